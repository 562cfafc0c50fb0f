"""A 3104B or 3107 on Modbus. Registers are numbered here as in its manual, from 1."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from drivers.alfa3100.indicator import Indicator
from drivers.alfa3100.options import Alfa3100Options
from drivers.bus.frames import Station
from drivers.bus.modbus_pdu import WRITE_ONE
from drivers.driver import Setup
from drivers.simulation.platform import Condition
from drivers.simulation.simulator import ModbusError, ModbusSimulator

_SAVE = 0x40
_TOTALS = (121, 131, 141)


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
        it = self.indicator = Indicator(self.platforms[1], tare_mode=4)
        self.lacks: set[int] = set()
        """Registers that this model refuses."""
        self.changed_locally = False
        self.intermediate_weights = False
        self.clock_offset = timedelta()
        self.target = [0, 0]
        self.target_setup = 0
        self._stored_preset: int | None = None
        self._reads: dict[tuple[int, int], Callable[[], Sequence[int]]] = {
            (11, 1): lambda: [it.state],
            (41, 9): lambda: [0x84, *_split(*it.levels[1:], it.levels[0])],
            (61, 6): lambda: [it.hysteresis, it.normally_closed, 0x83 + it.zero_is_level, *it.latches[1:]],
            (81, 6): self._weight,
            (111, 5): lambda: [0x4C if it.analog_net else 0x43, *_split(*it.analog_range)],
            (121, 5): lambda: [it.accumulate(), *_split(it.total, it.last_added)],
            (131, 5): lambda: [it.reset_total(), *_split(it.total, it.total)],
            (141, 7): lambda: [it.platform.decimals, *_split(it.total, it.additions, it.total // (it.additions or 1))],
            (171, 7): self._clock,
            (181, 2): self._capture_target,
            (201, 4): lambda: _split(*self.target),
            (221, 1): lambda: [self.target_setup],
            (811, 9): self._parameters,
            (821, 1): lambda: [it.capture("Zero")],
            (831, 1): lambda: [it.capture("Span")],
            (841, 1): lambda: [it.apply_calibration()],
        }
        self._single_writes: dict[int, Callable[[int], None]] = {
            21: lambda _: it.return_to_weighing(),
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
        self._stored_preset = None

    def _weight(self) -> list[int]:
        it = self.indicator
        empty, one, two, three = it.reached()
        error = 7 if it.platform.condition is Condition.FAULT else 0
        modes = self.changed_locally << 6 | (not it.net_mode) << 5 | it.fixed_zero << 4
        second = 0x80 | modes | empty << 3 | three << 2 | two << 1 | one
        return [error << 8 | 0x80 | it.status(), second, *_split(abs(it.shown), it.tare)]

    def _clock(self) -> list[int]:
        now = datetime.now().astimezone() + self.clock_offset
        return [now.day, now.month, now.year % 100, now.hour, now.minute, now.second, now.isoweekday()]

    def _capture_target(self) -> list[int]:
        self.indicator.platform.ledger.append("Target.Capture")
        self.target[0] = abs(self.indicator.shown)
        return _split(self.target[0])

    def _parameters(self) -> list[int]:
        it = self.indicator
        weights = _split(it.test_weight, it.capacity)
        return [it.platform.decimals, it.step, *weights, it.zero_mode, it.filter, it.tare_mode]

    def _press(self, keys: int) -> None:
        if keys == 0x02 and self._stored_preset is not None:
            self.indicator.preset(self._stored_preset)
            self._stored_preset = None
        else:
            self.indicator.press(keys)

    def _preset(self, words: Sequence[int]) -> None:
        if self.setup.options.preset_needs_key:
            self._stored_preset = _join(words)[0]
        else:
            self.indicator.preset(_join(words)[0])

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
        it = self.indicator
        _require(words[0] <= 99 and words[2] & ~_SAVE in (0x83, 0x84))
        it.hysteresis, it.normally_closed, it.zero_is_level = words[0], bool(words[1]), words[2] & 7 == 4
        it.latches[1:] = map(bool, words[3:])
        if words[2] & _SAVE:
            it.save_setup()

    def _set_one(self, number: int, words: Sequence[int]) -> None:
        it = self.indicator
        it.platform.ledger.append(f"Setpoints.{number}.SetLatch")
        it.levels[number], it.latches[number] = _join(words[1:3])[0], bool(words[3])
        if number == 0:
            it.zero_is_level = bool(words[0] & 1)
        if words[0] & _SAVE:
            it.save_levels()
            it.save_setup()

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
        it = self.indicator
        _require(words[0] <= 7 and words[1] in (1, 2, 5) and words[6] <= 3 and words[7] <= 9)
        self._set_tare_mode(words[8])
        it.set_range(words[0], words[1], *_join(words[2:6]))
        it.zero_mode, it.filter = words[6], words[7]


SIMULATOR = Alfa3100Simulator
