"""From a status word and a number in one of four formats to a reading."""

import struct
from typing import Literal, NamedTuple

from drivers.alfa2710.frame import Values
from drivers.causes import Cause
from drivers.items import Alarm
from drivers.reading import Reading, Stamp, State, from_counts, from_displayed

Quantity = Literal["net", "gross", "tare"]
Format = Literal["float", "integer", "unsigned", "bcd"]

DECIMALS, NEGATIVE, MOVING, SATURATED, OVERLOAD, NET_MODE = 0x07, 0x08, 0x10, 0x20, 0x40, 0x80
VALID, CONVERTER_FAILED, BAD_CALIBRATION, TARE_NEGATIVE, UNLOCKED, DISABLED = (1 << n for n in (8, 9, 10, 12, 14, 15))
EMPTY = 1 << 13
NEAR_ZERO = 50
"""In counts: the largest step of a display, and so the most that can count as an empty scale."""


class WeightKind(NamedTuple):
    """What a read command gives."""

    quantity: Quantity
    number_format: Format


WEIGHT_CCMDS = {
    0x00: WeightKind("net", "float"),
    0x20: WeightKind("net", "integer"),
    0x40: WeightKind("net", "unsigned"),
    0x80: WeightKind("net", "bcd"),
    0x01: WeightKind("tare", "float"),
    0x21: WeightKind("tare", "integer"),
    0x41: WeightKind("tare", "unsigned"),
    0x81: WeightKind("tare", "bcd"),
    0xB0: WeightKind("gross", "float"),
    0xB1: WeightKind("gross", "integer"),
    0xB2: WeightKind("gross", "unsigned"),
    0xB3: WeightKind("gross", "bcd"),
    # By the calibration in use, also while another is pending.
    0xB4: WeightKind("net", "float"),
    0xB5: WeightKind("net", "integer"),
    0xB6: WeightKind("net", "unsigned"),
    0xB7: WeightKind("net", "bcd"),
    0xB8: WeightKind("gross", "float"),
    0xB9: WeightKind("gross", "integer"),
    0xBA: WeightKind("gross", "unsigned"),
    0xBB: WeightKind("gross", "bcd"),
}
"""0xBC to 0xC3 are left out: they carry setpoints in place of the bits that say whether the weight is valid."""

_MOST_COUNTS = 4_000_000
"""Four times the largest capacity."""
_FLOAT = struct.Struct(">f")


class _Trouble(NamedTuple):
    bit: int
    state: State
    cause: Cause


_SWITCHED_OFF = Cause(
    "2710-channel-off", "The channel is switched off in the device.", "Switch it on, or check the key channel."
)
_IS_UNLOCKED = Cause(
    "2710-unlocked",
    "The device is unlocked for calibration.",
    "Finish or cancel that with weighgate calibrate. Locking it accepts whatever has been changed.",
)
_NO_CONVERTER = Cause(
    "2710-converter-failed", "The channel's A/D converter did not start.", "Check the load cell for a short circuit."
)
_CELL_SATURATED = Cause(
    "2710-saturated",
    "The load cell's signal is beyond the A/D converter's range.",
    "Check the load cell and its cable.",
)
_NOT_CALIBRATED = Cause("2710-calibration-invalid", "The channel's calibration is invalid.", "Calibrate it.")
_NOT_VALID = Cause(
    "2710-data-invalid", "The device marks its weight as invalid.", "If that goes on, look at the device's alarms."
)
_NO_NUMBER = Cause(
    "2710-impossible-weight",
    "The device sends a weight that is not a possible number.",
    "Check the key byte_order, and read the device's alarms.",
)
_CONTRADICTION = Cause(
    "2710-contradiction",
    "The weight or the tare does not agree with the status bits that come with it.",
    "Check byte_order, words_in_place and the keys that begin with fixed_.",
)
_OVERLOADED = Cause("2710-overload", "The load is above the capacity.", "Take some load off.")
_TROUBLES = (
    _Trouble(DISABLED, State.OUT_OF_SERVICE, _SWITCHED_OFF),
    _Trouble(UNLOCKED, State.OUT_OF_SERVICE, _IS_UNLOCKED),
    _Trouble(CONVERTER_FAILED, State.DEVICE_FAULT, _NO_CONVERTER),
    _Trouble(SATURATED, State.SENSOR_FAULT, _CELL_SATURATED),
    _Trouble(BAD_CALIBRATION, State.DEVICE_FAULT, _NOT_CALIBRATED),
    _Trouble(VALID, State.DEVICE_FAULT, _NOT_VALID),
)
_HEALTH = sum(trouble.bit for trouble in _TROUBLES)

ALARMS = {
    0x80: Alarm("CriticalAlarm", "A hardware fault, lost settings, or an unsafe supply or temperature.", 800),
    0x40: Alarm("SystemAlarm", "An A/D converter, calibration, clock or memory problem, or a service login.", 500),
    0x20: Alarm("UserAlarm", "Temperature, supply or load-cell current has met the limits that were set.", 400),
    0x10: Alarm("Notification", "The device has a notification.", 100),
}
"""By their bits in CSTAT."""
_ACTIVE = [frozenset(alarm.name for bit, alarm in ALARMS.items() if nibble << 4 & bit) for nibble in range(16)]


class ChannelValue(NamedTuple):
    """One channel's part of a weight or tare frame."""

    quantity: Quantity
    status: int
    counts: int | None
    """None if it is no possible number."""
    exact: bool = True
    """False for a float between two of the display's values."""

    @property
    def is_sound(self) -> bool:
        return self.status & _HEALTH == VALID and self.counts is not None

    @property
    def needs_tare(self) -> bool:
        return bool(self.status & NET_MODE) and self.is_sound

    @property
    def contradicts_status(self) -> bool:
        """The status word repeats the sign, whether the scale is empty, and whether there is a tare."""
        counts, status = self.counts or 0, self.status
        if self.quantity == "tare":
            return bool(counts) != bool(status & NET_MODE) or (counts > 0 and bool(status & TARE_NEGATIVE))
        has_tare = bool(status & NET_MODE)
        # Under a tare, the manual does not say whether the sign bit beside a gross is the gross's or the net's.
        wrong_sign = counts > 0 and bool(status & NEGATIVE) and (self.quantity == "net" or not has_tare)
        not_empty = abs(counts) > NEAR_ZERO and bool(status & EMPTY) and (self.quantity == "gross" or not has_tare)
        return wrong_sign or not_empty

    def goes_with(self, other: "Sample") -> bool:
        return other.is_sound and not (self.status ^ other.status) & (NET_MODE | DECIMALS)

    def repeats(self, earlier: "Sample | None") -> bool:
        return earlier is not None and self.counts == earlier.counts and self.goes_with(earlier)


def sample(values: Values, channel: int, quantity: Quantity, number_format: Format = "integer") -> ChannelValue:
    status, raw = values[0] >> 16 * (channel - 1) & 0xFFFF, values[channel]
    exact = True
    if number_format == "integer":
        counts = raw - (raw >> 31 << 32)
    elif number_format == "float":
        scaled = _FLOAT.unpack(raw.to_bytes(4))[0] * 10 ** (status & DECIMALS)
        if not (scaled == 0 or 1e-9 < abs(scaled) <= _MOST_COUNTS):
            return ChannelValue(quantity, status, None)
        counts = round(scaled)
        exact = abs(scaled - counts) <= abs(scaled) * 2e-7
    else:
        digits = f"{raw:x}" if number_format == "bcd" else str(raw)
        if not digits.isdigit():
            return ChannelValue(quantity, status, None)
        counts = -int(digits) if status & (TARE_NEGATIVE if quantity == "tare" else NEGATIVE) else int(digits)
    return ChannelValue(quantity, status, counts if abs(counts) <= _MOST_COUNTS else None, exact)


def reading(weight: ChannelValue, tare: ChannelValue | None, at: Stamp, cstat: int = 0, remark: str = "") -> Reading:
    """Without `tare`, a scale in net mode shows only the weight that was read."""
    status, alarms = weight.status, _ACTIVE[cstat >> 4]
    decimals = status & DECIMALS
    if weight.counts is None or status & _HEALTH != VALID:
        trouble = next((trouble for trouble in _TROUBLES if (status ^ VALID) & trouble.bit), None)
        state, cause = (trouble.state, trouble.cause) if trouble else (State.DEVICE_FAULT, _NO_NUMBER)
        tells_decimals = status & (VALID | UNLOCKED | BAD_CALIBRATION | DISABLED)
        return Reading(state=state, at=at, detail=cause(), decimals=decimals if tells_decimals else None, alarms=alarms)
    if weight.contradicts_status or (tare is not None and tare.contradicts_status):
        return Reading(state=State.DEVICE_FAULT, at=at, detail=_CONTRADICTION(), alarms=alarms)
    value = from_counts(weight.counts, decimals)
    tare_counts = None if tare is None else tare.counts
    if not status & NET_MODE:
        tare_counts = 0
    gross, net = (value, None) if weight.quantity == "gross" else (None, value)
    held = None if tare_counts is None else from_counts(tare_counts, decimals)
    if held is not None:
        gross, net, held = from_displayed(value, held, net_mode=weight.quantity != "gross")
    overload = bool(status & OVERLOAD)
    return Reading(
        state=State.OVERLOAD if overload else State.OK,
        at=at,
        detail=_OVERLOADED() if overload else remark,
        gross=gross,
        net=net,
        tare=held,
        decimals=decimals,
        stable=not status & MOVING,
        net_mode=bool(status & NET_MODE),
        overload=overload,
        alarms=alarms,
    )


Sample = ChannelValue
"""Its released name."""
