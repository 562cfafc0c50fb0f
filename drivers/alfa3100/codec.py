"""The weight block and the state register, and what the indicator's codes mean on any link."""

import struct
from decimal import Decimal

from drivers.commands import Command
from drivers.errors import Refused
from drivers.reading import Reading, Stamp, State, from_counts, from_displayed

# Wire addresses: the manual's register numbers less one.
STATE_AT = 10
WEIGHT_AT = 80
WEIGHT_WORDS = 6

KEYS = {
    Command.ZERO: 0x01,
    Command.TARE: 0x02,
    Command.CLEAR_TARE: 0x08,
    Command.UNLATCH: 0x10,
    Command.PRINT: 0x20,
    Command.ACCUMULATE: 0x40,
}

WEIGHING = 0
STILL_RUNNING = 8
"""As the result of a calibration step."""

_BLOCK = struct.Struct(">HHII")
_MARK, _OVERLOAD, _SATURATED, _MOVING, _NEGATIVE, _DECIMALS = 0x80, 0x40, 0x20, 0x10, 0x08, 0x07
_CHANGED_LOCALLY, _GROSS = 0x40, 0x20

_STATES = (
    (range(1), "weighing"),
    (range(0x01, 0x0E), "parameter set-up"),
    (range(0x0E, 0x12), "setpoint set-up"),
    (range(0x13, 0x19), "calibration"),
)
STATE_NAMES = {code: name for codes, name in _STATES for code in codes}

_CALIBRATION_ERRORS = {
    1: "the empty scale weighed as much as the test weight, or more",
    2: "the test weight changed the signal too little, so use a heavier one",
    3: "the weight was not stable",
    6: "the load cell's signal is out of range",
    9: "the test weight is above the capacity",
}
_ACCUMULATION_ERRORS = {
    0x40: "the total is full, so reset it",
    0x20: "the weight was not stable",
    0x10: "this load has been added already",
}


def is_weight_block(data: bytes) -> bool:
    """Both status words have a bit that is always set."""
    return bool(data[1] & data[3] & _MARK)


def hint(data: bytes) -> tuple[int, int, int]:
    """The parts of a weight block that change when someone has been in the indicator's menus."""
    return data[0], data[1] & _DECIMALS, data[3] & _CHANGED_LOCALLY


def decode_weight(data: bytes, at: Stamp) -> Reading:
    """From registers 81 to 86, or only 81 to 84, which lack the tare."""
    has_tare = len(data) >= _BLOCK.size
    first, second, counts, tare_counts = _BLOCK.unpack_from(data if has_tare else data[:8] + bytes(4))
    if not first & second & _MARK:
        detail = "The reply is not the weight block of a 3104B or 3107: check driver and address."
        return Reading(State.DEVICE_FAULT, at, detail)
    if first >> 8:
        detail = f"The indicator reports error code {first >> 8}: contact its maker's support."
        return Reading(State.DEVICE_FAULT, at, detail)
    return weigh(first, counts, tare_counts if has_tare else None, at, net_mode=not second & _GROSS)


def weigh(status: int, counts: int, tare_counts: int | None, at: Stamp, *, net_mode: bool) -> Reading:
    """`status` has the overload, saturation, motion and sign bits and the decimals. `counts` is the display's."""
    decimals = status & _DECIMALS
    if status & _SATURATED:
        detail = "The indicator's converter is saturated: check the load cell and its cable."
        return Reading(State.SENSOR_FAULT, at, detail, decimals=decimals)
    shown = from_counts(-counts if status & _NEGATIVE else counts, decimals)
    tare: Decimal | None = None
    gross, net = (None, shown) if net_mode else (shown, None)
    if tare_counts is not None:
        gross, net, tare = from_displayed(shown, from_counts(tare_counts, decimals), net_mode=net_mode)
    overload = bool(status & _OVERLOAD)
    state, detail = (State.OVERLOAD, "The load is above the capacity: take some off.") if overload else (State.OK, "")
    return Reading(state, at, detail, gross, net, tare, decimals, not status & _MOVING, net_mode, overload)


def not_weighing(code: int, at: Stamp) -> Reading:
    doing = STATE_NAMES.get(code, f"state {code}")
    return Reading(State.OUT_OF_SERVICE, at, f"The indicator is in {doing}: finish that, or leave its menu.")


def check_calibration(result: int) -> bool:
    """Whether a calibration step is over. Raises if it failed."""
    if result not in (0, STILL_RUNNING):
        raise Refused(f"The indicator refused this step: {_CALIBRATION_ERRORS.get(result, f'code {result}')}.")
    return result == 0


def check_accumulation(status: int) -> int:
    """The decimals of the total. Raises if the indicator left it as it was."""
    for bit, why in _ACCUMULATION_ERRORS.items():
        if status & bit:
            raise Refused(f"The indicator did not change its total: {why}.")
    return status & _DECIMALS


def total_results(total: Decimal, *, is_reset: bool) -> tuple[Decimal, ...]:
    if is_reset and total:
        raise Refused("The indicator did not reset its total.")
    return () if is_reset else (total,)


def check_key(command: Command, reading: Reading) -> None:
    if command is Command.TARE and reading.gross is not None and reading.gross < 0:
        raise Refused("The indicator's tare has no sign, so a negative weight cannot be tared: zero the scale.")
