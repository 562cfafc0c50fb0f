"""A simulated TV-011. It keeps its own layouts, so that it cannot share a mistake with the driver's."""

from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from typing import ClassVar

from drivers.bus.frames import Framing, Station
from drivers.bus.tenso_framing import TensoFraming
from drivers.commands import Command
from drivers.driver import Setup
from drivers.simulation.platform import Condition
from drivers.simulation.simulator import Simulator
from drivers.tv011.options import Tv011Options

_NO_DATA, _BAD_VALUE, _ZERO_RANGE, _LOCKED = 1, 2, 3, 4
# The protocol has no flag for these. The numbers above 11h are made up: the real ones are in the operating manual.
_WEIGHT_ERRORS = {Condition.SET_UP: _NO_DATA, Condition.SATURATED: 0x20, Condition.FAULT: 0x21}
_DOSING_ACTIONS = {0: "Stop", 1: "Start", 2: "Pause", 3: "Resume", 5: "ResetCycle", 7: "ResetShift", 9: "ResetError"}
_RESTARTS, _SHIFT_TOTAL, _SHIFT_CYCLES, _THROUGHPUT = 0, 4, 5, 8
_POINT_AT = {5: 15, 8: 7}


class _Error(Exception):
    """Answered with EE and this number."""


def _bcd(number: int, size: int) -> bytes:
    return bytes.fromhex(f"{number % 100**size:0{2 * size}d}")[::-1]


def _number(data: bytes) -> int:
    if not data.hex().isdigit():
        raise _Error(_BAD_VALUE)
    return int(data[::-1].hex())


class Tv011Simulator(Simulator[Tv011Options]):
    """A TV-011. Under the key model it can be another terminal of its maker instead."""

    sample_protocol = "tenso-m"
    sample_keys: ClassVar[Mapping[str, object]] = {"recipes": 1}

    def __init__(self, setup: Setup[Tv011Options], station: Station) -> None:
        super().__init__(setup, station)
        self.platform = self.platforms[1]
        self.crc = setup.options.crc
        """The switch in the device. Call `join` again after changing it."""
        self.serial_number = setup.options.serial_number
        if self.serial_number is None:
            self.serial_number = 110_000 + (setup.address or 0)
        self.error_reply: int | None = None
        """Answer everything with EE and this number."""
        self.bad_bcd = False
        self.lacks: set[int] = set()
        """Operation codes that this model answers with FD."""
        self.name = "TB102 V1.05" if setup.options.model == "other" else "ТВ011 DD-8.02"
        self.converter_input = 0
        """On the other terminal, DC selects it. Only input 0 has the platform's load cells."""
        self.limits_size = 9
        """Some firmware answers B3 with 16 bytes."""
        self.component_count = 8
        self.dosing = self.paused = False
        self.errors = b""
        self.inputs = self.outputs = bytes(4)
        self.message, self.second_display = b"", b" " * 10
        self.last_key = 0
        self.filter = 3
        self.counters = [1] + [0] * 27
        self.components = dict.fromkeys(range(1, 9), bytes(9))
        self.recipes: dict[tuple[int, int], bytes] = {}
        self.menus = {3: b"\x01\x02", 5: b"\x01" + bytes(17), 8: bytes(12), 9: b"\x56\x34\x12"}
        """As they are written: without the byte for the decimal places."""
        self.clock_offset = timedelta()
        # By operation code: the size of the request's data (None: it varies), and what makes the reply's.
        self._codes: dict[int, tuple[int | None, Callable[[bytes], bytes | None]]] = {
            0xA1: (0, lambda _: (self.serial_number or 0).to_bytes(3, "little")),
            0xB3: (0, self._limits),
            0xB4: (9, self._set_limits),
            0xBF: (0, self._status),
            0xC0: (0, self._zero),
            0xC1: (0, self._settings),
            0xC2: (0, self._weight),
            0xC3: (0, self._weight),
            0xC4: (0, lambda _: self.inputs),
            0xC5: (0, lambda _: self.outputs),
            0xC6: (0, lambda _: (self.message or f"{self.platform.gross:>6}".encode()) + b"\r" + self.second_display),
            0xC8: (1, self._counter),
            0xC9: (0, lambda _: bytes([self.last_key])),
            0xCA: (1, self._combined),
            0xCB: (0, lambda _: _bcd(104_857, 3) + _bcd(500_000, 3) + self._counts(self.platform.capacity / 2)),
            0xCC: (0, self._converter_code),
            0xCD: (0, lambda _: self._set("ShowWeight", "message", b"")),
            0xD0: (4, lambda data: self._set("SetOutputs", "outputs", data)),
            0xD2: (6, lambda data: self._set("ShowMain", "message", data)),
            0xD3: (10, lambda data: self._set("ShowSecond", "second_display", data)),
            0xDA: (1, self._set_filter),
            0xDC: (1, lambda data: data + self.components[self._component(data[0])]),
            0xDD: (10, self._set_component),
            0xDE: (1, self._load_recipe),
            0xDF: (1, self._control),
            0xE0: (1, self._menu),
            0xE1: (None, self._set_menu),
            0xE2: (2, self._recipe),
            0xE3: (11, self._set_recipe),
        }

    def join(self, framing: Framing) -> None:
        assert isinstance(framing, TensoFraming)
        framing.use_crc(self.station, self.crc)

    def set_throughput(self, tonnes_per_hour: Decimal) -> None:
        places = self.setup.options.throughput_decimals
        self.counters[_THROUGHPUT] = int(tonnes_per_hour.scaleb(self.platform.decimals if places is None else places))

    def answer(self, body: bytes) -> bytes | None:
        if self.error_reply is not None:
            return bytes([0xEE, self.error_reply])
        if body[0] not in self._codes or body[0] in self.lacks:
            return b"\xfd" + self.name.encode(self.setup.options.code_page)
        if body[0] == 0xDC and len(body) == 2 and "011" not in self.name:
            self.converter_input = body[1]
            return body[:1]
        size, handle = self._codes[body[0]]
        try:
            if size not in (None, len(body) - 1):
                raise _Error(_BAD_VALUE)
            return body[:1] + (handle(body[1:]) or b"")
        except _Error as error:
            return bytes([0xEE, error.args[0]])

    def reboot(self) -> None:
        super().reboot()
        self.dosing = self.paused = False
        self.outputs, self.message = bytes(4), b""
        self.counters[_RESTARTS] += 1

    def _counts(self, weight: Decimal) -> bytes:
        return _bcd(abs(self.platform.counts(weight)), 3)

    def _weight(self, _: bytes = b"") -> bytes:
        platform = self.platform
        if platform.condition is not Condition.NORMAL:
            raise _Error(_WEIGHT_ERRORS[platform.condition])
        if self.converter_input:
            return _bcd(777, 3) + b"\x11"
        overloaded = platform.overloaded or abs(platform.counts(platform.gross)) > 999_999
        flags = (platform.gross < 0) << 7 | (not platform.moving) << 4 | overloaded << 3 | platform.decimals
        return (b"\x0a\xff\x00" if self.bad_bcd else self._counts(platform.gross)) + bytes([flags])

    def _status(self, _: bytes = b"") -> bytes:
        failed = bool(self.errors) or self.platform.condition in (Condition.SATURATED, Condition.FAULT)
        return bytes([(0x84 if self.dosing else 0x20) | failed << 6 | self.paused << 3])

    def _zero(self, _: bytes) -> None:
        platform = self.platform
        if self.dosing:
            platform.ledger.append(Command.ZERO)
        elif not platform.execute(Command.ZERO) and not (platform.locked or platform.moving):
            raise _Error(_ZERO_RANGE)

    def _settings(self, _: bytes) -> bytes:
        rest = bytes([0x20 | self.platform.decimals, 0x01, 0x00, 0x07, 0x85, self.filter])
        return self._counts(self.platform.capacity) + rest

    def _converter_code(self, _: bytes) -> bytes:
        code = 104_857 + round(1_000_000 * self.platform.load / self.platform.capacity)
        return _bcd(code, 5) if self.setup.options.converter_code == "bcd" else code.to_bytes(5, "little", signed=True)

    def _counter(self, data: bytes) -> bytes:
        numbers = range(min(data[0] & 15, 9) + 1) if data[0] & 0x80 else data
        if max(numbers) >= len(self.counters):
            raise _Error(_BAD_VALUE)
        return data + b"".join(_bcd(self.counters[number], 5) for number in numbers)

    def _combined(self, data: bytes) -> bytes:
        parts = {0: self._weight(), 1: bytes([self.last_key]), 2: self.inputs, 3: self.outputs, 6: self._status()}
        parts[7] = _bcd(self.counters[_RESTARTS], 5)
        order = sorted(parts, reverse=self.setup.options.combined_weight == "last")
        return b"".join(parts[bit] for bit in order if data[0] >> bit & 1)

    def _set(self, action: str, attribute: str, data: bytes) -> None:
        self.platform.ledger.append(action)
        setattr(self, attribute, data)

    def _change(self, action: str, numbers: bytes) -> None:
        _number(numbers)
        if self.dosing:
            raise _Error(_LOCKED)
        self.platform.ledger.append(action)

    def _set_filter(self, data: bytes) -> None:
        if not 1 <= data[0] <= 6:
            raise _Error(_BAD_VALUE)
        self._change("SetFilter", data)
        self.filter = data[0]

    @property
    def _doses_by_weight_points(self) -> bool:
        """The first entry of the menu SEL_5."""
        return self.menus[5][0] == 0

    def _limits(self, _: bytes = b"") -> bytes:
        if self._doses_by_weight_points:
            raise _Error(_NO_DATA)
        return (self.menus[8][1:7] + self.menus[8][9:]).ljust(self.limits_size, b"\0")

    def _set_limits(self, data: bytes) -> None:
        if len(self._limits()) != len(data):
            raise _Error(_BAD_VALUE)
        self._change("SetLimits", data)
        self.menus[8] = self.menus[8][:1] + data[:6] + self.menus[8][7:9] + data[6:]

    def _component(self, number: int) -> int:
        if not 1 <= number <= self.component_count:
            raise _Error(_BAD_VALUE)
        return number

    def _checked_dose(self, action: str, data: bytes) -> bytes:
        if _number(data[:3]) > self.platform.counts(self.platform.capacity):
            raise _Error(_BAD_VALUE)
        self._change(action, data)
        return data

    def _set_component(self, data: bytes) -> bytes:
        number = self._component(data[0])
        self.components[number] = self._checked_dose("SetComponent", data[1:])
        return data[:1]

    def _recipe(self, data: bytes) -> bytes:
        dose = self.recipes.get((_number(data[:1]), self._component(data[1])), bytes(9))
        return data + dose[:3] + bytes([self.platform.decimals] * self.setup.options.recipe_has_decimals) + dose[3:]

    def _set_recipe(self, data: bytes) -> bytes:
        key = _number(data[:1]), self._component(data[1])
        self.recipes[key] = self._checked_dose("SetRecipe", data[2:])
        return data[:2]

    def _load_recipe(self, data: bytes) -> bytes:
        self._change("LoadRecipe", data)
        doses = {component: self.recipes.get((_number(data), component), bytes(9)) for component in self.components}
        if any(map(any, doses.values())):
            self.components, self.counters[26] = doses, _number(data)
        return data

    def _control(self, data: bytes) -> bytes:
        code = data[0]
        if code == 8:
            return data + self.errors
        if code not in _DOSING_ACTIONS:
            raise _Error(_BAD_VALUE)
        self.platform.ledger.append(_DOSING_ACTIONS[code])
        if self.platform.locked:
            return data
        if code in (0, 1):
            self.dosing = code == 1
        elif code in (2, 3):
            self.paused = code == 2
        elif code == 7 and (not self.dosing or self._doses_by_weight_points):
            self.counters[_SHIFT_TOTAL] = self.counters[_SHIFT_CYCLES] = 0
        elif code == 9:
            self.errors = b""
        return data

    def _menu(self, data: bytes) -> bytes:
        if data[0] == 6:
            return data + bytes.fromhex((datetime.now().astimezone() + self.clock_offset).strftime("%S%M%H%y%m%d"))
        if data[0] not in self.menus:
            raise _Error(_BAD_VALUE)
        menu, at = self.menus[data[0]], _POINT_AT.get(data[0])
        return data + (menu if at is None else menu[:at] + bytes([self.platform.decimals]) + menu[at:])

    def _set_menu(self, data: bytes) -> bytes:
        if data[:1] == b"\x06":
            try:
                wanted = datetime.strptime(f"{data[1:4].hex()} 20{data[4:].hex()}", "%S%M%H %Y%m%d").astimezone()
            except ValueError:
                raise _Error(_BAD_VALUE) from None
            self._change("SetClock", data)
            self.clock_offset = wanted - datetime.now().astimezone()
        elif data[:1] == b"\x08" and self._doses_by_weight_points:
            raise _Error(_NO_DATA)
        elif data and data[0] in self.menus and len(data) - 1 == len(self.menus[data[0]]):
            self._change("SetMenu", data)
            self.menus[data[0]] = data[1:]
        else:
            raise _Error(_BAD_VALUE)
        return data[:1]


SIMULATOR = Tv011Simulator
