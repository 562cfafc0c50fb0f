"""The indicator's total. Its count of additions tells whether one ran, also when no reply does."""

from typing import NamedTuple, Self

from drivers import clock
from drivers.alfa3100 import codec, items
from drivers.alfa3100.menu import MenuWatch
from drivers.bus.modbus import ModbusLink
from drivers.causes import Cause
from drivers.commands import Command, Operation
from drivers.errors import Deferred, DriverError, OutcomeUnknown, Refused
from drivers.reading import from_counts

_ADD_AT, _RESET_AT = 120, 130
_SAVE_S = 1.0
_SLOW_S = 60.0

_ADDED_TWICE = Cause(
    "3100-added-twice",
    "It was sent once, but the indicator counted {count} additions. A converter may have repeated the request.",
    "Set the converter's retries to 0, and correct the total.",
)


class Tally(NamedTuple):
    """Registers 141 to 145."""

    decimals: int
    total: int
    additions: int

    def has_one_more_than(self, before: Self) -> bool:
        if (count := self.additions - before.additions) > 1:
            raise OutcomeUnknown(_ADDED_TWICE(count=count))
        return count == 1


class Totals:
    """Reads the totals, and works out the last added weight, which only the request that adds can read."""

    def __init__(self, link: ModbusLink) -> None:
        self.last_added: int | None = None
        self._link = link
        self._tally: Tally | None = None
        self._data = b""

    async def read(self) -> Tally:
        data = self._data = await self._link.read(*items.TOTALS.own_registers)
        tally = Tally(decimals=data[1] & 7, total=int.from_bytes(data[2:6]), additions=int.from_bytes(data[6:10]))
        before, self._tally = self._tally, tally
        if tally.additions <= 1:
            self.last_added = tally.total
        elif before and tally.additions == before.additions + 1 and tally.total >= before.total:
            self.last_added = tally.total - before.total
        elif tally != before:
            self.last_added = None
        return tally

    async def read_block(self) -> bytes:
        await self.read()
        return self._data if self.last_added is None else self._data + self.last_added.to_bytes(4)


class AccumulateKey(Operation):
    """The key's reply is an echo."""

    confirms = True

    def __init__(self, menu: MenuWatch, totals: Totals) -> None:
        self._menu, self._totals = menu, totals
        self._received_at: float | None = None

    async def prepare(self) -> None:
        self._before = await self._totals.read()

    async def send(self) -> None:
        await self._menu.press(Command.ACCUMULATE)
        self._received_at = clock.now()

    async def confirmed(self) -> bool:
        if (tally := await self._totals.read()).additions != self._before.additions:
            return tally.has_one_more_than(self._before)
        if self._received_at is not None and clock.now() > self._received_at + 0.75 * self.patience_s:
            raise Refused(codec.ADDED_ALREADY())
        return False


class ChangeTotal(Operation):
    """The reads that add to the total and reset it."""

    confirms = True

    def __init__(self, menu: MenuWatch, totals: Totals, *, is_reset: bool) -> None:
        self._menu, self._totals, self._is_reset = menu, totals, is_reset
        self._reply: bytes | None = None

    async def prepare(self) -> None:
        self._before = await self._totals.read()

    async def send(self) -> None:
        try:
            async with self._menu.while_weighing():
                self._reply = await self._menu.link.read(_RESET_AT if self._is_reset else _ADD_AT, 5, wait_s=_SAVE_S)
        except Deferred:
            self.patience_s = _SLOW_S
            raise

    async def confirmed(self) -> bool:
        try:
            tally = await self._totals.read()
        except DriverError:
            if self._reply is None:
                raise
            tally = self._before
        if self._shows(tally):
            total = from_counts(tally.total, tally.decimals)
        elif self._reply is not None:
            total = from_counts(int.from_bytes(self._reply[2:6]), codec.check_accumulation(self._reply[1]))
        else:
            return False
        self.results = codec.total_results(total, is_reset=self._is_reset)
        return True

    def _shows(self, tally: Tally) -> bool:
        if self._is_reset:
            return tally != self._before and not tally.total
        return tally.has_one_more_than(self._before)
