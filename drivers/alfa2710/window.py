"""Readings from the fixed frame: a window on shared memory, which a list of reads in the device keeps filled."""

from collections.abc import Iterable, MutableMapping, Sequence
from typing import NamedTuple

from drivers.alfa2710.codec import NET_MODE, ChannelValue, Format, Quantity, reading, sample
from drivers.alfa2710.frame import FrameOrder
from drivers.alfa2710.gross_or_net import GrossOrNet
from drivers.alfa2710.options import Alfa2710Options
from drivers.alfa2710.passive import Passive
from drivers.causes import Cause
from drivers.reading import Reading, Stamp, State

_ENTRY_BITS = 0x01010101
"""An entry's four bits in the list's status: running, set up wrongly, overlapping, failing."""
_RUNNING = 1

_ENTRY_ERRORS = {
    1 << 24: Cause(
        "2710-entry-fails", "Entry {entry} of the device's CCMD list fails to run.", "Check its read command."
    ),
    1 << 16: Cause(
        "2710-entry-overlaps",
        "Entry {entry} of the device's CCMD list overlaps another in shared memory.",
        "Give each entry its own place.",
    ),
    1 << 8: Cause(
        "2710-entry-invalid", "Entry {entry} of the device's CCMD list is set up wrongly.", "Check its read command."
    ),
}
_ENTRY_EMPTY = Cause(
    "2710-entry-empty",
    "Entry {entry} of the device's CCMD list is not running.",
    "Have it read the weight, or name another entry with fixed_weight_entry.",
)
_WRONG_WEIGHT = Cause(
    "2710-fixed-weight-wrong",
    "The status bits show that the device's list reads another weight than the key fixed_weight says.",
    'Set fixed_weight = "{shown}", or remove that key.',
)
_WEIGHT_UNPROVEN = Cause(
    "2710-fixed-weight-unproven",
    "It is not yet proven that the device's list reads the gross weight. The next tare will show it.",
    "Compare with the display, or set fixed_weight.",
)
_WEIGHT_UNKNOWN = Cause(
    "2710-fixed-weight-unknown",
    "The scale has a tare, and it is not yet known whether the device's list reads the gross or the net weight.",
    "Set fixed_weight, or tare the scale once more.",
)
_NOT_A_TARE = Cause(
    "2710-entry-not-tare",
    "Entry {entry} of the device's CCMD list does not read the tare: it showed a value while there was no tare.",
    "Check fixed_tare_entry and fixed_tare_offset, or set fixed_tare = false.",
)


class ListValues(NamedTuple):
    """What the list's entries hold for one channel."""

    weight: ChannelValue
    tare: ChannelValue | None


class Window(Passive):
    """Nothing in the frame names what the list reads, but the status word beside each value gives it away."""

    def __init__(
        self,
        channels: Iterable[int],
        options: Alfa2710Options,
        learned: MutableMapping[str, str | int | bool] | None = None,
    ) -> None:
        super().__init__(channels, options)
        self._learned = {} if learned is None else learned
        self._gross_or_net = {channel: GrossOrNet(self._learned) for channel in self.channels}
        self._not_tares: set[int] = set()

    def forget(self) -> None:
        super().forget()
        for watch in self._gross_or_net.values():
            watch.forget()

    def offsets(self, channel: int) -> Iterable[int]:
        options = self.options
        starts = [options.fixed_weight_offset, *([options.fixed_tare_offset] if options.fixed_tare else [])]
        pairs = (options.fixed_status_offset, *starts, *(start + 2 * channel for start in starts))
        return (start + word for start in pairs for word in (0, 1))

    def fits(self, order: FrameOrder, words: Sequence[int], channel: int) -> bool:
        weight, tare = self.samples(order, words, channel)
        agree = tare is None or weight.goes_with(tare)
        return not self._list_problem(order, words) and weight.is_sound and weight.exact and agree

    def take(self, words: Sequence[int], channels: Sequence[int], at: Stamp) -> dict[int, Reading]:
        if not any(words):
            return self.all_zero(channels, at)
        if problem := self._list_problem(self.order, words):
            fault = Reading(state=State.DEVICE_FAULT, at=at, detail=problem)
            return {channel: self.misordered(words, channel, at) or fault for channel in channels}
        readings = {channel: self._reading_of(words, channel, at) for channel in channels}
        return {channel: found for channel, found in readings.items() if found is not None}

    def _reading_of(self, words: Sequence[int], channel: int, at: Stamp) -> Reading | None:
        weight, tare = self.samples(self.order, words, channel)
        self.statuses[channel] = weight.status
        if not weight.is_sound:
            return reading(weight, None, at)
        if tare is not None:
            earlier, self._tares[channel] = self._tares.get(channel), tare
            if not tare.is_sound:
                return reading(tare, None, at)
            # The list's entries run one after another, so a tare that has just changed may not be the weight's.
            if not weight.goes_with(tare) or (weight.needs_tare and not tare.repeats(earlier)):
                return None
            if not self._is_tare(weight, tare, channel):
                return Reading(state=State.DEVICE_FAULT, at=at, detail=_NOT_A_TARE(entry=self.options.fixed_tare_entry))
        if not weight.needs_tare:
            self._gross_or_net[channel].see_untared(weight, at.asked)
            return reading(weight, tare, at)
        if not self._gross_or_net[channel].see_tared(weight, tare, at.asked):
            return None
        return self._under_tare(weight, tare, at)

    def _under_tare(self, weight: ChannelValue, tare: ChannelValue | None, at: Stamp) -> Reading:
        """Only now does it matter whether the list reads gross or net."""
        named, proven = self.options.fixed_weight, self._learned.get("fixed_weight")
        if named != "auto" and proven not in (None, named):
            return Reading(state=State.DEVICE_FAULT, at=at, detail=_WRONG_WEIGHT(shown=proven))
        if named == "auto" and proven is None:
            if tare is None:
                return Reading(state=State.DEVICE_FAULT, at=at, detail=_WEIGHT_UNKNOWN())
            return reading(weight, tare, at, remark=_WEIGHT_UNPROVEN())
        return reading(weight._replace(quantity="net" if "net" in (named, proven) else "gross"), tare, at)

    def _is_tare(self, weight: ChannelValue, tare: ChannelValue, channel: int) -> bool:
        """An entry that was caught out stays so until it shows 0 beside a load that is not tared."""
        if not tare.status & NET_MODE:
            if tare.counts:
                self._not_tares.add(channel)
            elif weight.counts:
                self._not_tares.discard(channel)
        return channel not in self._not_tares

    def samples(self, order: FrameOrder, words: Sequence[int], channel: int) -> ListValues:
        options = self.options
        quantity: Quantity = "net" if options.fixed_weight == "net" else "gross"
        weight = self._sample(order, words, options.fixed_weight_offset, channel, quantity)
        if not options.fixed_tare or not self._entry_bits(order, words, options.fixed_tare_entry):
            return ListValues(weight, None)
        return ListValues(weight, self._sample(order, words, options.fixed_tare_offset, channel, "tare"))

    def _sample(
        self, order: FrameOrder, words: Sequence[int], offset: int, channel: int, quantity: Quantity
    ) -> ChannelValue:
        """No bits but 0 are a possible weight both as an integer and as a float."""
        values, named = order.values(words, offset), self.options.fixed_format
        number_format: Format = "integer" if named == "auto" else named
        taken = sample(values, channel, quantity, number_format)
        if taken.counts is None and named == "auto":
            as_float = sample(values, channel, quantity, "float")
            return as_float if as_float.exact else taken
        return taken

    def _entry_bits(self, order: FrameOrder, words: Sequence[int], entry: int) -> int:
        return order.number(words, self.options.fixed_status_offset) >> entry & _ENTRY_BITS

    def _list_problem(self, order: FrameOrder, words: Sequence[int]) -> str:
        options = self.options
        for entry in [options.fixed_weight_entry, *([options.fixed_tare_entry] if options.fixed_tare else [])]:
            bits = self._entry_bits(order, words, entry)
            if bits != _RUNNING and (bits or entry == options.fixed_weight_entry):
                return next((cause for bit, cause in _ENTRY_ERRORS.items() if bits & bit), _ENTRY_EMPTY)(entry=entry)
        return ""
