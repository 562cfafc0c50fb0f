"""The OPC UA services, built on asyncua's codec, secure channel, cryptography and standard node set.

asyncua's own sessions, subscriptions and node store are too permissive and too slow for us, so this package
stands in for them. Nothing outside it uses more of asyncua than the data types in `asyncua.ua`.

Views build nodes with `nodes.Node` and its kin, starting from `Stack.space`. `services.SERVICES` maps requests to
their handlers.
"""
