"""One device's image, out of the PLC that owns the device."""

from collections.abc import Iterable, Sequence

from drivers.bus.bus import Bus
from drivers.bus.modbus import read_as_one, split
from drivers.bus.modbus_pdu import to_words
from drivers.causes import Cause
from drivers.errors import NotSupported
from drivers.plc.controller import Span
from drivers.plc.session import join

_READ_ONLY = Cause(
    "plc-read-only", "The PLC controls this device, so the gateway writes nothing.", "Use the PLC or the device's keys."
)
_TOO_LONG = Cause(
    "plc-read-too-long",
    "These {count} words must be read in one piece, but the PLC gives at most {most}.",
    "Set the device to send fewer words to the PLC.",
)


class PlcCarrier:
    """Has no way to write."""

    def __init__(self, bus: Bus, in_address: str, heartbeat_address: str | None) -> None:
        self._session, self._reader = join(bus)
        self.link = self._reader.link
        parse = self._session.controller.parse
        self._address = parse(in_address)
        self._heartbeat = None if heartbeat_address is None else Span(parse(heartbeat_address))

    async def read(self, offset: int, count: int, cuts: Iterable[int]) -> tuple[int, ...]:
        await self._session.require_running(self._reader)
        wanted, most = range(offset, offset + count), self._session.controller.most_words
        if count <= most:
            return to_words(await self._read_part(wanted))
        return to_words(await read_as_one(self.link, split(wanted, cuts, most), self._read_part))

    async def _read_part(self, part: range) -> bytes:
        if len(part) > (most := self._session.controller.most_words):
            raise NotSupported(_TOO_LONG(count=len(part), most=most))
        return await self._session.read(self._reader, Span(self._address, part.start, len(part)))

    async def read_output(self, offset: int, count: int) -> tuple[int, ...]:
        raise NotSupported(_READ_ONLY())

    async def read_heartbeat(self) -> int | None:
        if self._heartbeat is None:
            return None
        await self._session.require_running(self._reader)
        return int.from_bytes(await self._session.read(self._reader, self._heartbeat))

    async def write(self, offset: int, words: Sequence[int], *, secret: bool) -> None:
        raise NotSupported(_READ_ONLY())
