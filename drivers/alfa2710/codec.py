"""From a status word and a number in one of four formats to a reading."""

import struct
from typing import Literal, NamedTuple

from drivers.alfa2710.frame import Values
from drivers.items import Alarm
from drivers.reading import Reading, Stamp, State, from_counts, from_displayed

Quantity = Literal["net", "gross", "tare"]
Format = Literal["float", "integer", "unsigned", "bcd"]

DECIMALS, NEGATIVE, MOVING, SATURATED, OVERLOAD, NET_MODE = 0x07, 0x08, 0x10, 0x20, 0x40, 0x80
VALID, CONVERTER_FAILED, BAD_CALIBRATION, TARE_NEGATIVE, UNLOCKED, DISABLED = (1 << n for n in (8, 9, 10, 12, 14, 15))

_FORMATS: tuple[Format, ...] = ("float", "integer", "unsigned", "bcd")
_RUNS: dict[int, Quantity] = {0xB0: "gross", 0xB4: "net", 0xB8: "gross"}
_SPREADS: dict[int, Quantity] = {0x00: "net", 0x01: "tare"}
WEIGHT_CCMDS: dict[int, tuple[Quantity, Format]] = {
    first + step: (quantity, number_format)
    for firsts, steps in ((_SPREADS, (0x00, 0x20, 0x40, 0x80)), (_RUNS, (0, 1, 2, 3)))
    for first, quantity in firsts.items()
    for step, number_format in zip(steps, _FORMATS, strict=True)
}
"""0xBC to 0xC3 are left out: they carry setpoints in place of the bits that say whether the weight is valid."""

_MOST_COUNTS = 4_000_000
"""Four times the largest capacity."""
_FLOAT = struct.Struct(">f")

_TROUBLES = (
    (DISABLED, State.OUT_OF_SERVICE, "The channel is switched off in the device: switch it on, or check channel."),
    (UNLOCKED, State.OUT_OF_SERVICE, "The device is unlocked for calibration: finish it, or cancel it and lock."),
    (CONVERTER_FAILED, State.DEVICE_FAULT, "The channel's converter did not start: check the load cell for a short."),
    (SATURATED, State.SENSOR_FAULT, "The load cell's signal is beyond the converter's range: check cell and cable."),
    (BAD_CALIBRATION, State.DEVICE_FAULT, "The channel's calibration is invalid: calibrate it."),
    (VALID, State.DEVICE_FAULT, "The device flags its weight as invalid: if that lasts, read its alarms."),
)
_HEALTH = sum(bit for bit, _, _ in _TROUBLES)
_NO_NUMBER = "The device sends a weight that is not a possible number: check byte_order, and read its alarms."
_OVERLOADED = "The load is above the scale's capacity: take some off."

ALARMS = {
    0x80: Alarm("CriticalAlarm", "A hardware fault, lost settings, or an unsafe supply or temperature.", 800),
    0x40: Alarm("SystemAlarm", "A converter, calibration, clock or memory problem, or a service login.", 500),
    0x20: Alarm("UserAlarm", "Temperature, supply or load-cell current has met the limits that were set.", 400),
    0x10: Alarm("Notification", "The device has a notification.", 100),
}
"""By their bits in CSTAT."""
_ACTIVE = [frozenset(alarm.name for bit, alarm in ALARMS.items() if nibble << 4 & bit) for nibble in range(16)]


class Sample(NamedTuple):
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

    def goes_with(self, other: "Sample") -> bool:
        return other.is_sound and not (self.status ^ other.status) & (NET_MODE | DECIMALS)

    def repeats(self, earlier: "Sample | None") -> bool:
        return earlier is not None and self.counts == earlier.counts and self.goes_with(earlier)


def sample(values: Values, channel: int, quantity: Quantity, number_format: Format = "integer") -> Sample:
    status, raw = values[0] >> 16 * (channel - 1) & 0xFFFF, values[channel]
    exact = True
    if number_format == "integer":
        counts = raw - (raw >> 31 << 32)
    elif number_format == "float":
        scaled = _FLOAT.unpack(raw.to_bytes(4))[0] * 10 ** (status & DECIMALS)
        if not (scaled == 0 or 1e-9 < abs(scaled) <= _MOST_COUNTS):
            return Sample(quantity, status, None)
        counts = round(scaled)
        exact = abs(scaled - counts) <= abs(scaled) * 2e-7
    else:
        digits = f"{raw:x}" if number_format == "bcd" else str(raw)
        if not digits.isdigit():
            return Sample(quantity, status, None)
        counts = -int(digits) if status & (TARE_NEGATIVE if quantity == "tare" else NEGATIVE) else int(digits)
    return Sample(quantity, status, counts if abs(counts) <= _MOST_COUNTS else None, exact)


def reading(weight: Sample, tare: Sample | None, at: Stamp, cstat: int = 0) -> Reading:
    """Without `tare`, a scale in net mode shows only the weight that was read."""
    status, alarms = weight.status, _ACTIVE[cstat >> 4]
    decimals = status & DECIMALS
    if weight.counts is None or status & _HEALTH != VALID:
        troubles = ((state, detail) for bit, state, detail in _TROUBLES if (status ^ VALID) & bit)
        state, detail = next(troubles, (State.DEVICE_FAULT, _NO_NUMBER))
        return Reading(state, at, detail, decimals=decimals if status & VALID else None, alarms=alarms)
    value = from_counts(weight.counts, decimals)
    tare_counts = 0 if not status & NET_MODE else None if tare is None else tare.counts
    gross, net = (value, None) if weight.quantity == "gross" else (None, value)
    held = None if tare_counts is None else from_counts(tare_counts, decimals)
    if held is not None:
        gross, net, held = from_displayed(value, held, net_mode=weight.quantity != "gross")
    overload = bool(status & OVERLOAD)
    state, detail = (State.OVERLOAD, _OVERLOADED) if overload else (State.OK, "")
    return Reading(
        state, at, detail, gross, net, held, decimals, not status & MOVING, bool(status & NET_MODE), overload, alarms
    )
