"""What the calibration ACMDs do."""

from dataclasses import replace
from decimal import Decimal

from drivers.alfa2710.simulator.channel import Calibration, Channel
from drivers.alfa2710.simulator.numbers import Rejected, halves, timestamp, unpack
from drivers.alfa2710.simulator.state import Data, State

_CAPTURES = {0x09: (0, 0), 0x0A: (1, 0), 0x0B: (0, 1), 0x0C: (1, 1), 0x8B: (0, 2), 0x8C: (1, 2)}
CODES = (0x04, 0x05, 0x19, 0x70, 0x71, 0x72, 0x73, 0x7A, 0x7B, 0x7E, 0x7F, *_CAPTURES)


def _pending(channel: Channel) -> Calibration:
    if channel.pending is None:
        raise Rejected(5, 7)
    return channel.pending


def _lock(state: State, password: int, *, unlock: bool) -> None:
    if password != state.password:
        raise Rejected(2)
    if state.unlocked if unlock else state.channels[0].pending is None:
        raise Rejected(3)
    for channel in state.channels:
        if (new := channel.pending) is not None and new != channel.in_use:
            channel.accepted = replace(new, changed=0)
            channel.platform.decimals = new.decimals
            channel.platform.capacity = Decimal(new.capacity).scaleb(-new.decimals)
        channel.pending = channel.in_use if unlock else None


def _set_parameters(channel: Channel, data: Data) -> None:
    it = _pending(channel)
    decimals, step = (
        old if new == 0x8000 else new for old, new in zip((it.decimals, it.step), halves(data[0]), strict=True)
    )
    capacity, weight = (
        old if new == 1 << 31 else new for old, new in zip((it.capacity, it.weight), data[1:], strict=True)
    )
    if decimals > 6 or step not in (1, 2, 5, 10, 20, 50) or not (0 < capacity <= 10**6 and 0 < weight <= 10**6):
        raise Rejected(4, 7)
    changed = (step != it.step) | (decimals != it.decimals) << 2 | (capacity != it.capacity) << 3
    changed |= it.changed | (weight != it.weight) << 4
    channel.pending = replace(it, step=step, decimals=decimals, capacity=capacity, weight=weight, changed=changed)


def _capture(state: State, channel: Channel, point: int) -> None:
    it = _pending(channel)
    points, times = list(it.points), list(it.times)
    points[point], times[point] = channel.platform.load - channel.platform.zero, timestamp(state.now())
    channel.pending = replace(it, points=tuple(points), times=tuple(times), changed=it.changed | 0x11200 << point)


def _for_both(state: State, code: int, form: int, data: Data) -> None:
    if state.unlocked == (code == 0x7E):
        raise Rejected(4, 5, 7)
    for index, (channel, word) in enumerate(zip(state.channels, halves(data[0]), strict=True)):
        if word > 2:
            raise Rejected(2 + index, 5, 7)
        if code == 0x7E:
            channel.backup_status = 1 if word == 0 else channel.backup_status
        elif word and code == 0x7F:
            channel.pending = replace(_pending(channel), approximate=word == 2)
        elif word:
            it = replace(_pending(channel), offset=0, approximate=True)
            error = unpack(data[1 + index], it.decimals, form) - it.weigh(channel.platform.load - channel.platform.zero)
            channel.pending = replace(it, offset=round(error.scaleb(it.decimals)) if word == 1 else 0)


def calibrate(state: State, code: int, form: int, data: Data) -> None:
    channel = state.channels[code & 1]
    if code in (0x70, 0x71):
        _lock(state, data[0], unlock=code == 0x70)
    elif code in (0x72, 0x73):
        channel.pending = channel.pending and channel.in_use
    elif code in (0x04, 0x05):
        _set_parameters(channel, data)
    elif code in (0x7A, 0x7B):
        it = _pending(channel)
        if data[2] > 10**6:
            raise Rejected(4, 7)
        channel.pending = replace(it, weight2=data[2], approximate=True, changed=it.changed | 0x20)
    elif code in _CAPTURES:
        index, point = _CAPTURES[code]
        _capture(state, state.channels[index], point)
    else:
        _for_both(state, code, form, data)
