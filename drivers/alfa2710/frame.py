"""The programmable frame: a header and three double words each way, in any byte order.

A CCMD selects what the input shows. An ACMD is carried out once, when the trigger byte changes.
"""

from collections.abc import Sequence
from typing import NamedTuple

from drivers.image import BYTE_ORDERS, ByteOrder, order_pair

Values = tuple[int, int, int]

WORDS = 8
NOP, TARE, GROSS, SHARED_MEMORY, TEMPLATE = 0x00, 0x21, 0xB1, 0x46, 0xFF
PLC_LOCK, INVALID_CCMD, RESTARTED = 0x01, 0x02, 0x04
"""Bits of CSTAT."""
READY, INVALID, EXECUTED, DISCARDED = 0x01, 0x02, 0x40, 0x80
"""Bits of ASTAT."""

_TEMPLATE_ECHO = 0xCC
_TEMPLATE_VALUES = (20000 << 16 | 10000, 500000, 0x3F000000)
_LOW_WORD_FIRST: dict[ByteOrder, ByteOrder] = {"none": "word", "byte": "double"}
_NUMBERS_ONLY = (0x02, 0x16, 0x22, 0x27, 0x28, 0x2F, 0x30, 0x31, 0x32, 0x38, 0x3C, 0x46, 0x49, 0x4A, 0x70, 0x71, 0xA2)
_SMALL_FIELDS: dict[int, tuple[int, ...]] = {
    **dict.fromkeys(_NUMBERS_ONLY, ()),
    **dict.fromkeys((0x03, 0x06, 0x23, 0x42, 0x43, 0x44, 0x45), (1, 2, 3)),
    0x1F: (2, 3),
}
"""Which double words of a command hold words or bytes instead of one number. For all others it is the first."""


class ChannelPart(NamedTuple):
    """A channel's half of the first double word, and its own double word."""

    status: int
    value: int


def channel_part(values: Values, channel: int) -> ChannelPart:
    statuses, _, _ = values
    return ChannelPart(status=statuses >> 16 * (channel - 1) & 0xFFFF, value=values[channel])


class InputFrame(NamedTuple):
    """An input image."""

    ccmd: int
    cstat: int
    acmd: int
    astat: int
    values: Values

    def shows(self, ccmd: int, extension: int) -> bool:
        """Commands with an extension repeat it in their data."""
        if self.ccmd != ccmd or self.cstat & INVALID_CCMD:
            return False
        return self.values[0] & 0xFF == extension if extension or ccmd == SHARED_MEMORY else True


class Acmd(NamedTuple):
    """The commanding part of an output image. The default is at rest: no change to or from trigger 0 fires."""

    trigger: int = 0
    code: int = NOP
    values: Values = (0, 0, 0)
    secret: bool = False


class FrameOrder(NamedTuple):
    """How the frame's bytes and words lie on the wire."""

    name: ByteOrder
    words_in_place: bool = False

    def __str__(self) -> str:
        return f'byte_order = "{self.name}"' + (" with words_in_place = true" if self.words_in_place else "")

    def number(self, words: Sequence[int], at: int, *, small_fields: bool = False) -> int:
        high, low = order_pair(words[at], words[at + 1], self._name(small_fields))
        return high << 16 | low

    def values(self, words: Sequence[int], at: int, code: int = GROSS) -> Values:
        small = _SMALL_FIELDS.get(code, (1,))
        return (
            self.number(words, at, small_fields=1 in small),
            self.number(words, at + 2, small_fields=2 in small),
            self.number(words, at + 4, small_fields=3 in small),
        )

    def decode(self, words: Sequence[int]) -> InputFrame:
        astat, acmd, cstat, ccmd = self.number(words, 0, small_fields=True).to_bytes(4)
        return InputFrame(ccmd, cstat, acmd, astat, self.values(words, 2, ccmd))

    def encode(self, ccmd: int, extension: int, acmd: Acmd) -> list[int]:
        header = acmd.trigger << 24 | acmd.code << 16 | extension << 8 | ccmd
        small = (0, *_SMALL_FIELDS.get(acmd.code, (1,)))
        return [
            word
            for index, value in enumerate((header, *acmd.values))
            for word in order_pair(value >> 16, value & 0xFFFF, self._name(index in small))
        ]

    def _name(self, small_fields: bool) -> ByteOrder:
        return _LOW_WORD_FIRST.get(self.name, self.name) if small_fields and self.words_in_place else self.name


MANUAL_ORDER = FrameOrder("word")
WHOLE_ORDERS = (MANUAL_ORDER, *(FrameOrder(name) for name in BYTE_ORDERS if name != MANUAL_ORDER.name))
ORDERS = (*WHOLE_ORDERS, *(FrameOrder(name, True) for name in _LOW_WORD_FIRST))


def template_order(words: Sequence[int]) -> FrameOrder | None:
    """The order in which these words are the template, if they are."""
    for order in ORDERS:
        frame = order.decode(words)
        if frame.ccmd == _TEMPLATE_ECHO and frame.values == _TEMPLATE_VALUES:
            return order
    return None


# Their released names.
Frame = InputFrame
Order = FrameOrder
