"""The simulated 2710's frames: the lagging echo, the trigger, and what a boot does to both."""

from collections.abc import Sequence

from drivers import clock
from drivers.alfa2710.options import Alfa2710Options
from drivers.alfa2710.simulator.channel import Setpoint
from drivers.alfa2710.simulator.numbers import Rejected, bits
from drivers.alfa2710.simulator.reads import shared_memory, show
from drivers.alfa2710.simulator.state import Data, Memory
from drivers.alfa2710.simulator.writes import carry_out, unsteady_channel
from drivers.bus.frames import Station
from drivers.driver import Setup
from drivers.image import ByteOrder, order_pair
from drivers.simulation.simulator import ImageSimulator, ModbusError

_READY, _EXECUTED, _DISCARDED = 0x01, 0x40, 0x80
_LIST_CODES = {
    "float": {"net": 0x00, "gross": 0xB0, "tare": 0x01},
    "integer": {"net": 0x20, "gross": 0xB1, "tare": 0x21},
    "unsigned": {"net": 0x40, "gross": 0xB2, "tare": 0x41},
    "bcd": {"net": 0x80, "gross": 0xB3, "tare": 0x81},
}


class Alfa2710Simulator(ImageSimulator[Alfa2710Options]):
    """A 2710 on the port that its settings describe."""

    sample_protocol = "modbus-rtu"

    _selected: tuple[int, int]
    _running: tuple[Data, float] | None
    _discards_next: bool
    _astat: int

    def __init__(self, setup: Setup[Alfa2710Options], station: Station) -> None:
        options = setup.options
        super().__init__(setup, station, options.in_words, 8 if options.frame == "pgm" else 0)
        self.state = Memory(self.platforms)
        self.state.zero_command = options.zero_command
        if options.offmod_bit == "hysteresis":
            for channel in self.state.channels:
                channel.setpoints = [Setpoint(mode=0x0001, absolute_bit=0) for _ in channel.setpoints]
        self.byte_order: ByteOrder = "word" if options.byte_order == "auto" else options.byte_order
        self.words_in_place = options.words_in_place
        """Modelled for the header and the first double word, which is enough for weighing."""
        self.echo_lag = 1
        """How many reads still show the old selection."""
        self.command_s = 0.0
        """How long any ACMD keeps RDY at 0."""
        self.stability_s = 7.0
        self.discard_toggles = True
        """Whether the command that is discarded after a boot shows in ASTAT. The manual does not say."""
        self.triggered: list[int] = []
        """The latest ACMDs whose trigger was recognised, NOPs and discarded ones too."""
        self._boot()
        if options.frame == "fixed":
            codes = _LIST_CODES["integer" if options.fixed_format == "auto" else options.fixed_format]
            weight = "gross" if options.fixed_weight == "auto" else options.fixed_weight
            self.state.set_entry(options.fixed_weight_entry, codes[weight], 1, 0x03)
            if options.fixed_tare:
                self.state.set_entry(options.fixed_tare_entry, codes["tare"], 4, 0x03)

    def select(self, ccmd: int, extension: int = 0) -> None:
        """What a PLC that owns the output would do."""
        if (ccmd, extension) != self._selected:
            self._selected, self._lagging = (ccmd, extension), self.echo_lag

    def lose_link(self) -> None:
        self.output = [0] * len(self.output)
        self._trigger, self._selected, self._shown = 0, (0, 0), (0, 0)

    def reboot(self) -> None:
        super().reboot()
        self._boot()
        self.state.restarted = True
        for channel in self.state.channels:
            channel.pending = channel.peaks = None
            for setpoint in channel.setpoints:
                setpoint.active = False
        self.state.unlocked_by_password = False
        if self.state.switch_unlocked:
            self.state.unlock()

    def write(self, function: int, address: int, words: Sequence[int]) -> None:
        if function != 16:
            raise ModbusError(1)
        super().write(function, address, words)

    def output_written(self) -> None:
        self._work()
        pairs = (order_pair(self.output[at], self.output[at + 1], self._order(at < 4)) for at in range(0, 8, 2))
        header, first, second, third = (high << 16 | low for high, low in pairs)
        trigger, acmd, extension, ccmd = header.to_bytes(4)
        self.select(ccmd, extension)
        before, self._trigger = self._trigger, trigger
        if not (before and trigger and before != trigger) or self._running:
            return
        self.triggered = [*self.triggered[-999:], acmd]
        if self._discards_next:
            self._discards_next = False
            if self.discard_toggles:
                self._end(acmd, _DISCARDED)
        elif (trigger, acmd, first) == (0x5A, 0xA5, 0x12345678):
            self.state.plc_locked = False
            self._end(acmd, 0)
        elif not self.state.plc_locked:
            self._acmd, self._astat = acmd, self._astat & _EXECUTED
            self._running = (first, second, third), clock.now()
            self._work()

    def input(self) -> Sequence[int]:
        if self.setup.options.frame == "fixed":
            return self._window()
        state = self.state
        self._work()
        if self._lagging:
            self._lagging -= 1
        else:
            self._shown = self._selected
        for channel in state.channels:
            channel.follow()
        data = show(state, *self._shown)
        flags = {0: state.plc_locked, 1: data is None, 2: state.restarted, 3: state.alarms != state.alarms_read}
        cstat = bits({**flags, 5: state.user_alarms, 6: state.system_alarms, 7: state.critical_alarms})
        astat = self._astat & ~_READY | _DISCARDED if state.plc_locked else self._astat
        shown_ccmd, _extension = self._shown
        acmd, ccmd = (0xAC, 0xCC) if self._shown == (0xFF, 0) else (self._acmd, shown_ccmd)
        doubles = (int.from_bytes([astat, acmd, cstat, ccmd]), *(data or (0x7FFFFFFF,) * 3))
        return [word for index, double in enumerate(doubles) for word in self._words(double, index < 2)]

    def _window(self) -> list[int]:
        """Status, weight and tare where the settings expect them, as a PLC's copy may have moved them."""
        options, memory = self.setup.options, shared_memory(self.state)
        words = [0] * options.in_words
        words[options.fixed_status_offset : options.fixed_status_offset + 2] = self._words(memory[0], False)
        places = [(options.fixed_weight_offset, 1), (options.fixed_tare_offset, 4)]
        for offset, first in places if options.fixed_tare else places[:1]:
            words[offset : offset + 6] = (word for n in range(3) for word in self._words(memory[first + n], n == 0))
        return words

    def _order(self, small_fields: bool) -> ByteOrder:
        if small_fields and self.words_in_place:
            return "word" if self.byte_order in ("none", "word") else "double"
        return self.byte_order

    def _words(self, double: int, small_fields: bool) -> tuple[int, int]:
        return order_pair(double >> 16, double & 0xFFFF, self._order(small_fields))

    def _boot(self) -> None:
        self._acmd, self._astat, self._lagging = 0, _READY, 0
        self._discards_next = True
        self._running = None
        self.lose_link()

    def _work(self) -> None:
        if self._running is None:
            return
        data, since = self._running
        waited_s = clock.now() - since
        unsteady = unsteady_channel(self.state, self._acmd, data)
        if waited_s < (self.command_s if unsteady is None else self.stability_s):
            return
        try:
            if unsteady is not None:
                raise Rejected(2 + unsteady, 5, 7)
            carry_out(self.state, self._acmd, data)
        except Rejected as rejection:
            self._end(self._acmd, rejection.astat)
        else:
            self._end(self._acmd, 0)

    def _end(self, acmd: int, errors: int) -> None:
        self._acmd, self._running = acmd, None
        self._astat = ~self._astat & _EXECUTED | _READY | errors
