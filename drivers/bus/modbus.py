"""Reading and writing one device's registers."""

from collections.abc import Sequence

from drivers.bus import modbus_pdu
from drivers.bus.link import Link
from drivers.bus.modbus_pdu import READ_HOLDING


class ModbusLink(Link):
    """Addresses are wire addresses, counted from 0."""

    async def read(
        self, address: int, count: int, function: int = READ_HOLDING, *, wait_s: float | None = None
    ) -> bytes:
        return (await self.exchange(modbus_pdu.read(address, count, function), wait_s=wait_s))[2:]

    async def write_one(self, address: int, word: int, *, wait_s: float | None = None) -> None:
        await self.exchange(modbus_pdu.write_one(address, word), wait_s=wait_s)

    async def write_many(
        self, address: int, words: Sequence[int], *, secret: bool = False, wait_s: float | None = None
    ) -> None:
        await self.exchange(modbus_pdu.write_many(address, words, secret=secret), wait_s=wait_s)
