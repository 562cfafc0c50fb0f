"""Offline, overload, faults and the devices' own alarms, as OPC UA conditions."""
