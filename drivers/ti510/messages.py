"""Reading the weights over EtherNet/IP, one variable a message, in the byte order that the display text proves."""

from collections.abc import MutableMapping
from decimal import Decimal
from typing import NamedTuple

from drivers import clock
from drivers.bus.modbus_pdu import to_words
from drivers.causes import Cause
from drivers.errors import BadReply, Busy, NoReply, Refused
from drivers.image import BYTE_ORDERS, ByteOrder
from drivers.reading import Reading, Stamp, State
from drivers.ti510 import codec, floats, items
from drivers.ti510.codec import Doubt, NotAWeight, ShownWeights
from drivers.ti510.options import WORD_SWAPPED, Ti510Options
from drivers.ti510.variables import CipVariables, short_sleep

_NOT_FLOATS = Cause("ti510-not-floats", "The terminal's weight variables are not floats.", "Check the key driver.")
_ORDER_UNPROVEN = Cause(
    "ti510-order-unproven",
    "The gateway cannot tell the terminal's byte order from its display: no order fits, or several do.",
    "Check the key driver, and change the load a little.",
)
_PRESET_UNSAFE = Cause(
    "ti510-preset-order-unproven",
    "The terminal's byte order is not proven yet, so it could take this for another tare.",
    "Put a load on the scale once, and try again.",
)

_NAME = "byte_order"
_PROOF_S = 30.0
_TEXT_SILENCES = 2


class _RawWeights(NamedTuple):
    """The floats are as they came, in no known order."""

    gross: bytes
    tare: bytes
    status: int
    at: Stamp


class MessageReader:
    """One poll of a terminal on EtherNet/IP."""

    def __init__(
        self, variables: CipVariables, options: Ti510Options, learned: MutableMapping[str, str | int | bool]
    ) -> None:
        self._variables = variables
        self._options = options
        self._learned = learned
        self._proven_until = 0.0
        self._text_silences = 0
        self._doubt = Doubt()
        variables.order = next((order for order in BYTE_ORDERS if order == learned.get(_NAME)), options.byte_order)

    def forget(self) -> None:
        """A change of the order restarts the terminal's network."""
        self._proven_until = 0.0

    def check_preset(self, value: Decimal) -> None:
        order = self._variables.order
        mistaken = floats.as_weight(floats.float_bytes(*floats.float_words(value, order), WORD_SWAPPED[order]))
        if _NAME not in self._learned and mistaken is not None and mistaken > 0 and mistaken != value:
            raise Refused(_PRESET_UNSAFE())

    async def read(self) -> Reading | None:
        """The weights freeze while the terminal says that they are not valid, so it is asked before and after."""
        link = self._variables.link
        try:
            if await self._flag("Status.WeightOk"):
                look = await self._look()
                is_proven = look is not None and await self._prove(look)
                if await self._flag("Status.WeightOk"):
                    if look is None:
                        return None
                    return self._reading(look) if is_proven else self._doubt.reading(_ORDER_UNPROVEN(), look.at)
        except NotAWeight as fault:
            self.forget()
            return Reading(state=State.DEVICE_FAULT, at=link.at, detail=str(fault))
        self.forget()
        return Reading(state=State.OUT_OF_SERVICE, at=link.at, detail=codec.NO_DATA)

    async def _look(self) -> _RawWeights | None:
        """None if the tare changed meanwhile."""
        tare = await self._float("Rounded.Tare")
        gross = await self._float("Rounded.Gross")
        at = self._variables.link.at
        status = codec.MOVING * await self._flag("Status.Moving") | codec.NET_MODE * await self._flag("Status.Tared")
        is_same_tare = await self._float("Rounded.Tare") == tare
        return _RawWeights(gross=gross, tare=tare, status=status, at=at) if is_same_tare else None

    def _reading(self, look: _RawWeights) -> Reading | None:
        gross, tare = (
            floats.require_weight(_in_order(raw, self._variables.order), self._options.places)
            for raw in (look.gross, look.tare)
        )
        shown = ShownWeights({"gross": gross, "tare": tare}, look.status, look.at)
        if shown.contradicts_itself:
            return self._doubt.reading(codec.CONTRADICTION, look.at)
        self._doubt.clear()
        return shown.reading(None)

    async def _prove(self, look: _RawWeights) -> bool:
        """Whether these weights can be decoded. A 0 is the same in every order."""
        raw, display = (look.gross, "Display.Gross") if any(look.gross) else (look.tare, "Display.Tare")
        if clock.now() < self._proven_until or not any(raw):
            return True
        readings = {order: floats.weight_of(_in_order(raw, order), self._options.places) for order in BYTE_ORDERS}
        weights = {order: weight for order, weight in readings.items() if weight is not None}
        shown = await self._shown(display)
        ours, is_learned = self._variables.order, _NAME in self._learned
        if shown:
            fitting = [order for order, weight in weights.items() if weight == shown]
            fitting = fitting or [order for order, weight in weights.items() if items.is_near(weight, shown)]
        elif ours in weights and is_learned:
            fitting = [ours]
        else:
            # The text is of no help, so plausibility must do, between the key and its other reading.
            fitting = [order for order in (ours, WORD_SWAPPED[ours]) if order in weights]
        if not fitting and ours not in weights and is_learned:
            return True  # It is no number at all, which decoding will tell.
        if len(fitting) == 1:
            self._learned[_NAME], self._proven_until = fitting[0], clock.now() + _PROOF_S
        elif not shown:
            fitting = self._likeliest(raw, fitting)
        if len({weights[order] for order in fitting}) != 1:
            return False
        self._variables.order = fitting[0]
        return True

    def _likeliest(self, raw: bytes, orders: list[ByteOrder]) -> list[ByteOrder]:
        """Enough for this one weight, but no proof to remember."""
        for order in orders:
            weight, other = (floats.as_weight(_in_order(raw, each)) for each in (order, WORD_SWAPPED[order]))
            if weight is not None and floats.is_likelier(weight, other, self._options.places):
                return [order]
        return orders

    async def _shown(self, name: str) -> Decimal | None:
        """None if the terminal has no such text, however it says so."""
        try:
            text = await self._variables.read_raw(items.variable(name), short_sleep)
        except Busy:
            raise
        except Refused:
            return None
        except (NoReply, BadReply):
            self._text_silences += 1
            if self._text_silences < _TEXT_SILENCES:
                raise
            return None
        self._text_silences = 0
        return items.number_of(text)

    async def _flag(self, name: str) -> bool:
        return bool((await self._variables.read(items.variable(name), short_sleep))[0] & 1)

    async def _float(self, name: str) -> bytes:
        data = await self._variables.read_raw(items.variable(name), short_sleep)
        if len(data) < 4:
            raise NotAWeight(_NOT_FLOATS())
        return data


def _in_order(raw: bytes, order: ByteOrder) -> bytes:
    first, second = to_words(raw)
    return floats.float_bytes(first, second, order)
