"""The two CIP services that we use, and the session that carries them."""

from drivers.bus.bus import Bus
from drivers.bus.enip_framing import GET, REGISTER, SET, STATION, SessionRefused, expectation
from drivers.bus.frames import Request
from drivers.bus.link import Link
from drivers.errors import BadReply, NoReply, NotSent


def _path(class_id: int, instance: int, attribute: int) -> bytes:
    return bytes([3, 0x20, class_id, 0x24, instance, 0x30, attribute])


def get_attribute(class_id: int, instance: int, attribute: int) -> Request:
    return expectation(bytes([GET]) + _path(class_id, instance, attribute))


def set_attribute(class_id: int, instance: int, attribute: int, data: bytes) -> Request:
    return expectation(bytes([SET]) + _path(class_id, instance, attribute) + data)


class CipLink(Link):
    """Unconnected explicit messages, which leave a PLC's I/O connection alone."""

    STATION = STATION

    def __init__(self, bus: Bus) -> None:
        super().__init__(bus, STATION)
        self._epoch = 0

    async def ask(self, request: Request) -> bytes:
        """The data of the reply."""
        connection = self.bus.connection
        if self._epoch != connection.epoch or not connection.is_open:
            await self._register()
        try:
            return (await self.exchange(request))[4:]
        except SessionRefused as error:
            connection.drop(str(error))
            raise

    async def _register(self) -> None:
        try:
            await self.exchange(expectation(bytes([REGISTER])))
        except (NoReply, BadReply) as error:
            # A connection has one session, and we cannot know whether it was made.
            self.bus.connection.drop(str(error))
            raise NotSent(str(error)) from error
        self._epoch = self.bus.connection.epoch
