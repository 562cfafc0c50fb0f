"""The server's own certificate, and the lists of trusted and rejected clients, under `state_dir/certificates`."""
