"""The device's actions, and the ACMD behind each."""

from collections.abc import Collection, Iterator
from decimal import Decimal

from drivers import clock
from drivers.alfa2710 import alarm_bits
from drivers.alfa2710.blocks import pack
from drivers.alfa2710.frame import GROSS, SHARED_MEMORY, ChannelPart, Values, channel_part
from drivers.alfa2710.handshake import Handshake, Lock, Reasons, Tick, Unlock
from drivers.alfa2710.port import Port
from drivers.alfa2710.weighing import NO_WEIGHT, for_channel
from drivers.causes import Cause
from drivers.commands import Operation
from drivers.errors import OutOfRange, Refused
from drivers.items import WEIGHT, Action, Block, Field, Gate, Kind, Role, Value
from drivers.layouts import to_counts
from drivers.reading import Reading

_NOT_NOW = Cause(
    "2710-not-now", "The device does not allow this now.", "See whether it is locked or unlocked for calibration."
)
_VALUE_REFUSED = Cause("2710-value-refused", "The device refused the value.", "Check it against the other parameters.")
_WRONG_PASSWORD = Cause(
    "2710-wrong-password",
    "The calibration password is wrong.",
    "The password changes with the device's clock. Get the current one at its service terminal.",
)
_LOCK_DENIED = Cause(
    "2710-lock-denied",
    "The device is already locked or unlocked as asked, or its front switch holds it unlocked.",
    "Look at the switch.",
)
_STEP_SATURATED = Cause(
    "2710-step-saturated",
    "The load cell's signal was out of range (saturated) during the step.",
    "Check the load cell and its cable.",
)
_NO_BACKUP = Cause(
    "2710-backup-failed",
    "The device did not store the backup: its calibration is invalid, or its memory failed.",
    "Look at the device's alarms.",
)
_NOT_CANCELLED = Cause(
    "2710-not-cancelled", "The device did not confirm the cancel, so it was not locked.", "Give the command again."
)
REASONS: Reasons = ((0xA0, Refused, _NOT_NOW()), (0, OutOfRange, _VALUE_REFUSED()))
_LOCK_REASONS: Reasons = ((0x04, OutOfRange, _WRONG_PASSWORD()), (0x08, Refused, _LOCK_DENIED()))
_CAPTURES = {"CaptureZero": (0x09, 0), "CaptureSpan": (0x0B, 1), "CaptureSecond": (0x8B, 2)}
_STEP_RUNNING, _SATURATED = 0x1C, 0x200
_LOCK, _CANCEL, _HAS_PENDING = 0x71, 0x72, 0x20
_SAVED, _SAVING, _SAVED_BEFORE = 0x01, 0x02, 0x08

WITH_PASSWORD = (0x70, 0x71)
"""The ACMDs that unlock and lock the calibration."""
PASSWORD = Field("Password", Kind.INTEGER, "The device's calibration password", limits=(0, 2**32 - 1), secret=True)
_ADDRESS = Field("Address", Kind.INTEGER, "The double word of shared memory.", limits=(0, 63))
_CONTENT = Field("Value", Kind.INTEGER, "Its content.", limits=(0, 2**32 - 1))
_LOAD = Field("Weight", Kind.NUMBER, "What is on the scale now.", WEIGHT, (-1_000_000, 1_000_000))


def rows(blocks: Collection[Block]) -> Iterator[Action]:
    peaks = tuple(block for block in blocks if block.name.endswith("peak"))
    calibration = tuple(block for block in blocks if block.name.lower().startswith(("calibration", "backup")))

    def step(name: str, description: str, *arguments: Field) -> Action:
        return Action(f"Calibration.{name}", description, arguments, gate=Gate.CALIBRATION, changes=calibration)

    yield Action("Peaks.Reset", "Start both peaks again from the present weight.", role=Role.OPERATOR, changes=peaks)
    yield Action("ClearRestarted", "Clear the flag Restarted, which a PLC may rely on.")
    yield Action("LockCommands", "Have the device ignore all commands but UnlockCommands.")
    yield Action("UnlockCommands", "Have it take commands again.")
    yield Action(
        "Alarms.Read",
        "Name the active alarm bits. This clears Alarms.New, which a PLC may rely on.",
        results=(Field("Active", Kind.TEXT, "Their names, between commas."),),
        role=Role.OPERATOR,
    )
    yield Action("Relay.Read", "Read shared memory.", (_ADDRESS,), (_CONTENT,), Role.OPERATOR)
    yield Action("Relay.Write", "Write shared memory, which a PLC may act on.", (_ADDRESS, _CONTENT), gate=Gate.OUTPUTS)
    yield step("Unlock", "Begin a calibration. Both channels stop weighing.", PASSWORD)
    yield step("CaptureZero", "Measure the empty scale.")
    yield step("CaptureSpan", "Measure the load that is Pending.TestWeight.")
    yield step("CaptureSecond", "Measure the load that is Pending.SecondWeight.")
    yield step("AdjustOffset", "Shift the calibration to a known load, which makes it approximate.", _LOAD)
    yield step("CancelOffset", "Take that shift back.")
    yield step("Cancel", "Drop this channel's pending changes.")
    yield step("CancelOther", "Drop the other channel's pending changes, which Lock would accept too.")
    yield step("Lock", "Accept the pending changes of both channels, and weigh again.", PASSWORD)
    yield Action(
        "Calibration.Abandon",
        "Drop both channels' pending changes, and then lock.",
        (PASSWORD,),
        gate=Gate.CALIBRATION,
        changes=tuple(block for block in calibration if block.name.startswith(("calibration", "Calibration.Pending"))),
    )
    yield step("Trust", "Weigh with a calibration that was locked half-way. Check it with a test weight first.")
    yield step("SaveBackup", "Keep the calibration in one of the device's five backups.")


class _Look(Operation):
    """A read that is done only on request."""

    confirms = True
    _is_done = False

    def __init__(self, port: Port, address: int | None) -> None:
        self._port, self._address = port, address

    async def send(self) -> None:
        if self._address is not None:
            _address, content, _ = (await self._port.look(SHARED_MEMORY, self._address)).values
            self.results = (content,)
        else:
            data: dict[Block, bytes] = {
                block: pack((await self._port.look(block.ccmd)).values) for block in alarm_bits.BLOCKS
            }
            active = (item.name for item in alarm_bits.rows() if item.layout.decode(data[item.block], 0))
            self.results = (", ".join(name.removeprefix("Alarms.") for name in active),)
        self._is_done = True

    async def confirmed(self) -> bool:
        return self._is_done


class _InBackground(Handshake):
    patience_s = 30.0

    def __init__(self, port: Port, tick: Tick, code: int, channel: int, values: Values = (0, 0, 0)) -> None:
        super().__init__(port, tick, code, values, REASONS)
        self._channel = channel

    async def _status(self, ccmd: int) -> ChannelPart:
        return channel_part((await self.port.look(ccmd)).values, self._channel)


class _Capture(_InBackground):
    def __init__(self, port: Port, tick: Tick, channel: int, code: int, point: int) -> None:
        super().__init__(port, tick, code + channel - 1, channel)
        self._point_bits = 0x10200 << point
        self._record_ccmd = (0x7A if point == 2 else 0x74) + channel - 1

    async def prepare(self) -> None:
        self._was_pending = (await self._status(0x7F)).value & self._point_bits
        self._record = (await self.port.look(self._record_ccmd)).values
        await super().prepare()

    async def finished(self) -> bool:
        status, pending = await self._status(0x7F)
        if status & _STEP_RUNNING:
            return False
        if status & _SATURATED:
            raise Refused(_STEP_SATURATED())
        if self._was_pending:  # The bits are an earlier capture's, and this one may have run out of time.
            return (await self.port.look(self._record_ccmd)).values != self._record
        return bool(pending & self._point_bits)


class _Abandon(Handshake):
    """Cancelling and locking as one order, which is quick enough for a gateway that is stopping."""

    def __init__(self, port: Port, tick: Tick, channel: int, password: int) -> None:
        super().__init__(port, tick, _LOCK, (password, 0, 0), _LOCK_REASONS, secret=True)
        self._channel = channel

    async def prepare(self) -> None:
        """A cancel can be repeated without harm."""
        await self._cancel(self._channel)
        other = 3 - self._channel
        if channel_part((await self.port.look(0x7F)).values, other).status & _HAS_PENDING:
            await self._cancel(other)
        await super().prepare()

    async def _cancel(self, channel: int) -> None:
        cancel = Handshake(self.port, self._tick, _CANCEL + channel - 1, reasons=REASONS)
        await cancel.prepare()
        await cancel.send()
        give_up = clock.now() + cancel.patience_s
        while clock.now() < give_up:
            await self.port.look(GROSS)
            if await cancel.confirmed():
                return
            await self._tick()
        raise Refused(_NOT_CANCELLED())


class _SaveBackup(_InBackground):
    async def finished(self) -> bool:
        status, _ = await self._status(0x7E)
        if status and not status & (_SAVED | _SAVING | _SAVED_BEFORE):
            raise Refused(_NO_BACKUP())
        return bool(status) and not status & _SAVING


def operation(
    port: Port, tick: Tick, channel: int, action: Action, arguments: tuple[Value, ...], reading: Reading
) -> Operation:
    name = action.name.removeprefix("Calibration.")
    match name, arguments:
        case "LockCommands", _:
            return Lock(port, tick)
        case "UnlockCommands", _:
            return Unlock(port)
        case "Alarms.Read", _:
            return _Look(port, None)
        case "Relay.Read", [int(address)]:
            return _Look(port, address)
        case "Relay.Write", [int(address), int(value)]:
            return Handshake(port, tick, SHARED_MEMORY, (address, value, 0), REASONS)
        case "Unlock" | "Lock", [int(password)]:
            return Handshake(port, tick, WITH_PASSWORD[name == "Lock"], (password, 0, 0), _LOCK_REASONS, secret=True)
        case "Abandon", [int(password)]:
            return _Abandon(port, tick, channel, password)
        case "AdjustOffset", [Decimal() as load]:
            if reading.decimals is None:
                raise Refused(NO_WEIGHT())
            return Handshake(port, tick, 0x39, for_channel(channel, 1, to_counts(load, reading.decimals)), REASONS)
        case "CancelOffset", _:
            return Handshake(port, tick, 0x39, for_channel(channel, 2), REASONS)
        case "SaveBackup", _:
            return _SaveBackup(port, tick, 0x7E, channel, for_channel(channel, 0, other_word=2))
    if name in _CAPTURES:
        return _Capture(port, tick, channel, *_CAPTURES[name])
    codes = {
        "Peaks.Reset": 0xA7 + channel,
        "Cancel": 0x71 + channel,
        "CancelOther": 0x74 - channel,
        "ClearRestarted": 0xA3,
    }
    return Handshake(port, tick, codes[name], reasons=REASONS)
