"""The terminal's status words and floats."""

import math
import struct
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from drivers.errors import OutOfRange
from drivers.image import BYTE_ORDERS, ByteOrder, order_pair
from drivers.layouts import from_float32
from drivers.reading import Reading, Stamp, State

MOVING, NET_MODE, UPDATING, DATA_OK = 1 << 12, 1 << 13, 1 << 14, 1 << 15

NO_DATA = "The terminal reports Data OK = 0: it is starting, in set-up, overloaded or far below zero."
NOT_A_STATUS = "The status word has bits set that a TI 510 never sets: check byte_order, format and in_register."

_ROUNDING = 2.5e-7
"""Two steps of a single-precision float: the terminal's own arithmetic may be off by that."""
_SMALLEST, _LARGEST = Decimal("0.00001"), 10**7


class Fault(Exception):
    """The data cannot be a weight. The message names the setting to check."""


class Sample(NamedTuple):
    """The values that one image shows, by name: gross, net or tare."""

    values: Mapping[str, Decimal]
    status: int
    at: Stamp

    @property
    def is_whole(self) -> bool:
        return len(self.values) > 1 or (not self.status & NET_MODE and bool(self.values.keys() - {"tare"}))

    def reading(self, decimals: int | None) -> Reading:
        gross, net, tare = map(self.values.get, ("gross", "net", "tare"))
        if tare is None and not self.status & NET_MODE:
            tare = Decimal(0)
        if gross is not None and tare is not None:
            net = gross - tare
        elif net is not None and tare is not None:
            gross = net + tare
        elif gross is not None and net is not None:
            tare = gross - net
        stable, net_mode = not self.status & MOVING, bool(self.status & NET_MODE)
        return Reading(State.OK, self.at, "", gross, net, tare, decimals, stable, net_mode)


def float_bytes(first: int, second: int, order: ByteOrder) -> bytes:
    return struct.pack(">HH", *order_pair(first, second, order))


def float_words(value: Decimal, order: ByteOrder) -> tuple[int, int]:
    data = struct.pack(">f", float(value))
    if as_weight(data) != value:
        raise OutOfRange(f"{value} has more digits than the terminal keeps.")
    return order_pair(int.from_bytes(data[:2]), int.from_bytes(data[2:]), order)


def as_weight(data: bytes) -> Decimal | None:
    """The weight that a big-endian float stands for, or None if no display could show it."""
    (value,) = struct.unpack(">f", data)
    if not math.isfinite(value):
        return None
    if value.is_integer():
        return Decimal(int(value)) if abs(value) < _LARGEST else None
    weight = Decimal(f"{value:.6g}")
    if abs(float(weight) - value) > _ROUNDING * abs(value):
        weight = from_float32(data) or Decimal(0)
    _, digits, exponent = weight.as_tuple()
    return weight if abs(weight) >= _SMALLEST and len(digits) <= 7 and int(exponent) >= -6 else None


class Floats:
    """Decodes weights. Once the byte order is in doubt, a value that merely could be right is no longer believed."""

    def __init__(self, order: ByteOrder, decimals: int | None) -> None:
        self.decimals = decimals
        self._order = order
        self._doubt = ""

    def _near_a_step(self, data: bytes) -> Decimal | None:
        """A net that the terminal worked out in single precision has the error of the much larger gross."""
        exact = from_float32(data)
        if self.decimals is None or exact is None or abs(exact) >= _LARGEST:
            return None
        nearest = round(exact, self.decimals)
        return nearest if abs(exact - nearest).scaleb(self.decimals) < Decimal("0.01") else None

    def weight(self, first: int, second: int) -> Decimal:
        data = float_bytes(first, second, self._order)
        weight = self._near_a_step(data) or as_weight(data)
        if weight is None or (weight and self._doubt):
            others = {order: as_weight(float_bytes(first, second, order)) for order in BYTE_ORDERS}
            fitting = [order for order, other in others.items() if other and order != self._order]
            if not fitting:
                self._doubt = ""
            elif not self._doubt:
                self._doubt = f'The weight is implausible in this byte order: try byte_order = "{fitting[0]}".'
            if weight is None or self._doubt:
                raise Fault(
                    self._doubt or "The weight is not a plausible number: check format, byte_order and decimals."
                )
        return weight if self.decimals is None else round(weight, self.decimals)
