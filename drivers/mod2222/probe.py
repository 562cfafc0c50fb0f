"""Recognising a MOD2222's image at register 0."""

from drivers.bus.bus import Bus
from drivers.bus.modbus import ModbusLink
from drivers.bus.modbus_pdu import to_words
from drivers.errors import Refused
from drivers.image import ByteOrder, order_word
from drivers.mod2222 import codec
from drivers.probe import Found, seen

_ORDERS: tuple[ByteOrder, ...] = ("none", "byte")
_MOST_INDICATORS = 19
"""A further one would read register 121, which makes a 3104B add to its total."""


async def probe(bus: Bus, address: int) -> list[Found]:
    link = ModbusLink(bus, address)
    found: list[Found] = []
    for indicator in range(1, _MOST_INDICATORS + 1):
        try:
            words = to_words(await link.read(0, codec.offset(indicator + 1)))[-codec.FRAME_WORDS :]
        except Refused:
            break
        for order in _ORDERS:
            frame = tuple(order_word(word, order) for word in words)
            if codec.content(frame) is codec.Content.WEIGHT:
                keys = {"indicator": indicator} | ({} if order == "none" else {"byte_order": order})
                note = f"{seen(codec.decode_weight(frame, link.at, 1))} For commands, add out_words."
                found.append(Found(keys, note, sure=True))
                break
        else:
            if any(words) or (indicator >= 4 and not found):
                break
    return found
