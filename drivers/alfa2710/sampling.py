"""The sample rate, and each channel's motion window, whose limits and default follow from it."""

from collections.abc import Iterator
from typing import NamedTuple

from drivers.alfa2710.blocks import Selection
from drivers.alfa2710.handshake import Handshake, Tick
from drivers.alfa2710.port import Port
from drivers.causes import Cause
from drivers.dependencies import Constraint, WrittenFirst
from drivers.errors import OutOfRange
from drivers.items import Item
from drivers.layouts import Integer


class _Windows(NamedTuple):
    least: int
    default: int


_BY_RATE = {
    15: _Windows(4, 10),
    30: _Windows(6, 15),
    60: _Windows(6, 30),
    120: _Windows(24, 50),
    240: _Windows(24, 100),
    480: _Windows(64, 200),
    960: _Windows(64, 256),
    1920: _Windows(64, 256),
    3840: _Windows(64, 256),
}
_MOST = 255
"""What can be written. The default of the fast rates is one more, and is written as 0."""
_UNCHANGED = 1 << 31
_RATE_CCMD = 0x02
WINDOW_CCMD = 0xA2

_BAD_WINDOW = Cause(
    "2710-window-range",
    "At {rate} samples a second, the motion window must be from {least} to 255.",
    "Write such a value, or 0 for the default.",
)


def _window_problem(rate: int, window: int) -> str:
    allowed = _BY_RATE.get(rate, _BY_RATE[15])
    fits = window in (0, allowed.default) or allowed.least <= window <= _MOST
    return "" if fits else _BAD_WINDOW(rate=rate, least=allowed.least)


DEPENDENCIES = (
    WrittenFirst("SampleRate", resets=("Motion.Window", "Motion.OtherWindow")),
    Constraint(("SampleRate", "Motion.Window"), _window_problem),
)


def rows(channel: int) -> Iterator[Item]:
    windows = Selection("window", 300, WINDOW_CCMD)
    yield Selection("rate", 300, _RATE_CCMD).setting(
        "SampleRate",
        Integer(0, 4),
        "For both channels. Writing it restarts both A/D converters, and resets both motion windows.",
        "Hz",
        choices=tuple(_BY_RATE),
        changes=(windows,),
    )
    yield windows.setting(
        "Motion.Window",
        Integer(4 * (channel - 1), 4),
        "The samples in a deviation: up to 255, or 0 for the default, which can be 256. Writing it restarts both "
        "A/D converters.",
        limits=(0, 256),
    )
    yield windows.setting(
        "Motion.OtherWindow",
        Integer(4 * (2 - channel), 4),
        "The other channel's. A restore that changes SampleRate puts it back.",
        limits=(0, 256),
        not_restored="it belongs to the other channel",
    )


class WriteWindow(Handshake):
    """The device reports no error for this command, so the value is checked here."""

    def __init__(self, port: Port, tick: Tick, item: Item, data: bytes) -> None:
        super().__init__(port, tick, WINDOW_CCMD)
        assert isinstance(item.layout, Integer)
        self._window, self._is_first = item.layout.decode(data), item.layout.at == 0

    async def prepare(self) -> None:
        rate, _, _ = (await self.port.look(_RATE_CCMD)).values
        if problem := _window_problem(rate, self._window):
            raise OutOfRange(problem)
        window = 0 if self._window > _MOST else self._window
        self.values = (window, _UNCHANGED, 0) if self._is_first else (_UNCHANGED, window, 0)
        await super().prepare()


def is_default_window(window: object) -> bool:
    return any(window == windows.default for windows in _BY_RATE.values())
