"""Recognising a TI 510 by the shape of its slots, or by its extended data."""

import asyncio

from drivers.bus import cip
from drivers.bus.bus import Bus
from drivers.bus.modbus import ModbusLink
from drivers.bus.modbus_pdu import to_words
from drivers.errors import Refused
from drivers.image import BYTE_ORDERS, ByteOrder, order_word
from drivers.probe import Found
from drivers.ti510 import codec

_BY_STATUS: tuple[ByteOrder, ...] = ("none", "byte")


async def probe(bus: Bus, address: int) -> list[Found]:
    if bus.wire.protocol == "ethernet-ip":
        await cip.CipLink(bus).ask(cip.get_attribute(0xA2, 66, 5))
        return [Found({}, "It has the extended data of a TI 510.", sure=True)]
    link = ModbusLink(bus, address)
    words: tuple[int, ...] = ()
    for count in (2, 4, 6, 8):
        try:
            words = to_words(await link.read(0, count))
        except Refused:
            break
    if len(words) >= 4 and (found := await _as_float(link, words)):
        return [found]
    for order in _BY_STATUS if words else ():
        status = order_word(words[1], order)
        if status & 0x8FFF == codec.DATA_OK:
            slots = sum(word == words[1] for word in words[1::2])
            note = (
                f"It shows {order_word(words[0], order)} counts. Set decimals as on its display, "
                'or format = "divisions" and increment.'
            )
            return [Found({"format": "integer", "byte_order": order, "slots": slots, "decimals": 0}, note, sure=False)]
    return []


async def _as_float(link: ModbusLink, words: tuple[int, ...]) -> Found | None:
    response, first, second, status = words[:4]
    orders = [order for order in BYTE_ORDERS if not order_word(status, order) & 0x0FFF]
    if response & 0x00FF or response >> 8 & 0x1F not in (0, 1, 2, 30, 31) or not orders:
        return None
    toggled = False
    for _ in range(12):
        await asyncio.sleep(0.025)
        if toggled := bool((to_words(await link.read(0, 4))[0] ^ response) & 0x2000):
            break
    weights = {order: codec.as_weight(codec.float_bytes(first, second, order)) for order in orders}
    fitting = [order for order, weight in weights.items() if weight is not None]
    if not fitting or not (toggled or order_word(status, fitting[0]) & codec.DATA_OK):
        return None
    note = f"It weighs {weights[fitting[0]]:f}."
    if len(fitting) > 1:
        note += f" The byte order could also be {', '.join(fitting[1:])}: scan again with a load on the scale."
    return Found({"format": "float", "byte_order": fitting[0]}, note, sure=toggled)
