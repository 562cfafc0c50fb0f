"""One indicator's output words, and the reply that takes the place of its weight."""

import asyncio
import math
import random
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from drivers import clock
from drivers.alfa3100.codec import WEIGHING
from drivers.errors import Busy, Refused
from drivers.image import Image, order_word
from drivers.mod2222 import codec
from drivers.mod2222.codec import TURN_S, Content, Words
from drivers.mod2222.options import Mod2222Options
from drivers.mod2222.rounds import RoundTimer

_COPY_S = 0.2
"""For the PLC to pass a change on."""
_ROUNDS_TO_SEE = 2
"""The first may have begun before the write."""
_MOST_MISSES = 3
_CHANGE_THE_STATE = (codec.RETURN_TO_WEIGHING, *codec.CALIBRATION_STEPS.values())


@dataclass
class Posting:
    """One command in the output, and what has become of it."""

    first_word: int
    at: float
    reply: Words | None = None
    is_deferred: bool = False
    """The indicator has said that its true reply is still to come."""
    is_lost: bool = False
    """Six zero words came: the indicator did not answer, or the module restarted."""


class Mailbox:
    """Puts commands in an indicator's output words, and takes them out before a restart can run them again."""

    def __init__(self, image: Image, options: Mod2222Options, round_s: float) -> None:
        self.size = options.out_words or 0
        self.timer = RoundTimer(round_s)
        self.tick: Callable[[], Awaitable[None]] = lambda: asyncio.sleep(TURN_S)
        """Returns after the next poll."""
        self.needs_rest = self.size > 0
        """A command may stand in the output."""
        self.is_held = False
        """Someone is waiting for the reply to that command."""
        self.posting: Posting | None = None
        """The command that stands in the output."""
        self.reply: Words | None = None
        self.state = WEIGHING
        """What the indicator last said that it is doing. Its weight frame does not tell."""
        self.state_at = -math.inf
        """When it said so, unless that has lost its worth."""
        self.has_told_state = False
        self.state_misses = 0
        """How many questions for its state in a row got no state."""
        self._image = image
        self._offset = 1 + self.size * (options.indicator - 1)
        self._order = options.byte_order
        self._number = random.randrange(256)
        self._last_seen = 0
        self._last_posted = 0
        """The first word of the newest command, even if it has been taken out."""
        self._written_at = -math.inf
        self._rounds_at_write = 0

    @property
    def round_s(self) -> float:
        return self.timer.round_s

    @property
    def reply_s(self) -> float:
        """How long a frame and its reply may take through the module."""
        return 1 + 4 * self.timer.longest_s

    @property
    def keeps_missing_state(self) -> bool:
        return self.state_misses >= _MOST_MISSES

    @property
    def weights_since_write(self) -> int:
        return self.timer.rounds - self._rounds_at_write

    @property
    def has_seen_output(self) -> bool:
        """The module has been round to this indicator since the last write."""
        return self.weights_since_write >= _ROUNDS_TO_SEE and clock.now() > self._written_at + _COPY_S + self.round_s

    async def post(self, code: int, data: Sequence[int] = ()) -> None:
        if code in _CHANGE_THE_STATE:
            self.state_at = -math.inf
        await self._put([self._first_word(code), *data])

    async def press(self, keys: int) -> None:
        """With one output word there is no frame and no reply, only the key bits."""
        await self._put([keys])

    async def rest(self) -> None:
        self.is_held, self.posting = False, None
        if self.needs_rest:
            await self._write([self._first_word(codec.WEIGHT) if self.size > 1 else 0])
            self.needs_rest = False

    async def tend(self) -> None:
        """After each poll: take out a command that has had its answer, or was left behind."""
        posting = self.posting
        if posting is not None and not posting.is_lost:
            is_open = posting.reply is None and clock.now() < posting.at + self.reply_s
            if self.is_held or is_open:
                return
        try:
            await self.rest()
        except Refused as error:
            # A wrong out_register must not cost the weights. Commands will tell of it.
            self.needs_rest &= isinstance(error, Busy) or not error.certain

    def see(self, frame: Words) -> None:
        self._last_seen = codec.number(frame)
        posting = self.posting
        if not any(frame):
            self.state_at = -math.inf
            if posting is not None:
                posting.is_lost = True
        elif posting is not None and self.size > 1 and codec.content(frame) is Content.REPLY:
            self._see_reply(frame, posting)
        elif posting is None and self._was_left_in(frame):
            self.needs_rest = True

    def _was_left_in(self, frame: Words) -> bool:
        """Whether a command still stands, though its clearing was acknowledged: by a twin, say, or a late reply."""
        if self.size < 2 or clock.now() < self._written_at + self.reply_s or codec.content(frame) is not Content.REPLY:
            return False
        if codec.code(frame) == codec.ERROR | codec.WEIGHT:
            return False  # The indicator's fault, which no clearing mends.
        # A reply that has come after weights, and to no command of ours, is the PLC's own affair.
        return not self.weights_since_write or codec.answers(frame, self._last_posted)

    def _see_reply(self, frame: Words, posting: Posting) -> None:
        if not codec.answers(frame, posting.first_word):
            return
        if codec.code(frame) & codec.ERROR and codec.refusal(frame) is None:
            posting.is_deferred = True
            return
        self.reply = posting.reply = frame
        if codec.code(frame) == codec.STATE:
            self.state, self.state_at = frame[1] >> 8, clock.now()
            self.has_told_state, self.state_misses = True, 0

    def _first_word(self, code: int) -> int:
        """The number is never that of a reply that still stands in the input."""
        self._number = self._number % 255 + 1
        if self._number == self._last_seen:
            return self._first_word(code)
        return self._number << 8 | code

    async def _put(self, words: Sequence[int]) -> None:
        self.reply, self.needs_rest, self.is_held = None, True, True
        self.posting, self._last_posted = Posting(first_word=words[0], at=clock.now()), words[0]
        await self._write(words)

    async def _write(self, words: Sequence[int]) -> None:
        padded = [*words, *[0] * (self.size - len(words))]
        try:
            await self._image.write(self._offset, [order_word(word, self._order) for word in padded])
        finally:
            self._written_at, self._rounds_at_write = clock.now(), self.timer.rounds
