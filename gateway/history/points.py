"""What history holds. Its times are whole microseconds since 1970, in UTC."""

from datetime import UTC, datetime, timedelta
from enum import IntFlag
from typing import NamedTuple

from drivers.reading import Reading

GAP = "gap"
"""As a point's state: nothing is known from here to the next point."""
SECOND = 1_000_000
DAY = 86_400 * SECOND
EARLIEST, LATEST = -(2**60), 2**60

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


class Part(IntFlag):
    """The parts of a trend point that may differ from the point before."""

    GROSS = 1
    NET = 2
    TARE = 4
    STATE = 8
    WEIGHTS = GROSS | NET | TARE
    ALL = WEIGHTS | STATE


class Point(NamedTuple):
    time: int
    state: str
    unit: str = ""
    gross: float | None = None
    net: float | None = None
    tare: float | None = None
    decimals: int | None = None
    stable: bool | None = None
    net_mode: bool | None = None


def point_of(reading: Reading, time: int, unit: str) -> Point:
    if not reading.state.has_weight:
        return Point(time, reading.state.value, unit)
    gross, net, tare = (None if it is None else float(it) for it in (reading.gross, reading.net, reading.tare))
    return Point(time, reading.state.value, unit, gross, net, tare, reading.decimals, reading.stable, reading.net_mode)


def from_seconds(seconds: float) -> int:
    # By way of OPC UA's 100 ns ticks, so that a point has the very SourceTimestamp that the live value had.
    return int(seconds * 1e7) // 10


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def to_datetime(time: int) -> datetime:
    return _EPOCH + time * _MICROSECOND
