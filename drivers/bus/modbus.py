"""Reading and writing one device's registers, within what its server or converter can take."""

from collections.abc import Awaitable, Callable, Iterable, Sequence

from drivers.bus import modbus_pdu
from drivers.bus.link import Link
from drivers.bus.modbus_pdu import READ_HOLDING, WRITE_MANY, WRITE_ONE
from drivers.causes import Cause
from drivers.errors import NotSupported

_TOO_LONG = Cause(
    "max-registers-too-low",
    "These {count} registers must be read in one piece, but max_registers is {most}.",
    "Raise max_registers on the bus.",
)
_NEEDS_FUNCTION_16 = Cause(
    "write-function-too-short",
    "These {count} registers must be written in one piece, and function 6 writes only one.",
    "Remove write_function from the bus.",
)


def split(registers: range, cuts: Iterable[int], most: int) -> list[range]:
    """The fewest parts of at most so many registers that begin only at `cuts`. A part that has no cut stays long."""
    ends = sorted({cut for cut in cuts if registers.start < cut < registers.stop} | {registers.stop})
    parts: list[range] = []
    start = registers.start
    while start < registers.stop:
        later = [end for end in ends if end > start]
        stop = max((end for end in later if end - start <= most), default=later[0])
        parts.append(range(start, stop))
        start = stop
    return parts


async def read_as_one(link: Link, parts: Sequence[range], read_part: Callable[[range], Awaitable[bytes]]) -> bytes:
    """The parts' bytes in a row. The whole is as old as its first part, and `link.at` then says so."""
    first, *others = parts
    data = await read_part(first)
    asked = link.at.asked
    for part in others:
        data += await read_part(part)
    link.at = link.at._replace(asked=asked)
    return data


class ModbusLink(Link):
    """A link to a Modbus device. Addresses are wire addresses, counted from 0."""

    @property
    def max_registers(self) -> int:
        return self.bus.wire.max_registers

    async def read(
        self, address: int, count: int, function: int = READ_HOLDING, *, wait_s: float | None = None
    ) -> bytes:
        if count > self.bus.wire.max_registers:
            raise NotSupported(_TOO_LONG(count=count, most=self.max_registers))
        return (await self.exchange(modbus_pdu.read(address, count, function), wait_s=wait_s))[2:]

    async def read_in_parts(self, address: int, count: int, function: int, cuts: Iterable[int]) -> bytes:
        """`cuts` are the addresses at which a part may begin. The whole is as old as its first part."""
        parts = split(range(address, address + count), cuts, self.max_registers)
        return await read_as_one(self, parts, lambda part: self.read(part.start, len(part), function))

    async def write_one(self, address: int, word: int, *, wait_s: float | None = None) -> None:
        if self.bus.wire.write_function == WRITE_MANY:
            await self.exchange(modbus_pdu.write_many(address, [word]), wait_s=wait_s)
        else:
            await self.exchange(modbus_pdu.write_one(address, word), wait_s=wait_s)

    async def write_many(
        self, address: int, words: Sequence[int], *, secret: bool = False, wait_s: float | None = None
    ) -> None:
        if self.bus.wire.write_function != WRITE_ONE:
            await self.exchange(modbus_pdu.write_many(address, words, secret=secret), wait_s=wait_s)
        elif len(words) == 1:
            await self.exchange(modbus_pdu.write_one(address, words[0], secret=secret), wait_s=wait_s)
        else:
            raise NotSupported(_NEEDS_FUNCTION_16(count=len(words)))
