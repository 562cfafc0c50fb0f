"""The TV-011's bytes and their values. Numbers are packed BCD, low byte first."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import IntFlag

from drivers.bus.tenso_framing import request
from drivers.causes import Cause
from drivers.errors import BadReply, OutOfRange
from drivers.items import Value
from drivers.layouts import Fixed, Integer, ReadOnly
from drivers.reading import Reading, Stamp, State, from_counts

GROSS = request(b"\xc3")
NET = request(b"\xc2")
STATUS = request(b"\xbf")
ZERO = request(b"\xc0")

_MINUS, _NET_MODE, _STABLE, _OVERLOAD, _DECIMALS = 0x80, 0x20, 0x10, 0x08, 0x07
_ZEROS = tuple(from_counts(0, decimals) for decimals in range(8))
_BAD_BCD = Cause(
    "tv011-bad-weight",
    "The device sent a weight that is not a valid number.",
    "See whether its display shows an error.",
)
_OVERLOADED = Cause("tv011-overload", "The load is above the capacity.", "Take some load off.")
_BAD_DATE = Cause("tv011-clock-not-set", "The device's clock holds no valid date.", "Write the time to Device.Clock.")
_CLOCK_YEARS = Cause("tv011-clock-years", "The device's clock runs from 2000 to 2099.", "Check the year.")
_NOT_TWO_LINES = Cause("tv011-display-lines", "The device's reply does not hold two display lines.")
_TEXT_TOO_LONG = Cause(
    "tv011-display-text", "This display takes up to {width} ASCII characters.", "Write a shorter text in Latin letters."
)
# The bits of a combined request, and the size of what each adds to the reply.
_COMBINED_SIZES = {0x01: 4, 0x02: 1, 0x04: 4, 0x08: 4, 0x40: 1, 0x80: 5}


class StatusBit(IntFlag):
    """The bits of the status byte."""

    MANUAL = 0x01
    DISCHARGING = 0x02
    FILLING = 0x04
    PAUSED = 0x08
    CYCLE_COMPLETE = 0x10
    STOPPED = 0x20
    ERROR = 0x40
    DOSING = 0x80


def decode_weight(
    data: bytes, at: Stamp, alarms: frozenset[str] = frozenset(), *, asked_net: bool = False, remark: str = ""
) -> Reading:
    """`data` is W0 W1 W2 CON. The TV-011 has no tare; should a device claim one, only what it sent is published."""
    digits, flags = data[2::-1].hex(), data[3]
    if not digits.isdigit():
        return Reading(state=State.DEVICE_FAULT, at=at, detail=_BAD_BCD(), alarms=alarms)
    decimals = flags & _DECIMALS
    weight = from_counts(-int(digits) if flags & _MINUS else int(digits), decimals)
    net_mode, overload = bool(flags & _NET_MODE), bool(flags & _OVERLOAD)
    return Reading(
        state=State.OVERLOAD if overload else State.OK,
        at=at,
        detail=_OVERLOADED() if overload else remark,
        gross=None if net_mode and asked_net else weight,
        net=None if net_mode and not asked_net else weight,
        tare=None if net_mode else _ZEROS[decimals],
        decimals=decimals,
        stable=bool(flags & _STABLE),
        net_mode=net_mode,
        overload=overload,
        alarms=alarms,
    )


def weight_in_combined(wanted: int, data: bytes, place: str) -> bytes | None:
    """The weight's bytes in the reply to a combined request, if it is known where they are."""
    size = sum(size for bit, size in _COMBINED_SIZES.items() if wanted & bit)
    if not wanted & 0x01 or len(data) != size or (size > 4 and place == "unknown"):
        return None
    return data[-4:] if place == "last" else data[:4]


def bcd(at: int, size: int) -> Integer:
    return Integer(at, size, order="little", bcd=True)


def bcd_byte(number: int) -> bytes:
    return bcd(0, 1).encode(b"\0", number)


@dataclass(frozen=True)
class Pointed:
    """A number whose decimal places are in byte `point_at` of its own block."""

    counts: Integer
    point_at: int

    def decode(self, data: bytes, decimals: int) -> Decimal:
        return Fixed(self.counts).decode(data, data[self.point_at] & _DECIMALS)

    def encode(self, data: bytes, value: Value, decimals: int) -> bytes:
        return Fixed(self.counts).encode(data, value, data[self.point_at] & _DECIMALS)


class BcdClock:
    """Second, minute, hour, year, month, day. It has no time zone, so it is taken to be in the gateway's."""

    def decode(self, data: bytes, decimals: int = 0) -> datetime:
        second, minute, hour, year, month, day = (bcd(at, 1).decode(data) for at in range(6))
        try:
            return datetime(2000 + year, month, day, hour, minute, second).astimezone()
        except ValueError:
            raise BadReply(_BAD_DATE()) from None

    def encode(self, data: bytes, value: Value, decimals: int = 0) -> bytes:
        assert isinstance(value, datetime)
        if not 1999 <= value.year <= 2100 or not 2000 <= (local := value.astimezone()).year <= 2099:
            raise OutOfRange(_CLOCK_YEARS())
        parts = (local.second, local.minute, local.hour, local.year - 2000, local.month, local.day)
        return b"".join(map(bcd_byte, parts))


@dataclass(frozen=True)
class DisplayText(ReadOnly):
    """All of a block, or one of its two lines."""

    code_page: str
    line: int | None = None

    def decode(self, data: bytes, decimals: int = 0) -> str:
        if self.line is not None:
            if b"\r" not in data:
                raise BadReply(_NOT_TWO_LINES())
            data = data.split(b"\r", 1)[self.line]
        return "".join(char if char.isprintable() else " " for char in data.decode(self.code_page, "replace")).strip()


class ErrorNumbers(ReadOnly):
    """The numbers of the current errors, in hex."""

    def decode(self, data: bytes, decimals: int = 0) -> str:
        return " ".join(f"{number:02X}" for number in data if number)


def display_text(text: str, width: int) -> bytes:
    if len(text) > width or not (text.isascii() and text.isprintable()):
        raise OutOfRange(_TEXT_TOO_LONG(width=width))
    return text.ljust(width).encode()


Clock = BcdClock
"""Its released name."""


Text = DisplayText
"""Its released name."""
