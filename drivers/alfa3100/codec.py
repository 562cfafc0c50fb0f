"""The weight block and the state register, and what the indicator's codes mean on any link."""

import struct
from decimal import Decimal

from drivers.causes import Cause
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

_MOST_COUNTS = 9_999_999
"""More than any display shows."""

CALIBRATING = range(0x13, 0x19)
_STATES = (
    (range(1), "weighing"),
    (range(0x01, 0x0E), "parameter set-up"),
    (range(0x0E, 0x12), "setpoint set-up"),
    (CALIBRATING, "calibration"),
)
STATE_NAMES = {code: name for codes, name in _STATES for code in codes}

_NOT_A_WEIGHT_BLOCK = Cause(
    "3100-not-a-weight-block", "The reply is not the weight of a 3104B or 3107.", "Check the keys driver and address."
)
_ERROR_CODE = Cause("3100-error-code", "The indicator reports error code {code}.", "Ask its maker's support.")
_IMPOSSIBLE = Cause(
    "3100-impossible-weight",
    "The indicator sends a weight or a tare that no display can show.",
    "Clear the tare at the indicator, and check the keys driver and address.",
)
_CELL_SATURATED = Cause(
    "3100-saturated", "The load cell's signal is beyond the indicator's range.", "Check the load cell and its cable."
)
_OVERLOADED = Cause("3100-overload", "The load is above the capacity.", "Take some load off.")
_MENUS = {
    "parameter set-up": Cause(
        "3100-in-set-up", "The indicator is in parameter set-up.", "Finish that, or leave its menu."
    ),
    "setpoint set-up": Cause(
        "3100-in-setpoints", "The indicator is in setpoint set-up.", "Finish that, or leave its menu."
    ),
    "calibration": Cause("3100-in-calibration", "The indicator is in calibration.", "Finish that, or leave its menu."),
}
_OTHER_MENU = Cause("3100-not-weighing", "The indicator is not weighing: its state is {code}.", "Leave its menu.")
_CALIBRATION_ERRORS = {
    1: Cause(
        "3100-span-negative",
        "The empty scale weighed as much as the test weight, or more.",
        "Measure both again, and check the load cell's signal wires.",
    ),
    2: Cause("3100-span-small", "The test weight changed the signal too little.", "Use a heavier test weight."),
    3: Cause("3100-step-unstable", "The weight was not stable during the step.", "Let it settle, and try again."),
    6: Cause(
        "3100-step-saturated",
        "The load cell's signal was out of range during the step.",
        "Check the load cell and its cable.",
    ),
    9: Cause(
        "3100-test-weight-high",
        "The test weight is above the capacity.",
        "Use a lighter test weight, or raise the capacity.",
    ),
}
_STEP_REFUSED = Cause(
    "3100-step-refused", "The indicator refused this step with code {code}.", "Ask its maker's support."
)
ADDED_ALREADY = Cause(
    "3100-added-already",
    "The indicator did not change its total: this load has probably been added already.",
    "Empty the scale before the next load.",
)
_ACCUMULATION_ERRORS = {
    0x40: Cause("3100-total-full", "The indicator did not change its total, which is full.", "Reset the total."),
    0x20: Cause(
        "3100-total-unstable",
        "The indicator did not change its total: the weight was not stable.",
        "Let it settle, and try again.",
    ),
    0x10: ADDED_ALREADY,
}
_NOT_RESET = Cause("3100-total-not-reset", "The indicator did not reset its total.", "Reset it at its keys.")
_NEGATIVE_TARE = Cause("3100-negative-tare", "This indicator cannot tare a negative weight.", "Zero the scale.")


def is_weight_block(data: bytes) -> bool:
    """Both status words have a bit that is always set."""
    return bool(data[1] & data[3] & _MARK)


def hint(data: bytes) -> tuple[int, int, int]:
    """The parts of a weight block that change when someone has been in the indicator's menus."""
    return data[0], data[1] & _DECIMALS, data[3] & _CHANGED_LOCALLY


def decode_weight(data: bytes, at: Stamp, *, gross_has_tare: bool = True) -> Reading:
    """From registers 81 to 86, or only 81 to 84, which lack the tare."""
    has_tare = len(data) >= _BLOCK.size
    first, second, counts, tare_counts = _BLOCK.unpack_from(data if has_tare else data[:8] + bytes(4))
    if not first & second & _MARK:
        return Reading(state=State.DEVICE_FAULT, at=at, detail=_NOT_A_WEIGHT_BLOCK())
    if first >> 8:
        return Reading(state=State.DEVICE_FAULT, at=at, detail=_ERROR_CODE(code=first >> 8))
    if counts >> 31 and first & _NEGATIVE:
        counts = (1 << 32) - counts  # No magnitude is so large: this model sends the two's complement.
    if (counts > _MOST_COUNTS or tare_counts > _MOST_COUNTS) and not first & _SATURATED:
        return Reading(state=State.DEVICE_FAULT, at=at, detail=_IMPOSSIBLE())
    if second & _GROSS and not gross_has_tare:
        return weigh(first, counts, 0, at, net_mode=False)
    return weigh(first, counts, tare_counts if has_tare else None, at, net_mode=not second & _GROSS)


def weigh(status: int, counts: int, tare_counts: int | None, at: Stamp, *, net_mode: bool) -> Reading:
    """`status` has the overload, saturation, motion and sign bits and the decimals. `counts` is the display's."""
    decimals = status & _DECIMALS
    if status & _SATURATED:
        return Reading(state=State.SENSOR_FAULT, at=at, detail=_CELL_SATURATED(), decimals=decimals)
    shown = from_counts(-counts if status & _NEGATIVE else counts, decimals)
    tare: Decimal | None = None
    gross, net = (None, shown) if net_mode else (shown, None)
    if tare_counts is not None:
        gross, net, tare = from_displayed(shown, from_counts(tare_counts, decimals), net_mode=net_mode)
    overload = bool(status & _OVERLOAD)
    return Reading(
        state=State.OVERLOAD if overload else State.OK,
        at=at,
        detail=_OVERLOADED() if overload else "",
        gross=gross,
        net=net,
        tare=tare,
        decimals=decimals,
        stable=not status & _MOVING,
        net_mode=net_mode,
        overload=overload,
    )


def not_weighing(code: int, at: Stamp) -> Reading:
    menu = _MENUS.get(STATE_NAMES.get(code, ""))
    return Reading(state=State.OUT_OF_SERVICE, at=at, detail=menu() if menu else _OTHER_MENU(code=code))


def check_calibration(result: int) -> bool:
    """Whether a calibration step is over. Raises if it failed."""
    if result in _CALIBRATION_ERRORS:
        raise Refused(_CALIBRATION_ERRORS[result]())
    if result not in (0, STILL_RUNNING):
        raise Refused(_STEP_REFUSED(code=result))
    return result == 0


def check_accumulation(status: int) -> int:
    """The decimals of the total. Raises if the indicator left it as it was."""
    for bit, cause in _ACCUMULATION_ERRORS.items():
        if status & bit:
            raise Refused(cause())
    return status & _DECIMALS


def total_results(total: Decimal, *, is_reset: bool) -> tuple[Decimal, ...]:
    if is_reset and total:
        raise Refused(_NOT_RESET())
    return () if is_reset else (total,)


def check_key(command: Command, reading: Reading) -> None:
    if command is Command.TARE and reading.gross is not None and reading.gross < 0:
        raise Refused(_NEGATIVE_TARE())
