"""The device's four number formats, and its way of packing fields."""

import struct
from datetime import datetime
from decimal import Decimal

FLOAT, SIGNED, UNSIGNED, BCD = range(4)
FORMAT_BITS = {0x00: FLOAT, 0x20: SIGNED, 0x40: UNSIGNED, 0x80: BCD}


class Rejected(Exception):
    """Ends an ACMD with INV and these further bits of ASTAT."""

    def __init__(self, *bits: int) -> None:
        self.astat = sum(1 << bit for bit in (1, *bits))


def pack(value: Decimal, decimals: int, form: int) -> int:
    if form == FLOAT:
        return int.from_bytes(struct.pack(">f", value))
    counts = round(value.scaleb(decimals))
    if form == BCD:
        return int(str(abs(counts))[-8:], 16)
    return (counts if form == SIGNED else abs(counts)) & 0xFFFFFFFF


def unpack(raw: int, decimals: int, form: int) -> Decimal:
    if form == FLOAT:
        value = Decimal(f"{struct.unpack('>f', raw.to_bytes(4))[0]:.7g}")
        if not value.is_finite():
            raise Rejected
        return value
    if form == BCD and not f"{raw:x}".isdigit():
        raise Rejected
    counts = int(f"{raw:x}") if form == BCD else int.from_bytes(raw.to_bytes(4), signed=form == SIGNED)
    return Decimal(counts).scaleb(-decimals)


def halves(raw: int) -> tuple[int, int]:
    """The low word, then the high one."""
    return raw & 0xFFFF, raw >> 16


def join(low: int, high: int) -> int:
    return high << 16 | low


def bits(flags: dict[int, object]) -> int:
    return sum(1 << bit for bit, flag in flags.items() if flag)


def timestamp(at: datetime) -> int:
    return (at.year - 2000) % 64 << 26 | at.month << 22 | at.day << 17 | at.hour << 12 | at.minute << 6 | at.second
