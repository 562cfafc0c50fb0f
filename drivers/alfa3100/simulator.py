"""A 3104B or 3107 on Modbus. Registers are numbered here as in its manual, from 1."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from drivers import clock
from drivers.alfa3100.indicator import Indicator
from drivers.alfa3100.options import Alfa3100Options
from drivers.bus.frames import Station
from drivers.bus.modbus_pdu import WRITE_ONE
from drivers.driver import Setup
from drivers.simulation.platform import Condition
from drivers.simulation.simulator import ModbusError, ModbusSimulator

_SAVE = 0x40
_TOTALS = (121, 131, 141)
_CALIBRATION_STEPS = (821, 831, 841)
_ACTING = (91, 121, 131, 181, *_CALIBRATION_STEPS)
_IN_CALIBRATION = 0x15
_WILL_TAKE_LONGER, _BUSY = 5, 6
_TARGET_WEIGHT, _TOLERANCE = range(2)


class _Deferred(NamedTuple):
    request: bytes
    due: float


def _split(*values: int) -> list[int]:
    return [word for value in values for word in (value >> 16 & 0xFFFF, value & 0xFFFF)]


def _join(words: Sequence[int]) -> list[int]:
    return [high << 16 | low for high, low in zip(words[::2], words[1::2], strict=True)]


def _require(condition: bool) -> None:
    if not condition:
        raise ModbusError(3)


class Alfa3100Simulator(ModbusSimulator[Alfa3100Options]):
    """It answers only the exact requests that the manual lists."""

    sample_protocol = "modbus-rtu"

    def __init__(self, setup: Setup[Alfa3100Options], station: Station) -> None:
        super().__init__(setup, station)
        indicator = self.indicator = Indicator(self.platforms[1], tare_mode=4)
        self.lacks: set[int] = set()
        """Registers that this model refuses."""
        self.changed_locally = False
        self.intermediate_weights = False
        self.clock_offset = timedelta()
        self.target = [0, 0]
        self.target_setup = 0
        self.slow_s = 0.0
        """If set, what acts is answered with exception 5, and happens this much later."""
        self.twos_complement = False
        """Send a negative weight as a signed number, instead of as a magnitude."""
        self._deferred: _Deferred | None = None
        self._old_tare = 0
        self._stored_preset: int | None = None
        self._reads: dict[tuple[int, int], Callable[[], Sequence[int]]] = {
            (11, 1): lambda: [indicator.state],
            (41, 9): lambda: [0x84, *_split(*indicator.levels[1:], indicator.levels[0])],
            (61, 6): lambda: [
                indicator.hysteresis,
                indicator.normally_closed,
                0x83 + indicator.zero_is_level,
                *indicator.latches[1:],
            ],
            (81, 6): self._weight,
            (111, 5): lambda: [0x4C if indicator.analog_net else 0x43, *_split(*indicator.analog_range)],
            (121, 5): lambda: [indicator.accumulate(), *_split(indicator.total, indicator.last_added)],
            (131, 5): lambda: [indicator.reset_total(), *_split(indicator.total, indicator.total)],
            (141, 7): lambda: [
                indicator.platform.decimals,
                *_split(indicator.total, indicator.additions, indicator.total // (indicator.additions or 1)),
            ],
            (171, 7): self._clock,
            (181, 2): self._capture_target,
            (201, 4): lambda: _split(*self.target),
            (221, 1): lambda: [self.target_setup],
            (811, 9): self._parameters,
            (821, 1): lambda: [indicator.capture("Zero")],
            (831, 1): lambda: [indicator.capture("Span")],
            (841, 1): lambda: [indicator.apply_calibration()],
        }
        self._single_writes: dict[int, Callable[[int], None]] = {
            21: lambda _: indicator.return_to_weighing(),
            71: self._set_address,
            91: self._press,
            211: lambda word: setattr(self, "target_setup", word),
            231: self._set_zero_mode,
            251: self._set_tare_mode,
            271: self._set_filter,
        }
        self._block_writes: dict[tuple[int, int], Callable[[Sequence[int]], None]] = {
            (31, 9): self._set_levels,
            (51, 6): self._set_setup,
            (101, 5): self._set_analog,
            (161, 6): self._set_clock,
            (191, 4): lambda words: setattr(self, "target", _join(words)),
            (481, 4): lambda words: self._set_one(0, words),
            (491, 4): lambda words: self._set_one(1, words),
            (501, 4): lambda words: self._set_one(2, words),
            (511, 4): lambda words: self._set_one(3, words),
            (801, 9): self._set_parameters,
            (851, 2): self._preset,
        }

    def set_tolerance(self, percent: Decimal) -> None:
        """As someone would at its keys."""
        self.target[_TOLERANCE] = int(percent.scaleb(self.setup.options.percent_decimals))
        self.target_setup &= ~0x04

    def answer(self, body: bytes) -> bytes | None:
        if self._deferred is not None and clock.now() >= self._deferred.due:
            self.indicator.menu = 0
            super().answer(self._deferred.request)
            self._deferred = None
        register = int.from_bytes(body[1:3]) + 1
        if not self.slow_s or register not in _ACTING:
            return super().answer(body)
        if self._deferred is not None:
            return bytes([body[0] | 0x80, _BUSY])
        self._deferred = _Deferred(body, clock.now() + self.slow_s)
        if register in _CALIBRATION_STEPS:
            self.indicator.menu = _IN_CALIBRATION
        return bytes([body[0] | 0x80, _WILL_TAKE_LONGER])

    def read(self, function: int, address: int, count: int) -> Sequence[int]:
        register = address + 1
        lacks_it = register in self.lacks or (register in _TOTALS and not self.indicator.accumulates)
        if lacks_it or (register, count) not in self._reads:
            raise ModbusError(2)
        return self._reads[register, count]()

    def write(self, function: int, address: int, words: Sequence[int]) -> None:
        register = address + 1
        if register in self.lacks:
            raise ModbusError(2)
        if function == WRITE_ONE and register in self._single_writes:
            self._single_writes[register](words[0])
        elif (register, len(words)) in self._block_writes:
            self._block_writes[register, len(words)](words)
        else:
            raise ModbusError(2)

    def reboot(self) -> None:
        self.indicator.reboot()
        self._stored_preset = self._deferred = None

    def _weight(self) -> list[int]:
        indicator = self.indicator
        empty, one, two, three = indicator.reached()
        error = 7 if indicator.platform.condition is Condition.FAULT else 0
        modes = self.changed_locally << 6 | (not indicator.net_mode) << 5 | indicator.fixed_zero << 4
        second = 0x80 | modes | empty << 3 | three << 2 | two << 1 | one
        shown = indicator.shown if self.twos_complement else abs(indicator.shown)
        self._old_tare = indicator.tare or self._old_tare
        tare = indicator.tare if self.setup.options.gross_has_tare else self._old_tare
        return [error << 8 | 0x80 | indicator.status(), second, *_split(shown, tare)]

    def _clock(self) -> list[int]:
        now = datetime.now().astimezone() + self.clock_offset
        return [now.day, now.month, now.year % 100, now.hour, now.minute, now.second, now.isoweekday()]

    def _capture_target(self) -> list[int]:
        self.indicator.platform.ledger.append("Target.Capture")
        self.target[_TARGET_WEIGHT] = abs(self.indicator.shown)
        return _split(self.target[_TARGET_WEIGHT])

    def _parameters(self) -> list[int]:
        indicator = self.indicator
        weights = _split(indicator.test_weight, indicator.capacity)
        return [
            indicator.platform.decimals,
            indicator.step,
            *weights,
            indicator.zero_mode,
            indicator.filter,
            indicator.tare_mode,
        ]

    def _press(self, keys: int) -> None:
        if keys == 0x02 and self._stored_preset is not None:
            self.indicator.preset(self._stored_preset)
            self._stored_preset = None
        else:
            self.indicator.press(keys)

    def _preset(self, words: Sequence[int]) -> None:
        tare, *_ = _join(words)
        if self.setup.options.preset_needs_key:
            self._stored_preset = tare
        else:
            self.indicator.preset(tare)

    def _set_address(self, address: int) -> None:
        _require(address <= 99)
        self.indicator.platform.ledger.append("SetAddress")
        self.station = address

    def _set_zero_mode(self, word: int) -> None:
        _require(not word & ~0x103)
        self.indicator.zero_mode, self.indicator.fixed_zero = word & 3, bool(word >> 8)

    def _set_tare_mode(self, word: int) -> None:
        _require(word in (0, 1, 2, 3, 4, 5, 8))
        self.indicator.tare_mode = word

    def _set_filter(self, word: int) -> None:
        _require(word & ~0x100 <= 9)
        self.indicator.filter, self.intermediate_weights = word & 0xF, bool(word >> 8)

    def _set_levels(self, words: Sequence[int]) -> None:
        _require(words[0] & ~_SAVE == 0x84)
        *levels, empty = _join(words[1:])
        self.indicator.levels = [empty, *levels]
        if words[0] & _SAVE:
            self.indicator.save_levels()

    def _set_setup(self, words: Sequence[int]) -> None:
        indicator = self.indicator
        _require(words[0] <= 99 and words[2] & ~_SAVE in (0x83, 0x84))
        indicator.hysteresis, indicator.normally_closed, indicator.zero_is_level = (
            words[0],
            bool(words[1]),
            words[2] & 7 == 4,
        )
        indicator.latches[1:] = map(bool, words[3:])
        if words[2] & _SAVE:
            indicator.save_setup()

    def _set_one(self, number: int, words: Sequence[int]) -> None:
        indicator = self.indicator
        indicator.platform.ledger.append(f"Setpoints.{number}.SetLatch")
        indicator.levels[number], indicator.latches[number] = _join(words[1:3])[0], bool(words[3])
        if number == 0:
            indicator.zero_is_level = bool(words[0] & 1)
        if words[0] & _SAVE:
            indicator.save_levels()
            indicator.save_setup()

    def _set_analog(self, words: Sequence[int]) -> None:
        _require(words[0] in (0x43, 0x4C))
        low, high = _join(words[1:])
        self.indicator.analog_net, self.indicator.analog_range = words[0] == 0x4C, (low, high)

    def _set_clock(self, words: Sequence[int]) -> None:
        day, month, year, hour, minute, second = words
        try:
            wanted = datetime(2000 + year, month, day, hour, minute, second).astimezone()
        except ValueError:
            raise ModbusError(3) from None
        self.clock_offset = wanted - datetime.now().astimezone()

    def _set_parameters(self, words: Sequence[int]) -> None:
        indicator = self.indicator
        _require(words[0] <= 7 and words[1] in (1, 2, 5) and words[6] <= 3 and words[7] <= 9)
        self._set_tare_mode(words[8])
        indicator.set_range(words[0], words[1], *_join(words[2:6]))
        indicator.zero_mode, indicator.filter = words[6], words[7]


SIMULATOR = Alfa3100Simulator
