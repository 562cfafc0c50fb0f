"""The indicator's commands, parameter writes and actions on Modbus. A write's reply is an echo, and proves nothing."""

from decimal import Decimal

from drivers.alfa3100 import codec, items
from drivers.alfa3100.menu import MenuWatch
from drivers.alfa3100.options import Alfa3100Options
from drivers.alfa3100.steps import CalibrationStep
from drivers.alfa3100.totals import AccumulateKey, ChangeTotal, Totals
from drivers.bus.modbus import ModbusLink
from drivers.bus.modbus_pdu import to_words
from drivers.causes import Cause
from drivers.commands import Command, Operation, Send
from drivers.errors import NoReply, Refused
from drivers.items import Action, Item, Value
from drivers.layouts import Fixed, Integer
from drivers.reading import Reading, from_counts

_CAPTURE_TARGET_AT = 180
_PRESET_AT = 850
_SAVE = 0x40
_TARE_MODE_AT, _SETUP_MODE_AT = 8, 2
_EDITABLE = (4, 5)

_NOT_EDITABLE = Cause(
    "3100-tare-not-editable",
    "The indicator takes a preset tare only in an editable tare mode.",
    "Set Device.TareMode to editable.",
)
_ADDRESS_IN_SETTINGS = Cause(
    "3100-address-in-settings", "Address {address} belongs to a scale in the settings.", "Choose a free address."
)
_ADDRESS_ANSWERS = Cause("3100-address-taken", "Another device answers at that address.", "Choose a free address.")


async def _read(link: ModbusLink, block: items.RegisterBlock) -> tuple[int, ...]:
    return to_words(await link.read(*block.own_registers))


class _Preset(Operation):
    def __init__(self, menu: MenuWatch, words: tuple[int, ...], *, needs_key: bool) -> None:
        self._menu, self._link, self._words, self._needs_key = menu, menu.link, words, needs_key

    async def prepare(self) -> None:
        if (await _read(self._link, items.PARAMETERS))[_TARE_MODE_AT] not in _EDITABLE:
            raise Refused(_NOT_EDITABLE())
        if self._needs_key:
            async with self._menu.while_weighing():
                await self._link.write_many(_PRESET_AT, self._words)

    async def send(self) -> None:
        if self._needs_key:
            await self._menu.press(Command.TARE)
        else:
            async with self._menu.while_weighing():
                await self._link.write_many(_PRESET_AT, self._words)


class _CaptureTarget(Operation):
    """A read that acts. Without its reply, the target itself tells whether it ran."""

    confirms = True

    def __init__(self, menu: MenuWatch, decimals: int) -> None:
        self._menu, self._link, self._decimals = menu, menu.link, decimals
        self._captured: int | None = None

    async def prepare(self) -> None:
        self._before = await self._read_target()

    async def send(self) -> None:
        async with self._menu.while_weighing():
            self._captured = int.from_bytes(await self._link.read(_CAPTURE_TARGET_AT, 2))

    async def confirmed(self) -> bool:
        if self._captured is None:
            if (target := await self._read_target()) == self._before:
                return False
            self._captured = target
        self.results = (from_counts(self._captured, self._decimals),)
        return True

    async def _read_target(self) -> int:
        return int.from_bytes((await self._link.read(*items.TARGET.own_registers))[:4])


class _ReturnToWeighing(Send):
    confirms = reads_effect = True

    def __init__(self, link: ModbusLink) -> None:
        super().__init__(lambda: link.write_one(20, 0))
        self._link = link

    async def confirmed(self) -> bool:
        return (await _read(self._link, items.STATE))[0] == codec.WEIGHING


class _SetAddress(Send):
    confirms = True

    def __init__(self, link: ModbusLink, address: int) -> None:
        super().__init__(lambda: link.write_one(70, address))
        if address in link.bus.peers:
            raise Refused(_ADDRESS_IN_SETTINGS(address=address))
        self._moved = ModbusLink(link.bus, address)

    async def prepare(self) -> None:
        try:
            await _read(self._moved, items.STATE)
        except NoReply:
            return
        except Refused:
            pass
        raise Refused(_ADDRESS_ANSWERS())

    async def confirmed(self) -> bool:
        return bool(await _read(self._moved, items.STATE))


class _SetEmptyLatch(Operation):
    def __init__(self, link: ModbusLink, save: int, latch: int) -> None:
        self._link, self._save, self._latch = link, save, latch

    async def prepare(self) -> None:
        is_level = (await _read(self._link, items.SETUP))[_SETUP_MODE_AT] & 0x3F == 4
        self._words = [self._save | is_level, *(await _read(self._link, items.LEVELS))[7:], self._latch]

    async def send(self) -> None:
        await self._link.write_many(480, self._words)


def command(
    link: ModbusLink,
    options: Alfa3100Options,
    command: Command,
    value: Decimal | None,
    reading: Reading,
    menu: MenuWatch | None = None,
    totals: Totals | None = None,
) -> Operation:
    watch = menu or MenuWatch(link, options.state_ms)
    codec.check_key(command, reading)
    if command is Command.ACCUMULATE:
        return AccumulateKey(watch, totals or Totals(link))
    if value is None:
        return Send(lambda: watch.press(command))
    words = to_words(Fixed(Integer(0, 4)).encode(bytes(4), value, reading.decimals or 0))
    return _Preset(watch, words, needs_key=options.preset_needs_key)


def write(link: ModbusLink, options: Alfa3100Options, item: Item, data: bytes) -> Operation:
    """A block is written ten registers below where it is read, but for the modes, which have their own registers."""
    words = list(to_words(data))
    single = None
    if item.name in ("ZeroMode", "FixedZero"):
        single = 230, words[6] | (words[10] >> 4 & 1) << 8
    elif item.name == "TareMode":
        single = 250, words[8]
    elif item.name == "Filter":
        single = 270, words[7] & 0xF | options.intermediate_weights << 8
    elif item.block is items.TARGET and isinstance(item.layout.decode(data, 0), bool):
        single = 210, words[4]
    if single is not None:
        return Send(lambda: link.write_one(*single))
    assert isinstance(item.block, items.RegisterBlock)
    address, count = item.block.own_registers
    if options.save_setpoints and item.block in (items.LEVELS, items.SETUP):
        words[0 if item.block is items.LEVELS else _SETUP_MODE_AT] |= _SAVE
    return Send(lambda: link.write_many(address - 10, words[: 6 if item.block is items.CLOCK else count]))


def action(
    link: ModbusLink,
    options: Alfa3100Options,
    action: Action,
    arguments: tuple[Value, ...],
    reading: Reading,
    menu: MenuWatch | None = None,
    totals: Totals | None = None,
) -> Operation:
    menu = menu or MenuWatch(link, options.state_ms)
    match action.name, arguments:
        case "Totals.Add" | "Totals.Reset", _:
            return ChangeTotal(menu, totals or Totals(link), is_reset=action.name == "Totals.Reset")
        case "Target.Capture", _:
            return _CaptureTarget(menu, reading.decimals or 0)
        case "ReturnToWeighing", _:
            return _ReturnToWeighing(link)
        case "SetAddress", [int(address)]:
            return _SetAddress(link, address)
        case "Setpoints.0.SetLatch", [bool(latch)]:
            return _SetEmptyLatch(link, _SAVE * options.save_setpoints, latch)
    return CalibrationStep(menu, action.name, options.calibration_wait_ms / 1000)
