"""Polling a 3104B or 3107."""

from collections.abc import Mapping
from decimal import Decimal

from drivers import clock
from drivers.alfa3100 import codec, items, operations
from drivers.alfa3100.calibration import calibrate
from drivers.alfa3100.codec import STATE_AT, WEIGHING, WEIGHT_AT, WEIGHT_WORDS
from drivers.alfa3100.menu import READ_STATE, MenuWatch
from drivers.alfa3100.options import Alfa3100Options
from drivers.alfa3100.overheard import OverheardMenu
from drivers.alfa3100.totals import Totals
from drivers.bus import modbus_pdu
from drivers.bus.bus import Bus
from drivers.bus.frames import Overheard
from drivers.bus.modbus import ModbusLink
from drivers.calibration import Procedure
from drivers.causes import Cause
from drivers.commands import Command, Operation
from drivers.driver import Driver, Setup
from drivers.errors import Busy, Refused
from drivers.items import Action, Block, Catalog, Item, Value
from drivers.reading import Reading, Stamp, State
from drivers.together import WriteTogether

_READ_WEIGHT = modbus_pdu.read(WEIGHT_AT, WEIGHT_WORDS)
_STEP_RUNNING = Cause(
    "3100-step-running", "The indicator is carrying out a calibration step.", "Wait: that can take a minute."
)
_NO_WEIGHT = Cause("3100-no-weight", "The indicator shows no weight now.", "Leave its menu.")


class Alfa3100(Driver[Alfa3100Options]):
    """An indicator that is directly on the line."""

    title = "Alfa 3104B/3107"
    protocols = ("modbus-rtu", "modbus-ascii", "modbus-tcp")
    options_type = Alfa3100Options
    link: ModbusLink

    def __init__(self, bus: Bus, setup: Setup[Alfa3100Options]) -> None:
        super().__init__(bus, setup)
        self.link = ModbusLink(bus, self.station(setup), (_READ_WEIGHT, READ_STATE))
        if setup.wire.protocol == "modbus-ascii":
            self.poll_bytes = 52
        self._menu = MenuWatch(self.link, setup.options.state_ms)
        self._totals = Totals(self.link)
        self._gross_has_tare = setup.options.gross_has_tare
        self._weight_block = b""
        self._overheard = OverheardMenu()
        self._hint: tuple[int, int, int] | None = None

    @classmethod
    def commands(cls, setup: Setup[Alfa3100Options]) -> frozenset[Command]:
        return frozenset(Command)

    @classmethod
    def catalog(cls, setup: Setup[Alfa3100Options], channel: int) -> Catalog:
        return items.catalog(setup.options.percent_decimals)

    @classmethod
    def calibration(cls, setup: Setup[Alfa3100Options], channel: int) -> Procedure:
        return calibrate

    async def poll(self) -> Mapping[int, Reading]:
        menu, link = self._menu, self.link
        if menu.awaits_step:
            return {1: Reading(state=State.OUT_OF_SERVICE, at=Stamp.now(), detail=_STEP_RUNNING())}
        began = clock.now()
        is_state_due = menu.is_due(began)
        if (is_state_due or not menu.was_weighing) and not link.keeps_turn and link.has_neighbours():
            async with link.one_turn():  # Or the weight would age by a round of the bus while it waits for the state.
                return await self.poll()
        if not menu.was_weighing:
            if not await menu.is_weighing():
                return {1: codec.not_weighing(menu.state, link.at)}
            is_state_due = menu.is_due(began)
        data = (await link.exchange(_READ_WEIGHT))[2:]
        reading = codec.decode_weight(data, link.at, gross_has_tare=self._gross_has_tare)
        before, self._hint = self._hint, codec.hint(data)
        # Asked after the weight, the state vouches for it: it was "weighing" on both sides.
        if (is_state_due or before not in (self._hint, None)) and not await menu.is_weighing():
            return {1: codec.not_weighing(menu.state, link.at)}
        menu.note_poll(began)
        self._weight_block = data
        return {1: reading}

    def forget(self) -> None:
        self._menu.forget()
        self._overheard.forget()
        self._hint = None

    def overhear(self, exchange: Overheard) -> Mapping[int, Reading]:
        read = modbus_pdu.was_read(exchange)
        if read is None or read.function != modbus_pdu.READ_HOLDING:
            return {}
        reading = None
        has_state = read.address <= STATE_AT < read.address + len(read.words)
        if has_state:
            reading = self._overheard.hear_state(read.words[STATE_AT - read.address], exchange.at)
        if menu := self._overheard.menu_shown(exchange.at):
            return {1: menu}
        # Sign and decimals are in the status words, so a weight counts only in one reply with them.
        words = read.words[WEIGHT_AT - read.address :] if read.address <= WEIGHT_AT else ()
        if len(words) >= 4:
            weight = codec.decode_weight(modbus_pdu.to_bytes(words), exchange.at, gross_has_tare=self._gross_has_tare)
            reading = weight if has_state else self._overheard.hear_weight(weight)
        return {} if reading is None else {1: reading}

    def command(self, channel: int, command: Command, value: Decimal | None, reading: Reading) -> Operation:
        return operations.command(self.link, self.setup.options, command, value, reading, self._menu, self._totals)

    async def read_block(self, channel: int, block: Block) -> bytes:
        if self._menu.awaits_step:
            raise Busy(_STEP_RUNNING())
        if block is items.TOTALS:
            return await self._totals.read_block()
        if isinstance(block, items.RegisterBlock):
            return b"".join([await self.link.read(address, count) for address, count in block.reads])
        if self._menu.state != WEIGHING or not self._weight_block:
            raise Refused(_NO_WEIGHT())
        return self._weight_block

    def write(self, channel: int, item: Item, data: bytes) -> Operation:
        return operations.write(self.link, self.setup.options, item, data)

    def action(self, channel: int, action: Action, arguments: tuple[Value, ...], reading: Reading) -> Operation:
        if action.sets:
            return WriteTogether(self, channel, action, arguments, reading.decimals)
        return operations.action(self.link, self.setup.options, action, arguments, reading, self._menu, self._totals)


DRIVER = Alfa3100
