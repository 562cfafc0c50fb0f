"""Devices that exchange an input and an output image of words, whatever carries those."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from drivers import clock
from drivers.bus import modbus_pdu
from drivers.bus.bus import Bus
from drivers.bus.frames import Overheard, Station
from drivers.bus.wire import PLC_PROTOCOLS, ProtocolName
from drivers.carrier import Carrier, RegisterCarrier
from drivers.causes import Cause, joined
from drivers.image_options import ImageOptions as ImageOptions
from drivers.plc.carrier import PlcCarrier
from drivers.reading import Reading, State

IMAGE_PROTOCOLS: tuple[ProtocolName, ...] = ("modbus-rtu", "modbus-tcp", *PLC_PROTOCOLS)
"""What can carry any device's image."""

_FROZEN = Cause(
    "heartbeat-frozen",
    "The heartbeat at {place} no longer changes, so the data in the PLC is frozen.",
    "Check that the PLC runs, that it reaches the device, and that its program keeps changing this word.",
)
_ONLY_ZEROS = Cause(
    "plc-only-zeros",
    "The PLC has only zeros at {place}.",
    "Check in_address, and that the PLC has not lost the device.",
)

ByteOrder = Literal["none", "byte", "word", "double"]
BYTE_ORDERS: tuple[ByteOrder, ...] = ("none", "byte", "word", "double")


def order_word(word: int, order: ByteOrder) -> int:
    """A 16-bit value from or to the wire."""
    return (word & 0xFF) << 8 | word >> 8 if order in ("byte", "double") else word


def order_pair(first: int, second: int, order: ByteOrder) -> tuple[int, int]:
    """The two words of a 32-bit value from or to the wire. Under "none" the high word comes first."""
    first, second = order_word(first, order), order_word(second, order)
    return (second, first) if order in ("word", "double") else (first, second)


class Pulse:
    """Watches a value that must keep changing. The first one seen proves nothing: it may have stood there for days."""

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._value: int | None = None
        self._since = self._looked_at = 0.0
        self._vouches_until = -math.inf
        self._gaps_s = deque([math.inf], maxlen=3)
        self._was_interrupted = False
        self.overlooked_s = 0.0
        """How much longer than usual nobody had looked when it last changed. The change may be so much older."""

    def see(self, value: int, asked: float | None = None) -> bool:
        """Whether it changed. `asked` is when its request left: the reply may have waited through a stall."""
        asked = clock.now() if asked is None else asked
        gap_s, self._looked_at = asked - self._looked_at, asked
        was_stalled = gap_s > 2 * self._gaps_s[-1]  # A master that is always slow has to be believed.
        self._gaps_s.append(gap_s)
        is_late = gap_s > self._patience_s
        if is_late and (self._was_interrupted or was_stalled):
            self._value = None  # It may have changed when the outage began, and stood still since.
        self._was_interrupted = False
        if value == self._value:
            return False
        has_changed = self._value is not None
        self._value, self._since = value, clock.now()
        self.overlooked_s = gap_s - min(self._gaps_s)
        doubt_s = 0.0 if is_late else self.overlooked_s
        self._vouches_until = asked + self._patience_s - doubt_s if has_changed else -math.inf
        return has_changed

    @property
    def is_frozen(self) -> bool:
        return self._value is not None and clock.now() - self._since > self._patience_s

    @property
    def is_alive(self) -> bool:
        return clock.now() <= self._vouches_until

    def interrupt(self) -> None:
        self._was_interrupted = True


class Image:
    """Offsets count words from the start of each image. Words are as on the wire, in the device's byte order."""

    def __init__(self, bus: Bus, station: Station, options: ImageOptions, in_words: int) -> None:
        """`in_words` is how much of the input image surely exists: at least two words."""
        self._options = options
        self._carrier: Carrier
        if options.in_address is None:
            self._carrier = RegisterCarrier(bus, station, options, in_words)
        else:
            self._carrier = PlcCarrier(bus, options.in_address, options.heartbeat_address)
        self.link = self._carrier.link
        self._pulse = Pulse(options.heartbeat_ms / 1000) if options.has_heartbeat else None
        self._has_only_zeros = False

    async def read(self, offset: int, count: int, *, cuts: Iterable[int] = ()) -> tuple[int, ...]:
        """`cuts` are the offsets at which a further request may begin without tearing a reading."""
        words = await self._carrier.read(offset, count, cuts)
        self._has_only_zeros = self._has_only_zeros and not any(words)
        return words

    async def write(self, offset: int, words: Sequence[int], *, secret: bool = False) -> None:
        await self._carrier.write(offset, words, secret=secret)

    async def read_output(self, offset: int, count: int) -> tuple[int, ...]:
        """What stands in the output image now. Not every device lets it be read."""
        return await self._carrier.read_output(offset, count)

    async def read_heartbeat(self) -> None:
        """Call it before a poll's own reads, so that they are no older than the change that vouches for them."""
        self._has_only_zeros = self._options.in_address is not None
        if self._pulse is not None and (heartbeat := await self._carrier.read_heartbeat()) is not None:
            self._pulse.see(heartbeat, self.link.at.asked)

    def forget(self) -> None:
        if self._pulse is not None:
            self._pulse.interrupt()

    def vouch(self, readings: Mapping[int, Reading]) -> Mapping[int, Reading]:
        """The readings, as far as the carrier stands for them."""
        if self._has_only_zeros:
            readings = {channel: self._from_zeros(reading) for channel, reading in readings.items()}
        if self._pulse is None or self._pulse.is_alive:
            return readings
        if not self._pulse.is_frozen:
            return {}
        detail = _FROZEN(place=self._options.heartbeat_address or self._options.heartbeat_register)
        return {
            channel: Reading(state=State.OFFLINE, at=reading.at, detail=detail) for channel, reading in readings.items()
        }

    def _from_zeros(self, reading: Reading) -> Reading:
        """Zeros are what a PLC has for a device that it has lost, whatever a driver makes of them."""
        detail = _ONLY_ZEROS(place=self._options.in_address)
        if reading.state.has_weight:
            return Reading(state=State.OFFLINE, at=reading.at, detail=detail)
        return reading._replace(detail=joined(reading.detail, detail))

    def overhear_input(self, exchange: Overheard) -> dict[int, int]:
        """The input words that another master read, by offset."""
        registers = modbus_pdu.was_read(exchange)
        if registers is None or registers.function != self._options.read_function:
            return {}
        words = dict(enumerate(registers.words, registers.address))
        if self._pulse is not None and self._options.heartbeat_register in words:
            self._pulse.see(words[self._options.heartbeat_register], exchange.at.asked)
        return {address - self._options.in_register: word for address, word in words.items()}

    def overhear_output(self, exchange: Overheard) -> dict[int, int]:
        """The output words that another master wrote, by offset."""
        registers = modbus_pdu.written(exchange.request)
        if registers is None or exchange.reply[0] & 0x80:
            return {}
        return dict(enumerate(registers.words, registers.address - self._options.out_register))
