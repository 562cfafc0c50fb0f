"""Finding devices on a port or at an address that the user names."""
