"""The Tenso-M TV-011: one request per poll, for the gross weight."""

from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache

from drivers import clock
from drivers.bus.bus import Bus
from drivers.bus.frames import Overheard, Station
from drivers.bus.tenso_framing import ERROR, PASSWORD_MENU, UNSUPPORTED, refusal
from drivers.commands import Command, Operation
from drivers.dependencies import WrittenFirst
from drivers.driver import Driver, Setup
from drivers.errors import Refused
from drivers.items import Action, Block, Catalog, Item, Value
from drivers.reading import Reading, Stamp, State
from drivers.together import WriteTogether, write_together
from drivers.tv011 import blocks, codec
from drivers.tv011.actions import BUILDERS, ActionCall, actions
from drivers.tv011.blocks import Group
from drivers.tv011.items import ERROR_ALARM, items
from drivers.tv011.link import Tv011Link
from drivers.tv011.operations import SetOutputs, WriteGroup, WriteLimits, ZeroRequest
from drivers.tv011.options import Tv011Options

_COMBINED = 0xCA
_DEPENDENCIES = (WrittenFirst("Menus.Sel5.P1", last_if=0),)
"""In working mode 0 it is no doser, and has no dosing limits to set."""


@lru_cache(maxsize=32)
def _catalog(options: Tv011Options) -> Catalog:
    rows = items(options)
    recipes = {row.block: None for row in rows if row.name.startswith("Recipes.")}
    not_in_backup = ["Calibration, capacity, division and the password can be set only at the device's keys."]
    if options.recipes < 99:
        not_in_backup.append(f"Recipes from {options.recipes + 1} up are left out: raise the scale's recipes key.")
    if options.components < 8:
        not_in_backup.append(f"Components from {options.components + 1} up are left out: see the components key.")
    components = [
        write_together(
            f"Components.{number}.Set",
            "Set its dose and both pre-acts in one request.",
            [row for row in rows if row.block is blocks.COMPONENTS[number]],
        )
        for number in range(1, options.components + 1)
    ]
    return Catalog(
        *rows,
        *actions(tuple(recipes)),
        *components,
        ERROR_ALARM,
        not_in_backup=tuple(not_in_backup),
        dependencies=_DEPENDENCIES,
    )


class Tv011(Driver[Tv011Options]):
    """A dosing controller, or the weight alone of another Tenso-M terminal."""

    title = "Tenso-M TV-011"
    protocols = ("tenso-m",)
    options_type = Tv011Options
    addresses = range(1, 0xA0)
    poll_bytes = 16

    link: Tv011Link

    def __init__(self, bus: Bus, setup: Setup[Tv011Options]) -> None:
        super().__init__(bus, setup)
        self.link = Tv011Link(bus, self.station(setup), crc=setup.options.crc, model=setup.options.model)
        self._alarms: frozenset[str] = frozenset()

    @classmethod
    def station(cls, setup: Setup[Tv011Options]) -> Station:
        options = setup.options
        if options.serial_number is None:
            return super().station(setup)
        return options.serial_number.to_bytes(3, "little" if options.serial_order == "low-first" else "big")

    @classmethod
    def problems(cls, setup: Setup[Tv011Options]) -> Mapping[str, str]:
        by_serial_number = setup.options.serial_number is not None
        if by_serial_number and setup.address is not None:
            return {"serial_number": "address and serial_number both name the device: remove one of them"}
        if not by_serial_number and setup.address is None:
            return {
                "address": "address is missing: add the device's address, such as address = 1, or its serial_number"
            }
        return {}

    @classmethod
    def warnings(cls, setup: Setup[Tv011Options]) -> Mapping[str, str]:
        if setup.options.crc:
            return {}
        return {
            "crc": "with the CRC off, a weight damaged on the line cannot be told from a true one: "
            "switch the CRC on in the device, and remove crc = false"
        }

    @classmethod
    def commands(cls, setup: Setup[Tv011Options]) -> frozenset[Command]:
        return frozenset({Command.ZERO})

    @classmethod
    def catalog(cls, setup: Setup[Tv011Options], channel: int) -> Catalog:
        return _catalog(setup.options.model_copy(update={"serial_number": None}))

    async def poll(self) -> Mapping[int, Reading]:
        try:
            reply = await self.link.exchange(codec.GROSS)
        except Refused as error:
            return self._refused(error, self.link.at)
        at = self.link.at
        if clock.now() >= self.link.identify_at:
            await self.link.identify()
        return {1: codec.decode_weight(reply[1:], at, self._alarms, remark=self.link.remark)}

    def forget(self) -> None:
        self.link.doubt_identity()

    def overhear(self, exchange: Overheard) -> Mapping[int, Reading]:
        asked, reply = exchange.request, exchange.reply
        data: bytes | None = None
        if asked in (codec.GROSS.body, codec.NET.body):
            if reply.startswith((ERROR, UNSUPPORTED)):
                return self._refused(refusal(reply), exchange.at)
            data = reply[1:] if reply[0] == asked[0] and len(reply) == codec.GROSS.size else None
        elif asked[0] == reply[0] == _COMBINED and len(asked) == 2:
            data = codec.weight_in_combined(asked[1], reply[1:], self.setup.options.combined_weight)
        elif asked == codec.STATUS.body and codec.STATUS.is_answered_by(reply):
            self._note_status(reply[1])
        if data is None:
            return {}
        return {1: codec.decode_weight(data, exchange.at, self._alarms, asked_net=asked == codec.NET.body)}

    def holds_secret(self, body: bytes) -> bool:
        return body.startswith(PASSWORD_MENU)

    def command(self, channel: int, command: Command, value: Decimal | None, reading: Reading) -> Operation:
        return ZeroRequest(self.link) if command is Command.ZERO else super().command(channel, command, value, reading)

    async def read_block(self, channel: int, block: Block) -> bytes:
        assert isinstance(block, Group)
        if block is blocks.ERRORS and not self._alarms and self.link.is_tv011:
            # Its request shares the code that starts dosing, so it is sent only when there is something to tell.
            return b""
        if block is blocks.LIMITS:
            return await self.link.read_limits()
        data = await self.link.read(block)
        if block in (blocks.NAME, blocks.DISPLAYS):
            return self._in_expected_code_page(data)
        if block is blocks.STATUS:
            self._note_status(data[0])
        return data

    def write(self, channel: int, item: Item, data: bytes) -> Operation:
        assert isinstance(item.block, Group)
        if item.block is blocks.OUTPUTS:
            return SetOutputs(self.link, item, data)
        return (WriteLimits if item.block is blocks.LIMITS else WriteGroup)(self.link, item.block, data)

    def action(self, channel: int, action: Action, arguments: tuple[Value, ...], reading: Reading) -> Operation:
        if action.sets:
            return WriteTogether(self, channel, action, arguments, reading.decimals)
        return BUILDERS[action.name](ActionCall(self.link, self.setup.options, arguments, reading))

    def _in_expected_code_page(self, text: bytes) -> bytes:
        """The items decode by the key code_page, and the device's own name may show another."""
        shown = self.link.identity and self.link.identity.code_page
        return text.decode(shown, "replace").encode(self.setup.options.code_page, "replace") if shown else text

    def _refused(self, error: Refused, at: Stamp) -> Mapping[int, Reading]:
        """A refusal that may be noise or belong to another request counts as one failed poll."""
        if not error.certain:
            raise error
        return {1: Reading(state=State.DEVICE_FAULT, at=at, detail=str(error), alarms=self._alarms)}

    def _note_status(self, status: int) -> None:
        self._alarms = frozenset({ERROR_ALARM.name} if status & codec.StatusBit.ERROR else ())


DRIVER = Tv011
