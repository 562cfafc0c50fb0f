"""A simulated plant, for `weighgate demo` and `weighgate simulate`."""
