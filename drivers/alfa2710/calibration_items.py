"""A channel's calibration: the one in use, and the pending one that locking accepts."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from drivers.alfa2710.blocks import Selection, unpack, word_at
from drivers.alfa2710.weighing import for_channel
from drivers.causes import Cause
from drivers.errors import Refused
from drivers.items import WEIGHT, Block, Gate, Item, Kind
from drivers.layouts import Fixed, Flag, Integer, OwnDecimals, ReadOnly

_PENDING: dict[str, Any] = {"gate": Gate.CALIBRATION, "not_restored": "it belongs to the calibration"}
_STATUS_BITS = {
    14: ("Unlocked", "The device is unlocked for calibration, and does not weigh."),
    13: ("UnlockedByPassword", "It was unlocked with the password, not with its switch."),
    12: ("Invalid", "The calibration is invalid."),
    11: ("SpanTooSmall", "The test weight changed the signal too little."),
    10: ("BadParameters", "A parameter is out of range."),
    9: ("Saturated", "The A/D converter was saturated during a step."),
    7: ("ExactRejected", "The exact mode was not accepted, since the empty scale was not measured."),
    6: ("OffsetAdjusted", "An offset adjustment is in use."),
    5: ("HasPending", "Something has been changed, and is not yet accepted."),
}


_NEVER_MEASURED = Cause("2710-never-measured", "This calibration point has never been measured.")
_DECIMALS = Integer(3, 1, width=3)
"""The block brings its own decimal places, which may be pending ones."""

CHECKSUM = Block("calibration checksum", 300)


class _Hex(ReadOnly):
    def decode(self, data: bytes, decimals: int = 0) -> str:
        return data[:4].hex().upper()


@dataclass(frozen=True)
class Timestamp(ReadOnly):
    """A local time in the bits of one double word."""

    kind = Kind.TIME
    at: int

    def decode(self, data: bytes, decimals: int = 0) -> datetime:
        places = ((26, 6), (22, 4), (17, 5), (12, 5), (6, 6), (0, 6))
        year, month, day, hour, minute, second = (Integer(self.at, 4, *place).decode(data) for place in places)
        try:
            return datetime(2000 + year, month, day, hour, minute, second).astimezone()
        except ValueError:
            raise Refused(_NEVER_MEASURED()) from None


def _only_second_weight(item: Item, data: bytes) -> tuple[int, int, int]:
    _, _, weight = unpack(data)
    return 0, 0, weight


def _set(name: str, channel: int, codes: tuple[int, int, int], *, pending: bool) -> Iterator[Item]:
    *first_codes, second_code = codes
    basics, points = (Selection(f"{name} {code:#x}", 300, code + channel - 1) for code in first_codes)
    second = Selection(f"{name} second point", 300, second_code + channel - 1, 0, _only_second_weight)
    row, keys = (Selection.setting, _PENDING) if pending else (Selection.shown, {})
    weights = {"unit": WEIGHT, "limits": (0, 1_000_000), **keys}
    yield row(basics, f"{name}.Decimals", Integer(2), "The decimal places of all weights.", limits=(0, 6), **keys)
    yield row(basics, f"{name}.Step", Integer(0), "The step of the last digit.", choices=(1, 2, 5, 10, 20, 50), **keys)
    yield row(
        basics,
        f"{name}.Capacity",
        OwnDecimals(Integer(4, 4), _DECIMALS),
        "Above this it reports an overload.",
        **weights,
    )
    yield row(
        basics, f"{name}.TestWeight", OwnDecimals(Integer(8, 4), _DECIMALS), "The load at the span point.", **weights
    )
    yield row(
        second,
        f"{name}.SecondWeight",
        Fixed(Integer(8, 4)),
        "The load at the approximate mode's other point.",
        **weights,
    )
    for point, block, noise_at, time_at in (("Zero", points, 2, 4), ("Span", points, 0, 8), ("Second", second, 2, 4)):
        yield block.shown(f"{name}.{point}Noise", Integer(noise_at), "The noise when the point was measured.", "ppm")
        yield block.shown(f"{name}.{point}Time", Timestamp(time_at), "When the point was measured.")


def rows(channel: int) -> Iterator[Item]:
    approximate = Flag(word_at(1, channel), 8)
    status = Selection("calibration", 30, 0x7F, 0, lambda _, data: for_channel(channel, 1 + approximate.decode(data)))
    backup = Selection("backup", 300, 0x7E)
    yield from _set("Calibration", channel, (0x76, 0x78, 0x7C), pending=False)
    description = "It changes whenever the calibration in use does, and with a pending change of mode."
    yield Item("Calibration.Checksum", Kind.TEXT, description, block=CHECKSUM, layout=_Hex())
    yield from _set("Calibration.Pending", channel, (0x04, 0x74, 0x7A), pending=True)
    yield status.setting("Calibration.Approximate", approximate, "It uses two loads, and no empty scale.", **_PENDING)
    for bit, (name, description) in _STATUS_BITS.items():
        yield status.shown(f"Calibration.{name}", Flag(word_at(1, channel), bit), description)
    yield status.shown(
        "Calibration.OtherHasPending",
        Flag(word_at(1, 3 - channel), 5),
        "The other channel has changes that are not yet accepted.",
    )
    yield status.shown("Calibration.PendingBits", Integer(4 * channel, 4), "A bit for each value that has changed.")
    yield backup.shown("Calibration.BackupSaved", Flag(word_at(1, channel), 0), "The last backup was stored.")
