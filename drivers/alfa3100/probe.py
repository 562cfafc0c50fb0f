"""Recognising a 3104B or 3107. Only its weight block is read: other registers act when they are read."""

from drivers.alfa3100 import codec
from drivers.bus.bus import Bus
from drivers.bus.modbus import ModbusLink
from drivers.probe import Found, seen


async def probe(bus: Bus, address: int) -> list[Found]:
    link = ModbusLink(bus, address)
    data = await link.read(codec.WEIGHT_AT, codec.WEIGHT_WORDS)
    if not codec.is_weight_block(data) or data[2]:
        return []
    return [Found({}, seen(codec.decode_weight(data, link.at)), sure=True)]
