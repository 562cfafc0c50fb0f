"""What each ACMD does."""

from datetime import datetime
from decimal import Decimal

from drivers.alfa2710.simulator import calibrating
from drivers.alfa2710.simulator.channel import SimulatedChannel
from drivers.alfa2710.simulator.numbers import FLOAT, Rejected, halves, unpack
from drivers.alfa2710.simulator.reads import FORMATS
from drivers.alfa2710.simulator.state import Data, Memory
from drivers.commands import Command

_WINDOWS = {15: 10, 30: 15, 60: 30, 120: 50, 240: 100, 480: 200, 960: 256, 1920: 256, 3840: 256}
_LIMITS = {0x10: (-15, 100), 0x11: (8, 28), 0x12: (10, 500)}
_MASKED_BITS = (0x0007, 0x0008, 0x0080, 0x0200, 0x0400, 0x1800, 0x6000, 0x8100)
"""The mode bits that bits 8 to 15 of a setpoint's mask protect."""


def _zeroed_channel(state: Memory, acmd: int, data: Data) -> int | None:
    """The index of the channel that this command zeroes, by whichever way this firmware has."""
    if state.zero_command == "paired" and acmd in (0x0D, 0x0E):
        return acmd - 0x0D
    if state.zero_command == "shared" and acmd == 0x0D:
        return next((index for index, word in enumerate(halves(data[0])) if word == 1), None)
    return None


def unsteady_channel(state: Memory, acmd: int, data: Data) -> int | None:
    """The index of a channel that this command must wait for."""
    for index, (channel, word) in enumerate(zip(state.channels, halves(data[0]), strict=True)):
        tares_load = acmd in (0x01, 0x21, 0x41, 0x81) and word == 1 and channel.tare_mode != 2
        if channel.platform.moving and (tares_load or _zeroed_channel(state, acmd, data) == index):
            return index
    return None


def carry_out(state: Memory, acmd: int, data: Data) -> None:
    code, form = FORMATS.get(acmd, (acmd, FLOAT))
    if code == 0x01:
        for index, word in enumerate(halves(data[0])):
            if 0 < word < 0x8000:
                _tare(state, index, word, data[1 + index], form)
    elif (zeroed := _zeroed_channel(state, code, data)) is not None:
        channel = state.channels[zeroed]
        if state.unlocked or not channel.zero_mode & 1 or not channel.platform.execute(Command.ZERO):
            raise Rejected(5)
    elif code == 0x24:
        for channel, word in zip(state.channels, halves(data[0]), strict=True):
            if word:
                channel.platform.execute(Command.UNLATCH)
            for number, setpoint in enumerate(channel.setpoints):
                setpoint.active &= not word >> 8 * (number // 8) & 0xFF
    elif acmd:
        for channel in state.channels:
            channel.platform.ledger.append(f"ACMD 0x{acmd:02X}")
        if code in calibrating.CODES:
            calibrating.calibrate(state, code, form, data)
        elif code in (0x14, 0x15):
            _set_setpoint(state, code, form, data)
        elif 0x42 <= code <= 0x46:
            _set_relay(state, code, data)
        elif code in (0x03, 0x0F, 0x18, 0x23, 0xA1, 0xA2):
            for index, channel in enumerate(state.channels):
                _set_channel(state, channel, index, code, form, data)
        else:
            _set_device(state, code, form, data)


def _tare(state: Memory, index: int, word: int, raw: int, form: int) -> None:
    channel = state.channels[index]
    platform = channel.platform
    if state.unlocked:
        raise Rejected(5, 7)
    value = unpack(raw, channel.decimals, form) if word == 1 and channel.tare_mode == 2 else channel.gross()
    if word > 2 or (word == 1 and channel.tare_mode == 2 and abs(value) > platform.capacity):
        raise Rejected(2 + index)
    if word == 2:
        done = platform.execute(Command.CLEAR_TARE)
    elif channel.tare_mode == 0 and platform.tare:
        raise Rejected(4)
    elif value != channel.gross() or platform.moving:
        done = platform.execute(Command.PRESET_TARE, value)
    # In editable mode too, a value that is the steady load counts as taring the load.
    elif done := platform.execute(Command.TARE):
        platform.tare = value
    if not done:
        raise Rejected(4 if platform.locked else 5)


def _set_setpoint(state: Memory, code: int, form: int, data: Data) -> None:
    low, mode = halves(data[0])
    if low >> 4 & 15 not in (1, 2):
        raise Rejected(2)
    channel = state.channels[(low >> 4 & 15) - 1]
    setpoint = channel.setpoints[low & 15]
    if code == 0x15:
        setpoint.preact = abs(unpack(data[1], channel.decimals, form))
        return
    if not mode & 0x40:
        taken = sum(field for bit, field in enumerate(_MASKED_BITS, 8) if not low >> bit & 1)
        setpoint.mode = setpoint.mode & ~taken | mode & taken
    if not mode & 0x20:
        setpoint.on = unpack(data[1], setpoint.mode & 7, form)
    if not mode & 0x10:
        setpoint.off = unpack(data[2], setpoint.mode & 7, form)
    if setpoint.invalid_fields and (setpoint.mode & 8 or state.checks_disabled_setpoints):
        setpoint.mode &= ~8
        raise Rejected(4)
    channel.follow()


def _set_relay(state: Memory, code: int, data: Data) -> None:
    fields = list(zip(*(double.to_bytes(4) for double in data), strict=True))
    if code == 0x46:
        valid = 0 < data[0] < 64
    elif code == 0x42:
        valid = all(at % 2 == size % 2 == 0 and 2 <= size <= 128 - at for at, size, _ in fields)
        first_at, _, third_at, _ = (at for at, _, _ in fields)
        valid = valid and first_at > 0 and third_at > 0
    else:
        used = [(at, chunk >> 4, chunk & 15) for ccmd, at, chunk in fields if ccmd != 0xFF and code != 0x45]
        valid = all(0 < at <= 64 - size and 0 < size <= 3 - start for at, start, size in used)
    if not valid:
        raise Rejected(4, 7)
    if code == 0x46:
        state.shared[data[0]] = data[1]
    else:
        state.relay[code] = data


def _set_channel(state: Memory, channel: SimulatedChannel, index: int, code: int, form: int, data: Data) -> None:
    words = [halves(double)[index] for double in data]
    match code:
        case 0x03:
            for bit, name, word, most in zip(
                (2, 3, 4), ("filter", "zero_mode", "tare_mode"), words, (9, 7, 2), strict=True
            ):
                if most < word < 0x8000:
                    raise Rejected(bit)
                if word < 0x8000:
                    setattr(channel, name, word)
        case 0x0F:
            channel.process_motion = unpack(data[index], channel.decimals + 2, form)
        case 0x18:
            channel.motion = unpack(data[index], channel.decimals + 2, form)
        case 0x23:
            channel.groups = [bool(words[0] & 0xFF), bool(words[0] >> 8)]
            for number, setpoint in enumerate(channel.setpoints):
                setpoint.mode = setpoint.mode & ~8 | (words[1] >> number & 1) << 3
        case 0xA1:
            channel.enabled = bool(halves(data[0])[1 - index])
        case 0xA2 if data[index] != 1 << 31:
            channel.window = data[index] & 0xFF if data[index] else _WINDOWS[state.sample_rate]


def _set_device(state: Memory, code: int, form: int, data: Data) -> None:
    match code:
        case 0x02 if data[0] in _WINDOWS:
            state.sample_rate = data[0]
            for channel in state.channels:
                channel.window = _WINDOWS[data[0]]
        case 0x06:
            (month, year), (hour, day), (second, minute) = map(halves, data)
            try:
                state.clock_error += datetime(year, month, day, hour, minute, second).astimezone() - state.now()
            except ValueError:
                raise Rejected from None
        case 0x10 | 0x11 | 0x12:
            low, high = (unpack(raw, 2 if code == 0x11 else 0, form) for raw in data[1:])
            lowest, highest = _LIMITS[code]
            if not Decimal(lowest) <= low <= high <= highest:
                raise Rejected
            state.limits[code] = data[0], low, high
        case 0xA3:
            state.restarted = False
        case 0xA8 | 0xA9:
            state.channels[code & 1].peaks = None
        case 0xAA:
            state.plc_locked = True
        case _:
            raise Rejected
