"""The running scales: polling, freshness, commands and reload."""
