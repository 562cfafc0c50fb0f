"""The status page and the metrics. Nothing here can change anything."""
