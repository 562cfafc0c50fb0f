"""Tare, zero and unlatch."""

from collections.abc import Callable
from decimal import Decimal

from drivers.alfa2710.frame import TARE, Values
from drivers.alfa2710.handshake import Handshake, Reasons, Tick
from drivers.alfa2710.port import Port
from drivers.commands import Command
from drivers.errors import Busy, OutOfRange, Refused
from drivers.layouts import to_counts
from drivers.reading import Reading

_MODES, _ZERO, _UNLATCH = 0x03, 0x0D, 0x24
_SINGLE, _EDITABLE = 0, 2
_MOST_COUNTS = 1_000_000
_NEVER_STABLE = "The weight did not become stable within the device's 7 s."
_BEYOND_CAPACITY = "The device refused the tare as beyond its capacity."
_TARE_REASONS: Reasons = (
    (0xA4, Refused, _NEVER_STABLE),
    (0xA8, Refused, _NEVER_STABLE),
    (0xA0, Refused, "The device takes no tare while it is unlocked for calibration."),
    (0x20, Refused, "The device takes no tare while it is overloaded, saturated or not calibrated."),
    (0x10, Refused, "Tare is disabled in the device."),
    (0x04, OutOfRange, _BEYOND_CAPACITY),
    (0x08, OutOfRange, _BEYOND_CAPACITY),
)
_ZERO_REASONS: Reasons = (
    (0, Refused, "The device refused to zero: the load may be outside its zero range or moving, or zeroing is off."),
)


def for_channel(channel: int, word: int, number: int = 0, other_word: int = 0) -> Values:
    """The usual data of a command for both channels: a word each, then a number each."""
    number &= 0xFFFFFFFF
    return (other_word << 16 | word, number, 0) if channel == 1 else (word << 16 | other_word, 0, number)


class Weighing(Handshake):
    patience_s = 8.0
    """The device waits up to 7 s for a stable weight."""
    needs_weight_too = True

    def __init__(self, port: Port, tick: Tick, code: int, channel: int, word: int, reasons: Reasons) -> None:
        super().__init__(port, tick, code, for_channel(channel, word), reasons)
        self.channel = channel

    async def modes(self) -> tuple[int, int]:
        """The channel's zero and tare modes."""
        _, zero, tare = (value >> 16 * (self.channel - 1) & 0xFFFF for value in (await self.port.look(_MODES)).values)
        return zero, tare


class Tare(Weighing):
    """In editable mode the device takes the tare from the frame, so a plain tare sends the gross weight there."""

    def __init__(
        self, port: Port, tick: Tick, channel: int, preset: Decimal | None, latest: Callable[[], Reading]
    ) -> None:
        super().__init__(port, tick, TARE, channel, 1, _TARE_REASONS)
        self._preset = preset
        self._latest_reading = latest
        self._is_editable = False

    async def prepare(self) -> None:
        _, mode = await self.modes()
        self._is_editable = mode == _EDITABLE
        if self._preset is not None and not self._is_editable:
            raise Refused('A preset tare needs Device.TareMode "editable": in this mode the load would be tared.')
        if mode == _SINGLE and self._latest_reading().net_mode:
            raise Refused("In single tare mode the device takes no second tare: clear the tare first.")
        await super().prepare()

    async def send(self) -> None:
        if self._is_editable:
            reading = self._latest_reading()
            tare = reading.gross if self._preset is None else self._preset
            if tare is None or reading.decimals is None:
                raise Busy("The device shows no weight.")
            if abs(counts := to_counts(tare, reading.decimals)) > _MOST_COUNTS:
                raise OutOfRange("The tare is beyond any capacity that the device can have.")
            self.values = for_channel(self.channel, 1, counts)
        await super().send()


class Zero(Weighing):
    async def prepare(self) -> None:
        mode, _ = await self.modes()
        if not mode & 1:
            raise Refused("Zeroing by command is off in the device: see Device.Zero.ByCommand.")
        await super().prepare()


def operation(
    port: Port,
    tick: Tick,
    channel: int,
    command: Command,
    preset: Decimal | None,
    latest: Callable[[], Reading],
    *,
    paired_zero: bool,
) -> Handshake:
    if command is Command.UNLATCH:
        return Handshake(port, tick, _UNLATCH, for_channel(channel, 0x0101))
    if command is Command.ZERO:
        return Zero(port, tick, _ZERO + (channel - 1) * paired_zero, channel, 1, _ZERO_REASONS)
    if command is Command.CLEAR_TARE:
        return Weighing(port, tick, TARE, channel, 2, _TARE_REASONS)
    return Tare(port, tick, channel, preset, latest)
