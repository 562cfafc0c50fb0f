"""The one weight and status model that every driver yields."""

import time
from decimal import Decimal
from enum import StrEnum
from operator import attrgetter
from typing import NamedTuple, Self

from drivers import clock


class State(StrEnum):
    """What a scale is doing, which decides the status of its weights."""

    STARTING = "starting"
    OK = "ok"
    OVERLOAD = "overload"
    SENSOR_FAULT = "sensor-fault"
    DEVICE_FAULT = "device-fault"
    OUT_OF_SERVICE = "out-of-service"
    OFFLINE = "offline"

    @property
    def has_weight(self) -> bool:
        return self is State.OK or self is State.OVERLOAD


class Stamp(NamedTuple):
    """When a reading was taken."""

    asked: float
    """`clock.now()` when its request left. The data is no older, so age is counted from here."""
    arrived: float
    """`time.time()` when its reply came. Shown to people, and never used for a time-out."""

    @classmethod
    def now(cls) -> Self:
        return cls(clock.now(), time.time())


class Reading(NamedTuple):
    """One consistent look at one scale. None is something that the device does not tell: it is never guessed."""

    state: State
    at: Stamp
    detail: str = ""
    """A sentence for a technician. It holds no value that changes from poll to poll, since a change is logged."""
    gross: Decimal | None = None
    net: Decimal | None = None
    tare: Decimal | None = None
    decimals: int | None = None
    stable: bool | None = None
    net_mode: bool | None = None
    overload: bool | None = None
    alarms: frozenset[str] = frozenset()
    """The names of the device's own alarms that are active."""

    def differs_from(self, other: "Reading") -> bool:
        """In anything but its time."""
        return self.gross != other.gross or self.net != other.net or self.differs_beyond_load(other)

    def differs_beyond_load(self, other: "Reading") -> bool:
        """In anything but its time, its gross and its net."""
        return bool(beyond_load(self) != beyond_load(other))


beyond_load = attrgetter(*(field for field in Reading._fields if field not in ("at", "gross", "net")))
"""All of a reading but its time, its gross and its net, as one value to compare."""

_STEPS = tuple(Decimal(1).scaleb(-decimals) for decimals in range(16))


def from_counts(counts: int, decimals: int) -> Decimal:
    """The weight that a device means by an integer with an implied decimal point."""
    return _STEPS[decimals] * counts


def from_displayed(displayed: Decimal, tare: Decimal, *, net_mode: bool) -> tuple[Decimal, Decimal, Decimal]:
    """Gross, net and tare, for a device that sends the weight on its display and the tare."""
    return (displayed + tare, displayed, tare) if net_mode else (displayed, displayed - tare, tare)
