"""Ports and sockets, one transaction at a time, and the protocols on top."""
