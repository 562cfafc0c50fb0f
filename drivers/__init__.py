"""Devices and wires. Nothing here knows the gateway or OPC UA."""
