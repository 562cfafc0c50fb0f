"""Reading, validating and explaining the settings file."""
