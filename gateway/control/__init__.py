"""The socket through which commands look at and service the running daemon."""
