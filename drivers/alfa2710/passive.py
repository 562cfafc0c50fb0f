"""Readings from an image that we only read, and above all from whatever a PLC has selected."""

from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from drivers.alfa2710.codec import WEIGHT_CCMDS, ChannelValue, reading, sample
from drivers.alfa2710.frame import INVALID_CCMD, MANUAL_ORDER, ORDERS, WORDS, FrameOrder
from drivers.alfa2710.options import Alfa2710Options
from drivers.alfa2710.selected import WeightSource
from drivers.causes import Cause
from drivers.reading import Reading, Stamp, State

_RECENT_S = 2.0

_NO_WEIGHT = Cause(
    "2710-no-weight-selected",
    "The PLC selects no weight that comes with validity bits, so the gateway cannot trust any.",
    'Have it select CCMD 0x00 or 0xB0 in any format, or use frame = "fixed" on the other port.',
)
_MISORDERED = Cause(
    "2710-misordered", "The data makes no sense in this byte order.", "Set {keys}. With that, the data makes sense."
)
_ALL_ZERO = Cause(
    "2710-all-zero",
    "The device's data is all zeros, which is no weight.",
    "Check in_register or in_address, and that the PLC runs and reaches the device. For a fixed frame, check that "
    "the device's list is set up.",
)


class Passive(WeightSource):
    """Takes an image that we did not ask for, and cannot prove the order of."""

    def __init__(self, channels: Iterable[int], options: Alfa2710Options) -> None:
        super().__init__(channels)
        self.options = options
        name = options.byte_order
        self.order = MANUAL_ORDER if name == "auto" else FrameOrder(name, options.words_in_place)

    def take(self, words: Sequence[int], channels: Sequence[int], at: Stamp) -> dict[int, Reading]:
        raise NotImplementedError

    def offsets(self, channel: int) -> Iterable[int]:
        """The words that a channel's reading is made from."""
        raise NotImplementedError

    def fits(self, order: FrameOrder, words: Sequence[int], channel: int) -> bool:
        """Whether the words, taken in this order, are a valid weight and nothing speaks against it."""
        raise NotImplementedError

    def overhear(self, heard: Mapping[int, int], at: Stamp) -> dict[int, Reading]:
        channels = [channel for channel in self.channels if heard.keys() >= set(self.offsets(channel))]
        words = [heard.get(offset, 0) for offset in range(self.options.in_words)]
        return self.take(words, channels, at) if channels else {}

    def misordered(self, words: Sequence[int], channel: int, at: Stamp) -> Reading | None:
        """A small number makes sense with its words turned round too, so another order counts only if ours fails."""
        fitting = [order for order in ORDERS if self.fits(order, words, channel)]
        if not fitting or self.order in fitting:
            return None
        return Reading(state=State.DEVICE_FAULT, at=at, detail=_MISORDERED(keys=str(fitting[0])))

    def all_zero(self, channels: Sequence[int], at: Stamp) -> dict[int, Reading]:
        self.forget()
        return dict.fromkeys(channels, Reading(state=State.OFFLINE, at=at, detail=_ALL_ZERO()))


class _Step(Enum):
    TELL = auto()
    """Publish this weight alone."""
    HOLD = auto()
    """Keep it until the next tare shows whether the tare has changed meanwhile."""
    SKIP = auto()


class _Selected(NamedTuple):
    """A weight under a tare, and what else the PLC has selected lately."""

    weight: str
    with_tare: bool
    with_net: bool


_STEPS = {
    _Selected("gross", with_tare=True, with_net=True): _Step.HOLD,
    _Selected("gross", with_tare=True, with_net=False): _Step.HOLD,
    _Selected("gross", with_tare=False, with_net=True): _Step.SKIP,
    _Selected("gross", with_tare=False, with_net=False): _Step.TELL,
    _Selected("net", with_tare=True, with_net=True): _Step.HOLD,
    _Selected("net", with_tare=True, with_net=False): _Step.HOLD,
    _Selected("net", with_tare=False, with_net=True): _Step.TELL,
    _Selected("net", with_tare=False, with_net=False): _Step.TELL,
}
"""Where the PLC takes turns we settle on one kind of reading, so that no node flickers between Good and Bad."""


class _Held(NamedTuple):
    weight: ChannelValue
    at: Stamp


class PlcSelected(Passive):
    """Whatever a PLC has selected in the programmable frame."""

    def __init__(self, channels: Iterable[int], options: Alfa2710Options) -> None:
        super().__init__(channels, options)
        self._seen_at: dict[str, float] = {}
        self._held: dict[int, _Held] = {}
        self._weightless_since: float | None = None
        self._order_faults: dict[int, Reading] = {}

    def forget(self) -> None:
        super().forget()
        self._held.clear()

    def offsets(self, channel: int) -> Iterable[int]:
        return 0, 1, 2, 3, 2 + 2 * channel, 3 + 2 * channel

    def fits(self, order: FrameOrder, words: Sequence[int], channel: int) -> bool:
        frame = order.decode(words[:WORDS])
        if frame.ccmd not in WEIGHT_CCMDS or frame.cstat & INVALID_CCMD:
            return False
        weight = sample(frame.values, channel, *WEIGHT_CCMDS[frame.ccmd])
        return weight.is_sound and weight.exact and weight.counts != 0

    def take(self, words: Sequence[int], channels: Sequence[int], at: Stamp) -> dict[int, Reading]:
        if not any(words):
            return self.all_zero(channels, at)
        frame = self.order.decode(words)
        self.cstat = frame.cstat
        kind = None if frame.cstat & INVALID_CCMD else WEIGHT_CCMDS.get(frame.ccmd)
        found: dict[int, Reading] = {}
        if kind is not None:
            for channel in channels:
                taken = sample(frame.values, channel, *kind)
                self.statuses[channel] = taken.status
                fault = self._order_fault(taken, words, channel, at)
                if (result := fault or self._reading_of(taken, channel, at)) is not None:
                    found[channel] = result
            self._seen_at[kind.quantity] = at.asked
        if kind is not None and kind.quantity != "tare":
            self._weightless_since = None
        elif self._weightless_since is None:
            self._weightless_since = at.asked
        elif at.asked - self._weightless_since > _RECENT_S:
            nothing = Reading(state=State.OUT_OF_SERVICE, at=at, detail=_NO_WEIGHT())
            return {channel: self.misordered(words, channel, at) or nothing for channel in channels}
        return found

    def _order_fault(self, taken: ChannelValue, words: Sequence[int], channel: int, at: Stamp) -> Reading | None:
        """It stands until a weight fits our order: in a wrong one, a tare of 0 can pass for a weight of 0."""
        is_doubtful = taken.counts is None or not taken.exact
        if is_doubtful and (fault := self.misordered(words, channel, at)):
            self._order_faults[channel] = fault
        elif channel in self._order_faults and self.fits(self.order, words, channel):
            del self._order_faults[channel]
        fault = self._order_faults.get(channel)
        return fault and fault._replace(at=at)

    def _reading_of(self, taken: ChannelValue, channel: int, at: Stamp) -> Reading | None:
        held = self._held.pop(channel, None)
        if not taken.is_sound:
            self._tares.pop(channel, None)
        elif taken.quantity == "tare":
            return self._complete(held, taken, channel, at)
        step = _Step.TELL
        if taken.needs_tare:
            step = _STEPS[_Selected(taken.quantity, self._is_recent("tare", at), self._is_recent("net", at))]
        if step is _Step.HOLD:
            self._held[channel] = _Held(taken, at)
        return reading(taken, None, at, self.cstat or 0) if step is _Step.TELL else None

    def _complete(self, held: _Held | None, tare: ChannelValue, channel: int, at: Stamp) -> Reading | None:
        """A held weight gets the tare only if that was the same before it and after it."""
        earlier, self._tares[channel] = self._tares.get(channel), tare
        if held is None or earlier is None:
            return None
        belongs = self._is_recent("tare", at) and tare.repeats(earlier) and held.weight.goes_with(tare)
        return reading(held.weight, tare if belongs else None, held.at, self.cstat or 0)

    def _is_recent(self, quantity: str, at: Stamp) -> bool:
        return quantity in self._seen_at and at.asked - self._seen_at[quantity] < _RECENT_S
