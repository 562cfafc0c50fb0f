"""An indicator's six input words."""

from collections.abc import Iterable
from enum import Enum, auto

from drivers.alfa3100.codec import weigh
from drivers.bus.modbus_pdu import MOST_READ
from drivers.errors import NotSupported, OutOfRange, Refused
from drivers.reading import Reading, Stamp

FRAME_WORDS = 6
TURN_S = 0.05
"""What the module spends on each indicator."""

STATE, WEIGHT, PRESS_KEY, ERROR = 0x01, 0x08, 0x09, 0x80
CALIBRATION_STEPS = {"Calibration.CaptureZero": 0x52, "Calibration.CaptureSpan": 0x53, "Calibration.Apply": 0x54}

_STILL_TO_COME = (5, 6)
_DAMAGED = 28
_ERRORS: dict[int, tuple[type[Refused], str]] = {
    1: (NotSupported, "it has no such function"),
    2: (NotSupported, "it has no such register"),
    3: (OutOfRange, "it does not accept a value"),
    _DAMAGED: (Refused, "a frame between it and the module was damaged; check their cable"),
    254: (NotSupported, "it has no such command"),
}

Words = tuple[int, ...]


class Content(Enum):
    ABSENT = auto()
    TORN = auto()
    WEIGHT = auto()
    REPLY = auto()
    """To a command, or an error in its place."""
    NONSENSE = auto()


def offset(indicator: int) -> int:
    """The image starts with a control word."""
    return 1 + FRAME_WORDS * (indicator - 1)


def spans(indicators: Iterable[int]) -> list[range]:
    """The fewest reads that hold each frame whole. The first takes a word more, so that their replies differ."""
    found: list[range] = []
    for start in sorted(map(offset, indicators)):
        if found and start + FRAME_WORDS - found[-1].start <= MOST_READ:
            found[-1] = range(found[-1].start, start + FRAME_WORDS)
        else:
            found.append(range(start - (not found), start + FRAME_WORDS))
    return found


def number(frame: Words) -> int:
    return frame[0] >> 8


def code(frame: Words) -> int:
    return frame[0] & 0xFF


def content(frame: Words) -> Content:
    if not any(frame):
        return Content.ABSENT
    if number(frame) != frame[5] & 0xFF:
        return Content.TORN
    if code(frame) == WEIGHT:
        return Content.WEIGHT if frame[1] & 0x80 else Content.NONSENSE
    return Content.REPLY if code(frame) else Content.NONSENSE


def decode_weight(frame: Words, at: Stamp, gross_bit: int) -> Reading:
    _, status, weight, tare, *_ = frame
    net_mode = status >> 15 != gross_bit
    return weigh(status >> 8, (status & 1) << 16 | weight, (status & 2) << 15 | tare, at, net_mode=net_mode)


def refusal(frame: Words) -> Refused | None:
    """What an error frame means. None if the true reply is still to come."""
    error = frame[5] >> 8
    if error in _STILL_TO_COME:
        return None
    kind, meaning = _ERRORS.get(error, (Refused, "see the module's manual"))
    refused = kind(f"The indicator answers with error {error}: {meaning}.")
    refused.certain = error != _DAMAGED
    return refused
