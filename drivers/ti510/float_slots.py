"""The float format. Each slot says which value it shows, so one slot can show the weight and the tare in turn."""

import asyncio
import math
import random
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from drivers import clock
from drivers.causes import Cause
from drivers.commands import Command
from drivers.errors import DriverError, Refused
from drivers.image import BYTE_ORDERS, Image, Pulse, order_word
from drivers.reading import Reading, Stamp, State
from drivers.ti510 import codec
from drivers.ti510.codec import (
    CONTRADICTION,
    DATA_OK,
    NET_MODE,
    NOT_A_STATUS,
    UPDATING,
    Floats,
    NotAWeight,
    ShownWeights,
)
from drivers.ti510.handshake import NULL, Acknowledgement
from drivers.ti510.options import WORD_SWAPPED, Ti510Options
from drivers.ti510.slots import Receipt, Slots

_SHOWN = {0: "gross", 1: "net", 2: "tare"}
_SELECT = {"gross": 10, "tare": 12}
_CODES = {Command.PRESET_TARE: 60, Command.TARE: 61, Command.CLEAR_TARE: 62, Command.PRINT: 63, Command.ZERO: 64}
_TOGGLE = 1 << 13
_ALTERNATION_S = 2.0
"""Another master that showed the tare within this is taken to show it again."""
_STILL_LOOKS = 16
_INVALID = 31
_FROZEN = Cause(
    "ti510-frozen",
    "The terminal's integrity bits have stopped toggling, so its data is frozen.",
    "Check its fieldbus card, and the PLC if there is one.",
)
_TORN = Cause(
    "ti510-torn",
    "The terminal's two integrity bits keep disagreeing.",
    "Check format, byte_order, and in_register or in_address.",
)
_NO_ACKNOWLEDGEMENT = Cause(
    "ti510-no-acknowledgement",
    "The terminal does not acknowledge what is written to it, so nothing was sent.",
    "Check out_register. If a PLC also writes to this terminal, set read_only.",
)


class _Slot(NamedTuple):
    response: int
    first_word: int
    second_word: int
    status: int

    @property
    def value(self) -> tuple[int, int]:
        return self.first_word, self.second_word


def _indication(response: int) -> int:
    return response >> 8 & 0x1F


class FloatSlots(Slots):
    """Four words a slot: the response, a float, and the status."""

    def __init__(self, image: Image, options: Ti510Options, *, read_only: bool) -> None:
        super().__init__(image, options, read_only=read_only)
        # Where the status word is swapped too, it rules out the orders that swap bytes otherwise.
        rivals = [WORD_SWAPPED[options.byte_order]] if options.status_swapped else BYTE_ORDERS
        self._floats = Floats(options.byte_order, options.places, rivals)
        self._acknowledgement = Acknowledgement(self._seen_s)
        self._wanted = ["gross", "tare"][: options.slots]
        self._codes: list[int] | None = None
        self._is_shown = True
        self._tare: ShownWeights | None = None
        self._weight: ShownWeights | None = None
        self._weight_at = -math.inf
        self._pulse = Pulse(max(1.0, 5 * self._seen_s))
        self._changed_at = 0.0
        self._still_looks = self._torn_looks = 0

    def forget(self) -> None:
        self._codes = self._tare = self._weight = None
        self._pulse.interrupt()
        self._floats.forget()

    @property
    def update_s(self) -> float:
        """One slot needs two acknowledgements for a weight and its tare."""
        return max(super().update_s, round(2 * self._acknowledgement.delay_s, 1))

    @property
    def _seems_still(self) -> bool:
        return self._still_looks > 2 and clock.now() > self._changed_at + self._seen_s

    async def read(self) -> Reading | None:
        if self._seems_still:
            # Polls in step with the terminal would always see the same toggle bit.
            await asyncio.sleep(random.uniform(0, self._options.update_ms / 1000))
        return await super().read()

    async def _put(self, value: Decimal) -> None:
        await self._write(2, codec.float_words(value, self._options.byte_order))

    async def _read_back(self) -> None:
        """The response word tells all that the outputs would."""

    async def fire(self, command: Command, value: Decimal | None) -> None:
        """The selections stop until the last of them has been acknowledged."""
        give_up = clock.now() + self._acknowledgement.patience_s
        self._is_armed = True
        try:
            while self._is_fired or not self._acknowledgement.is_settled:
                if clock.now() > give_up:
                    raise Refused(_NO_ACKNOWLEDGEMENT())
                await self._pause()
        finally:
            self._is_armed = False
        await super().fire(command, value)

    async def _fire(self, command: Command, value: Decimal | None) -> None:
        self._codes = self._tare = self._weight = None
        data = (0, 0) if value is None else codec.float_words(value, self._options.byte_order)
        self._acknowledgement.expect(_CODES[command], clock.now())
        await self._write(1, [order_word(_CODES[command], self._options.flags_order), *data])

    async def _select(self) -> None:
        acknowledgement = self._acknowledgement
        if self._is_fired and acknowledgement.is_awaited:
            acknowledgement.lose()
        if acknowledgement.is_awaited or (self._is_armed and acknowledgement.is_settled):
            return
        codes = self._next_codes()
        if codes != self._codes or acknowledgement.code is None:
            self._codes = None
            acknowledgement.expect(codes[0], clock.now())
            order = self._options.flags_order
            try:
                await self._write(1, [word for code in codes for word in (order_word(code, order), 0, 0)])
            except DriverError:
                acknowledgement.lose()
                raise
            self._codes = codes

    def _next_codes(self) -> list[int]:
        """The null command shows the gross too."""
        codes = [_SELECT[name] for name in self._wanted]
        if self._acknowledgement.code is None:
            codes[0] = NULL  # Its acknowledgement is 0 whatever went before, so counting can start from there.
        elif codes == self._codes and self.has_seen_output:
            if not self._is_shown:
                return [NULL] * len(codes)  # Only a change is a command.
            if self._wanted[0] == "gross" and self._seems_still:
                codes[0] = NULL  # Its acknowledgement is a sign of life.
        return codes

    def _see_response(self, response: int, at: Stamp) -> None:
        acknowledgement = self._acknowledgement
        acknowledgement.see(response >> 14, at.asked)
        if self.receipt is Receipt.AWAITED and acknowledgement.is_settled:
            self.receipt = Receipt.INVALID if _indication(response) == _INVALID else Receipt.TAKEN
        elif acknowledgement.code is None:
            self._miss()

    def _decode(self, words: Sequence[int], at: Stamp) -> Reading | None:
        slots = [_Slot(*words[start : start + 4]) for start in range(0, len(words), 4)]
        first = slots[0]
        statuses = [order_word(slot.status, self._options.flags_order) for slot in slots]
        if any((status | slot.response) & 0x00FF for status, slot in zip(statuses, slots, strict=True)):
            Floats(self._options.byte_order, self.decimals).weight(*first.value)  # It may name the right order.
            raise NotAWeight(NOT_A_STATUS)
        toggles = {bool(slot.response & _TOGGLE) for slot in slots} | {bool(status & UPDATING) for status in statuses}
        self._torn_looks = self._torn_looks + 1 if len(toggles) > 1 else 0
        if self._torn_looks:
            return Reading(state=State.DEVICE_FAULT, at=at, detail=_TORN()) if self._torn_looks > _STILL_LOOKS else None
        self._see_response(first.response, at)
        if not statuses[0] & DATA_OK:
            self._tare = self._weight = None
            return self._no_data(at)
        if self._pulse.see(hash(tuple(words)), at.asked):
            self._still_looks, self._changed_at = 0, at.asked - self._pulse.overlooked_s
        else:
            self._still_looks += 1
        if self._pulse.is_frozen and self._still_looks > _STILL_LOOKS:
            return Reading(state=State.OFFLINE, at=at, detail=_FROZEN())
        names = [_SHOWN.get(_indication(slot.response)) for slot in slots]
        values = {name: self._floats.weight(*slot.value) for name, slot in zip(names, slots, strict=True) if name}
        self._is_shown = names[: len(self._wanted)] == self._wanted
        # The data is known to be only as new as its last change.
        sample = self._assemble(ShownWeights(values, statuses[0], at._replace(asked=self._changed_at)))
        if sample is None or not self._pulse.is_alive:
            return None
        if sample.contradicts_itself:
            return self._doubt.reading(CONTRADICTION, at)
        self._doubt.clear()
        return sample.reading(self.decimals)

    def _assemble(self, sample: ShownWeights) -> ShownWeights | None:
        """A weight alone counts with a tare only if that was the same before and after it."""
        if sample.is_whole or not sample.values:
            self._tare = self._weight = None
            self._weight_at = sample.at.asked
            self._wanted[0] = "gross"
            return sample if sample.values else None
        alternates = len(self._wanted) == 1
        if "tare" not in sample.values:
            self._weight, self._weight_at = sample, sample.at.asked
            self._wanted[0] = "tare" if alternates else "gross"
            tare_is_coming = self._tare is not None and sample.at.asked - self._tare.at.asked < _ALTERNATION_S
            return sample if self._read_only and not tare_is_coming else None
        before, weight = self._tare, self._weight
        self._tare, self._weight, self._wanted[0] = sample, None, "gross"
        if weight is not None and before is not None and before.values == sample.values and sample.status & NET_MODE:
            return weight._replace(values={**weight.values, **sample.values})
        return sample if self._read_only and sample.at.asked - self._weight_at > _ALTERNATION_S else None
