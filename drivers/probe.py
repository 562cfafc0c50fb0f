"""What a device family's `probe` module tells `weighgate scan`."""

from collections.abc import Mapping
from typing import NamedTuple

from drivers.reading import Reading


class Found(NamedTuple):
    """One scale that seems to be at an address."""

    keys: Mapping[str, str | int | float | bool]
    """The driver's own keys, ready for the settings file."""
    note: str
    """What was seen, such as the weight, and what the technician should still check."""
    sure: bool
    """False when the answers would fit other equipment too."""


def seen(reading: Reading) -> str:
    weight = reading.net if reading.gross is None else reading.gross
    return reading.detail if weight is None else f"It weighs {weight:f}."
