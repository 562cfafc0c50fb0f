"""The OPC UA server: who may do what, the address space, and the protocol stack below them."""
