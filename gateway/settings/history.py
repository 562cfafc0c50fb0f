"""The `[history]` table."""

from drivers.options import Table


class HistorySettings(Table):
    """The trend and the registered weights that are kept under state_dir."""

    enabled: bool = True
    """Keep a trend of the weights and states."""
