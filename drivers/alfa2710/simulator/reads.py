"""What each CCMD shows."""

from collections.abc import Iterable
from decimal import Decimal

from drivers.alfa2710.simulator.channel import SimulatedChannel
from drivers.alfa2710.simulator.numbers import FLOAT, FORMAT_BITS, bits, join, pack
from drivers.alfa2710.simulator.state import Data, Memory
from drivers.simulation.platform import Condition

_FOUR_FORMATS = (0x00, 0x01, 0x07, 0x08, 0x0F, 0x10, 0x11, 0x12, 0x14, 0x15, 0x16, 0x18, 0x19, 0x1C)
FORMATS = {
    **{base | bit: (base, form) for base in _FOUR_FORMATS for bit, form in FORMAT_BITS.items()},
    **{code: (code & ~3, code & 3) for code in range(0xB0, 0xCC)},
}
"""The float opcode and the format, for each opcode that has four."""


def _both(words: Iterable[int]) -> int:
    return join(*words)


def _each(numbers: Iterable[int]) -> Data:
    first, second = numbers
    return first, second, 0


def _weight(channel: SimulatedChannel, base: int, form: int) -> tuple[int, int]:
    tare = channel.platform.tare
    if base in (0xC4, 0xC8):
        value = channel.follow()[base == 0xC8]
    else:
        value = channel.gross(in_use=base in (0xB4, 0xB8)) - (0 if base in (0xB0, 0xB8, 0xC0) else tare)
    status = channel.status(value)
    raw = pack(tare if base == 0x01 else value, channel.decimals, form)
    if base in (0xBC, 0xC0):
        if status & 0x4000:
            raw = 0x7FC00000 if form == FLOAT else 0x7FFFFFFF
        status = status & 0xDF | (status & 0x20) << 1 | (status & 0x2000) >> 8 | (channel.tripped() & 0xFF) << 8
    return status, raw


def _calibration(channel: SimulatedChannel, code: int) -> Data:
    calibration = channel.pending if channel.pending and code in (0x04, 0x74, 0x7A) else channel.in_use
    if code in (0x04, 0x76):
        return join(calibration.decimals, calibration.step), calibration.capacity, calibration.weight
    empty_at, test_at, second_at = calibration.times
    return (join(12, 15), empty_at, test_at) if code in (0x74, 0x78) else (18, second_at, calibration.weight2)


def _enabled_setpoints(channel: SimulatedChannel) -> int:
    return bits({number: setpoint.mode & 8 for number, setpoint in enumerate(channel.setpoints)})


def _calibration_status(channel: SimulatedChannel, by_password: bool) -> int:
    calibration = channel.pending or channel.in_use
    return bits(
        {
            15: not channel.enabled,
            14: channel.pending or channel.platform.condition is Condition.SET_UP,
            13: by_password,
            12: not calibration.has_span or channel.platform.condition is Condition.FAULT,
            11: not calibration.has_span,
            8: calibration.approximate,
            6: calibration.offset,
            5: calibration.changed,
        }
    )


def shared_memory(state: Memory) -> list[int]:
    """Runs the list, its last entry first."""
    memory, status = list(state.shared), 0
    owners: dict[int, int] = {}
    for number in reversed(range(8)):
        ccmd, target, chunk, extension = state.entry(number)
        if ccmd == 0xFF:
            continue
        data = None if ccmd == 0x46 else show(state, ccmd, extension)
        status |= (0x01000100 if data is None else 1) << number
        for at, value in enumerate((data or ())[chunk >> 4 :][: chunk & 15], target):
            if at in owners:
                status |= 0x10000 << number | 0x10000 << owners[at]
            memory[at], owners[at] = value, number
    memory[0] = status
    return memory


def show(state: Memory, ccmd: int, extension: int) -> Data | None:
    """None for a command that the device does not accept."""
    code, form = FORMATS.get(ccmd, (ccmd, FLOAT))
    channels = state.channels
    if ccmd in state.unknown_ccmds:
        return None
    if code in (0x14, 0x15):
        if extension >> 4 not in (1, 2):
            return None
        channel = channels[(extension >> 4) - 1]
        setpoint = channel.setpoints[extension & 15]
        if code == 0x15:
            return extension, pack(setpoint.preact, channel.decimals, form), 0
        places = setpoint.mode & 7
        first = join(setpoint.invalid_fields | extension, setpoint.mode)
        return first, pack(setpoint.on, places, form), pack(setpoint.off, places, form)
    if code == 0x46:
        return (extension, shared_memory(state)[extension], 0) if extension < 64 else None
    if extension:
        return None
    if code in (0x00, 0x01) or 0xB0 <= code <= 0xC8:
        (status1, raw1), (status2, raw2) = (_weight(channel, code, form) for channel in channels)
        return join(status1, status2), raw1, raw2
    if code in (0x04, 0x05) or 0x74 <= code <= 0x7D:
        return _calibration(channels[code & 1], code & ~1)
    return state.relay.get(code) or _measurement(state, code, form) or _setting(state, code)


def _measurement(state: Memory, code: int, form: int) -> Data | None:
    channels = state.channels
    match code:
        case 0x07 | 0x08:
            whole, volts = state.sensors[2 * (code - 0x07) :][:2]
            return pack(whole, 0, form), pack(volts, 2, form), 0
        case 0x10 | 0x11 | 0x12:
            outside, low, high = state.limits[code]
            places = 2 if code == 0x11 else 0
            return outside, pack(low, places, form), pack(high, places, form)
        case 0x0F | 0x18:
            return _each(
                pack(channel.motion if code == 0x18 else channel.process_motion, channel.decimals + 2, form)
                for channel in channels
            )
        case 0x16:
            return _each(
                pack(channel.motion * (4 if channel.platform.moving else Decimal("0.2")), channel.decimals + 2, form)
                for channel in channels
            )
        case 0x1C:
            return _each([pack(Decimal("14e-6"), 6, form)] * 2)
    return None


def _setting(state: Memory, code: int) -> Data | None:
    channels = state.channels
    match code:
        case 0x02:
            return state.sample_rate, 0, 0
        case 0x03:
            one, two = channels
            return join(one.filter, two.filter), join(one.zero_mode, two.zero_mode), join(one.tare_mode, two.tare_mode)
        case 0x06:
            now = state.now()
            return join(now.month, now.year), join(now.hour, now.day), join(now.second, now.minute)
        case 0x1F:
            return 0x00A1B2C3, 0x02000123, join(0x4D, 3)
        case 0x22:
            return 0, _both(channel.tripped() for channel in channels), 0
        case 0x23:
            groups = _both(0xFF * low | 0xFF00 * high for low, high in (channel.groups for channel in channels))
            return groups, _both(_enabled_setpoints(channel) for channel in channels), 0
        case 0x49:
            *_, user_alarms = state.alarms_read
            state.alarms_read = [state.critical_alarms, state.system_alarms, user_alarms]
            return state.critical_alarms, state.system_alarms, 0
        case 0x4A:
            critical_alarms, system_alarms, _ = state.alarms_read
            state.alarms_read = [critical_alarms, system_alarms, state.user_alarms]
            return state.user_alarms, 0, 0
        case 0x7E:
            return _both(channel.backup_status for channel in channels), 0, 0
        case 0x7F:
            first, second = (channel.pending.changed if channel.pending else 0 for channel in channels)
            return (
                _both(_calibration_status(channel, state.unlocked_by_password) for channel in channels),
                first,
                second,
            )
        case 0xA1:
            return _both(0xFF * channel.enabled for channel in reversed(channels)), 0, 0
        case 0xA2:
            return _each(channel.window for channel in channels)
        case 0xFF:
            return join(10000, 20000), 500000, pack(Decimal("0.5"), 0, FLOAT)
    return None
