"""When a reply may be believed. This is the rule's one home, for polling and for listening alike, and it does no I/O.

A device answers in order, but a reply may come late, twice or never. So a reply is credited to the oldest unanswered
request that it fits, and is believed only if that is the newest one. A request is not sent while a reply that looks
like its own may still be under way. To get there the link sends a fence: a harmless read with a different-looking
reply. Once that is answered, everything older has either arrived or never will. Time alone proves nothing.

A Modbus TCP transaction id does not replace this: a converter puts the newest id on whatever its serial line brings.
"""

import math
from enum import Enum, auto

from drivers import clock
from drivers.bus.copies import CopyWait
from drivers.bus.frames import Request
from drivers.bus.streak import Streak
from drivers.bus.talkers import TalkerWatch

_PATIENCE_S = 5.0
_OLD_REPEATS = 4
_OLD_REQUESTS = 32
_MOST_TO_COME = 6
_MOST_QUESTIONS = 256


class Belief(Enum):
    """What a reply is."""

    ANSWER = auto()
    """It answers the newest request. No other reply may be used."""
    LATE = auto()
    """It answers an earlier request, or may."""
    COPY = auto()
    """It repeats an earlier reply, or may."""
    STRAY = auto()
    """It answers nothing that we know of, and proves nothing."""
    SECOND_TALKER = auto()
    """One device with one master cannot have sent it."""


class _Past(Enum):
    """How much is known about what the device has been asked."""

    KNOWN = auto()
    UNKNOWN = auto()
    """Any reply may be under way."""
    FENCED = auto()
    """A request has left since. Its reply makes the past known."""


class Backlog:
    """What one station still owes, and what follows from that for each request and reply."""

    def __init__(self, *, numbered: bool = False, overheard: bool = False) -> None:
        """With `numbered`, only replies that carry the newest request's number are shown to it.

        With `overheard`, no fence keeps two questions apart, and equal replies to them are taken for two replies.
        """
        self.talkers = TalkerWatch()
        self.copies = CopyWait()
        self.streak = Streak()
        self.credited_at = 0.0
        """When the request left that the last credited reply belongs to."""
        self.confused_at = -math.inf
        """When a reply last came that may have changed places with another."""
        self._numbered = numbered
        self._overheard = overheard
        self._past = _Past.KNOWN
        self._unanswered: list[Request] = []
        self._sent_at: list[float] = []
        self._last: Request | None = None
        self._last_reply = b""
        self._still_to_come = 0
        """Replies to the last question that are on their way, if each repeated reply was really a copy."""
        self._may_be_kept = False
        self._has_equal_replies = False
        """Two of its questions have drawn the same reply, as two empty scales do."""
        self._usual_replies: dict[bytes, bytes] = {}

    def could_confuse(self, request: Request) -> bool:
        """Whether it needs a fence first."""
        self._end_streak()
        if self._past is not _Past.KNOWN:
            return True
        last = self._last
        if self._unanswered:
            return self.owes_one_like(request) or (last is not None and request.looks_like(last))
        # The last reply may come again. That does harm only if it answered another question.
        if last is None or last.body == request.body or not request.looks_like(last):
            return False
        if not self._numbered or self._still_to_come or self._has_equal_replies:
            return True
        if not last.is_answered_by(self._last_reply):
            return True  # Refusals all look alike, so that one may have been a fence's, with the answer still to come.
        # Copies are rare under numbers, so there it is enough that one would stand out.
        return self._usual_replies.get(request.body, self._last_reply) == self._last_reply

    def owes_one_like(self, request: Request) -> bool:
        return any(request.looks_like(earlier) for earlier in self._unanswered)

    def sent(self, request: Request, at: float | None = None) -> None:
        self._end_streak()
        now = clock.now() if at is None else at
        if len(self._unanswered) > _OLD_REPEATS:
            self._give_up_old(request, now)
        self._unanswered.append(request)
        self._sent_at.append(now)
        if self._past is _Past.UNKNOWN:
            self._past = _Past.FENCED

    def hear(self, reply: bytes, now: float) -> Belief:
        """Strike off the request that this answers, and all before it."""
        self._end_streak()
        unanswered, last = self._unanswered, self._last
        for index, request in enumerate(unanswered):  # noqa: B007
            if (is_answer := request.is_answered_by(reply)) or reply.startswith(request.refusals):
                break
        else:
            return self._judge_unowed(reply, now)
        if last is not None and last.body != unanswered[0].body and self._may_repeat(last, reply, index, is_answer):
            self._has_equal_replies |= index == 0
            return Belief.COPY
        may_be_kept, self._may_be_kept = self._may_be_kept, False
        if may_be_kept and index > 0 and not self._overheard:
            return Belief.COPY  # If it is from before, it says nothing of the requests that it passes over.
        self.credited_at = self._sent_at[index]
        del unanswered[: index + 1], self._sent_at[: index + 1]
        self.talkers.answered(request, reply, self.credited_at, now, is_first=self._past is _Past.FENCED)
        self.copies.answered(reply, now)
        if last is request and self._past is _Past.KNOWN:
            if is_answer and reply == self._last_reply:
                self._still_to_come = min(self._still_to_come + 2, _MOST_TO_COME)
        else:
            self._change_question(request, reply, is_answer=is_answer)
        self._last, self._last_reply = request, reply
        return Belief.LATE if unanswered else Belief.ANSWER

    def credit(self, reply: bytes) -> bool:
        """Like `hear`. False if it answers no request."""
        return self.hear(reply, clock.now()) in (Belief.ANSWER, Belief.LATE)

    def hear_unusable(self, reply: bytes, now: float) -> None:
        """For a reply, or a part of one, that settles nothing. Unless it is a copy, it may be the true answer."""
        if reply != self._last_reply:
            self.confused_at = now

    def doubt(self) -> None:
        """Replies may come that we know nothing of: the port was opened, say, or traffic was missed."""
        self._end_streak()
        self._past, self._may_be_kept = _Past.UNKNOWN, True
        self.talkers.expect_anything()

    def asks_only(self, request: Request) -> bool:
        """Whether every unanswered request that looks like this one is this one."""
        return all(other.body == request.body for other in self._unanswered if other.looks_like(request))

    def keep_newest(self) -> None:
        """Let the newest unanswered request stand for all."""
        del self._unanswered[:-1], self._sent_at[:-1]

    def lose_newest(self) -> None:
        """Its reply was seen to arrive damaged, so it is not still to come."""
        if self.owes_only_one:
            del self._unanswered[0], self._sent_at[0]

    def has_waited_for(self, request: Request, seconds: float) -> bool:
        """Whether all that could be taken for its reply has been due for so long."""
        sent = zip(self._unanswered, self._sent_at, strict=True)
        return all(at < clock.now() - seconds for earlier, at in sent if request.looks_like(earlier))

    @property
    def is_clear(self) -> bool:
        return not self._unanswered

    @property
    def owes_only_one(self) -> bool:
        return len(self._unanswered) == 1

    def clear(self) -> None:
        """Go on without proof, for a device that offers none."""
        self._end_streak()
        self._unanswered.clear()
        self._sent_at.clear()
        self.settle()

    def settle(self) -> None:
        """Take silence to mean that no copy or kept reply will come. What is owed stays owed."""
        self._end_streak()
        self._last, self._last_reply, self._past = None, b"", _Past.KNOWN
        self._still_to_come, self._may_be_kept = 0, False
        self.talkers.expect_anything()

    def begin_streak(self) -> None:
        """If nothing is in doubt. A request that repeats the last one, or whose reply has another size, then needs no
        fence, and a reply that has its number and shape is its answer."""
        last = self._last
        is_settled = self._past is _Past.KNOWN and not self._unanswered and not self.talkers.is_disputed
        if self._numbered and is_settled and last and last.size is not None and last.is_answered_by(self._last_reply):
            self.streak.is_on, self.streak.last = True, last

    def _end_streak(self) -> None:
        """Hear of its exchanges. What those that it has forgotten would have told is taken at its worst."""
        streak = self.streak
        if not streak.is_on:
            return
        streak.is_on, streak.last = False, None
        if has_gap := streak.may_have_forgotten:
            self._last, self._last_reply = None, b""
            self._usual_replies.clear()
        while streak.answered:
            request, reply, sent_at, heard_at = streak.answered.popleft()
            self.sent(request, sent_at)
            self.hear(reply, heard_at)
            if has_gap:
                self._still_to_come, has_gap = _MOST_TO_COME, False
        if streak.owed is not None:
            self.sent(streak.owed, streak.owed_since)
            streak.owed = None

    def _may_repeat(self, last: Request, reply: bytes, index: int, is_answer: bool) -> bool:
        """Whether it may be one more reply to the last question, though another question is next in line."""
        if not is_answer:
            return reply == self._last_reply and not self._numbered and not (self._overheard and index == 0)
        if self._still_to_come and index > 0 and not self._overheard and last.is_answered_by(reply):
            self._still_to_come -= 1
            self._last_reply = reply
            return True
        if reply != self._last_reply or (self._overheard and index == 0):
            return False
        self._last_reply = b""  # That was its one copy.
        return True

    def _judge_unowed(self, reply: bytes, now: float) -> Belief:
        talkers = self.talkers
        self.hear_unusable(reply, now)
        if talkers.is_copy(reply):
            self._note_copy(reply, now)
            return Belief.COPY
        if not talkers.is_surplus(reply, is_owing=bool(self._unanswered)):
            return Belief.STRAY
        if talkers.proves_second_talker(reply, now, is_news=self._past is _Past.KNOWN):
            self._past = _Past.UNKNOWN
            return Belief.SECOND_TALKER
        if self._past is _Past.KNOWN:
            self._past = _Past.UNKNOWN  # We have been running behind, and may still be.
        self._note_copy(reply, now)
        return Belief.LATE

    def _note_copy(self, reply: bytes, now: float) -> None:
        if not self._numbered:  # There a copy that comes late has an old number.
            self.copies.came_again(reply, now)

    def _change_question(self, request: Request, reply: bytes, *, is_answer: bool) -> None:
        last, is_repeat = self._last, reply == self._last_reply
        if self._past is _Past.FENCED or (is_repeat and is_answer):
            self._still_to_come = min(self._still_to_come + 2, _MOST_TO_COME)
        elif is_answer and (last is None or not request.looks_like(last)):
            self._still_to_come = 0
        if self._past is _Past.FENCED:
            self._past = _Past.KNOWN
        if self._numbered and last is not None and last.body != request.body:
            if is_repeat:
                self._past = _Past.UNKNOWN  # The number vouches for a refusal, but hardly for what follows it.
                self.confused_at = clock.now()
            if len(self._usual_replies) >= _MOST_QUESTIONS:
                self._usual_replies.clear()
            self._usual_replies[last.body] = self._last_reply

    def _give_up_old(self, request: Request, now: float) -> None:
        """A dead device's list must not grow for ever. Of a long run of one request, a few stand for the rest."""
        unanswered = self._unanswered
        old = [index for index, at in enumerate(self._sent_at) if at < now - _PATIENCE_S]
        repeats = [index for index in old if unanswered[index] == request][:-_OLD_REPEATS]
        surplus = range(len(unanswered) - 2 * _OLD_REQUESTS)
        for index in reversed(repeats or old[:-_OLD_REQUESTS] or surplus):
            del unanswered[index], self._sent_at[index]
            self.talkers.expect_anything()
