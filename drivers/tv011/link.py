"""Asking one TV-011."""

from drivers.bus.bus import Bus
from drivers.bus.frames import Station
from drivers.bus.link import Link
from drivers.bus.tenso_framing import NoData, TensoFraming
from drivers.tv011 import codec
from drivers.tv011.blocks import Group


class Tv011Link(Link):
    def __init__(self, bus: Bus, station: Station, *, crc: bool) -> None:
        assert isinstance(bus.framing, TensoFraming)
        bus.framing.use_crc(station, crc)
        super().__init__(bus, station, (codec.GROSS, codec.STATUS))

    async def read(self, group: Group) -> bytes:
        try:
            return (await self.exchange(group.read))[len(group.read.head) :]
        except NoData as error:
            if group.when_empty is None or not error.certain:
                raise
            return group.when_empty
