"""What the two layouts of the terminal's image have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from decimal import Decimal
from enum import Enum, auto

from drivers import clock
from drivers.commands import Command
from drivers.image import Image
from drivers.reading import Reading, Stamp, State
from drivers.ti510.codec import NO_DATA, Doubt, NotAWeight
from drivers.ti510.options import Ti510Options
from drivers.ti510.variables import Pause, short_sleep

_UPDATES_TO_SEE = 3


class Receipt(Enum):
    """Whether the terminal has the last command."""

    AWAITED = auto()
    TAKEN = auto()
    """It has acknowledged it or, in the integer formats, has had the time to see it."""
    INVALID = auto()
    MISSED = auto()
    """The command left the output without that."""


class Slots(ABC):
    """Reads the slots, keeps their selections, and passes one command at a time through the first."""

    def __init__(self, image: Image, options: Ti510Options, *, read_only: bool) -> None:
        self.decimals = options.places
        self.receipt = Receipt.TAKEN
        self._image = image
        self._options = options
        self._read_only = read_only
        self._seen_s = _UPDATES_TO_SEE * options.update_ms / 1000
        """Within this the terminal should have seen what we wrote, and show the result."""
        self._written_at = self._fired_at = self._rested_at = -math.inf
        self._is_armed = self._is_fired = self._is_delivered = False
        self._doubt = Doubt()
        self._pause: Pause = short_sleep

    async def read(self) -> Reading | None:
        words = await self._image.read(0, self._options.slot_words)
        at = self._image.link.at
        if self._read_only:
            return self.decode(words, at)
        await self._read_back()
        reading = self.decode(words, at)
        if self._is_fired and self.receipt is not Receipt.AWAITED:
            await self.rest()
        elif not self._is_fired:
            await self._select()
        return reading

    def decode(self, words: Sequence[int], at: Stamp) -> Reading | None:
        try:
            return self._decode(words, at)
        except NotAWeight as fault:
            return Reading(state=State.DEVICE_FAULT, at=at, detail=str(fault))

    @property
    def update_s(self) -> float:
        """How long a new reading may take."""
        return 2 * self._options.update_ms / 1000

    @property
    def has_seen_output(self) -> bool:
        return clock.now() > self._written_at + self._seen_s

    async def arm(self, value: Decimal | None, pause: Callable[[], Awaitable[None]]) -> None:
        """Get ready for a command. `pause` lets a poll pass."""
        self._pause = pause
        if value is not None:
            await self._put(value)

    async def fire(self, command: Command, value: Decimal | None) -> None:
        """The next polls take the command away again, once the terminal has it."""
        self._is_fired, self._is_delivered = True, False
        self.receipt, self._fired_at = Receipt.AWAITED, clock.now()
        await self._fire(command, value)
        self._is_delivered = True

    async def rest(self) -> None:
        self._is_armed = False
        if self._is_fired:
            self._miss()
            await self._select()
            self._is_fired, self._rested_at = False, clock.now()

    def discard(self) -> None:
        """The last command's pause refers back to the driver."""
        self._pause = short_sleep

    async def _write(self, offset: int, words: Sequence[int]) -> None:
        try:
            await self._image.write(offset, words)
        finally:
            self._written_at = clock.now()

    def _miss(self) -> None:
        if self.receipt is Receipt.AWAITED:
            self.receipt = Receipt.MISSED

    def _no_data(self, at: Stamp) -> Reading:
        self._miss()  # It may be starting, and would then find the command and run it again.
        return Reading(state=State.OUT_OF_SERVICE, at=at, detail=NO_DATA, decimals=self.decimals)

    @abstractmethod
    def forget(self) -> None: ...

    @abstractmethod
    async def _read_back(self) -> None:
        """Between reading the inputs and believing them."""

    @abstractmethod
    async def _put(self, value: Decimal) -> None:
        """The manual wants a preset tare in place before its command."""

    @abstractmethod
    async def _fire(self, command: Command, value: Decimal | None) -> None: ...

    @abstractmethod
    async def _select(self) -> None:
        """Ask for the values that are wanted next, if the output does not do so already."""

    @abstractmethod
    def _decode(self, words: Sequence[int], at: Stamp) -> Reading | None: ...
