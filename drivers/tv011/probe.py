"""Recognising a TV-011 by its answer to a request for the weight."""

from drivers.bus.bus import Bus
from drivers.errors import BadReply, NoReply, Refused
from drivers.probe import Found, seen
from drivers.tv011 import codec
from drivers.tv011.link import Tv011Link


async def probe(bus: Bus, address: int) -> list[Found]:
    for crc in (True, False):
        link = Tv011Link(bus, address, crc=crc)
        keys = {} if crc else {"crc": False}
        try:
            reply = await link.exchange(codec.GROSS)
        except Refused as error:
            if error.certain:
                return [Found(keys, str(error), sure=True)]
        except (NoReply, BadReply):
            if not crc:
                raise
        else:
            return [Found(keys, seen(codec.decode_weight(reply[1:], link.at)), sure=True)]
    return []
