"""The trend and the registered weights, kept in SQLite."""
