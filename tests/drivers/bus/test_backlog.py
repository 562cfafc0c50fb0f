"""The rule of when a reply may be believed, under every order of loss, delay and duplication."""

from collections import deque
from itertools import product
from typing import NamedTuple

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from drivers.bus import modbus_pdu
from drivers.bus.backlog import Backlog, Belief

# Two reads that look alike, one that does not, and one that the device refuses.
A, B, SHORT, REFUSED = modbus_pdu.read(10, 2), modbus_pdu.read(20, 2), modbus_pdu.read(30, 1), modbus_pdu.read(99, 2)
FENCES = (A, SHORT)
LOST, ONCE, TWICE = 0, 1, 2
ALL = 99


class Reply(NamedTuple):
    body: bytes
    request: object
    number: int


class Fate(NamedTuple):
    """How many replies a request draws, and how many frames get through before the next request leaves."""

    copies: int
    delivered: int


CLEAN = Fate(ONCE, ALL)
FATES = [CLEAN, Fate(LOST, ALL), Fate(ONCE, 0), Fate(ONCE, 1), Fate(TWICE, 1), Fate(TWICE, ALL), Fate(TWICE, 0)]


class World:
    """One device that answers in order, a line that holds replies back, and a master that obeys the rule."""

    def __init__(self, fates, *, moving, converter, backlog_type=Backlog):
        self.backlog = backlog_type(numbered=converter)
        self.fates = deque(fates)
        self.moving, self.converter = moving, converter
        self.line = deque()
        self.sent = 0
        self.oldest_allowed = 0
        self.last_believed = None
        self.beliefs = set()

    def reopen(self, kept):
        self.line.extend(Reply(self.body_of(request, 200), request, -1) for request in kept)
        self.backlog.doubt()

    def body_of(self, request, number):
        if request is REFUSED:
            return b"\x83\x02"
        return request.head + bytes([request.body[2], number % 251 * self.moving]) * request.body[4]

    def transact(self, request, *, is_fence):
        self.sent += 1
        now = self.sent / 1000
        self.backlog.sent(request, now)
        fate = self.fates.popleft() if self.fates else CLEAN
        self.line.extend([Reply(self.body_of(request, self.sent), request, self.sent)] * fate.copies)
        taken = None
        for count in range(min(fate.delivered, len(self.line))):
            reply = self.line.popleft()
            if self.converter and count:
                continue  # It hands the first frame on under the newest id, and drops the rest.
            self.beliefs.add(belief := self.backlog.hear(reply.body, now))
            if taken is None and request.fits(reply.body) and (is_fence or belief is Belief.ANSWER):
                taken = reply
        return taken

    def ask(self, request):
        """Whether an answer was believed. It must be one that the device gave to this question, and lately."""
        if request is not self.last_believed or self.backlog.could_confuse(request):
            self.oldest_allowed = self.sent + 1
        self.last_believed = None
        for _ in range(12):
            if not self.backlog.could_confuse(request):
                break
            if not self.transact(next(fence for fence in FENCES if not fence.looks_like(request)), is_fence=True):
                return False
        else:
            return False
        reply = self.transact(request, is_fence=False)
        if reply is None or not request.is_answered_by(reply.body):
            return False
        assert reply.request is request, "it answers another question"
        # A copy may stand in for the next reply to the same question, but not across a failure or a fence.
        assert reply.number >= self.oldest_allowed, "it is an old answer"
        self.last_believed = request
        return True

    def run(self, questions):
        for request in questions:
            self.ask(request)
        self.fates.clear()
        assert any(self.ask(B) for _ in range(4)), "it never recovered"


@pytest.mark.parametrize("converter", [False, True])
@pytest.mark.parametrize("moving", [False, True])
def test_every_order_of_four_faults(moving, converter):
    for questions in ([A] * 5, [A, B, A, B], [A, SHORT, B, REFUSED, A]):
        for fates in product(FATES, repeat=4):
            world = World([CLEAN, *fates], moving=moving, converter=converter)
            world.run([questions[0], *questions])
            assert Belief.SECOND_TALKER not in world.beliefs, (questions, fates)


@settings(max_examples=300, phases=[Phase.generate])
@given(
    questions=st.lists(st.sampled_from([A, B, SHORT, REFUSED]), min_size=8, max_size=25),
    fates=st.lists(st.builds(Fate, st.integers(LOST, TWICE), st.sampled_from([0, 1, 1, 2, 3, ALL])), min_size=20),
    kept=st.lists(st.sampled_from([A, B, SHORT]), max_size=1),
    moving=st.booleans(),
    converter=st.booleans(),
)
def test_long_runs_of_faults(questions, fates, kept, moving, converter):
    world = World(fates, moving=moving, converter=converter)
    world.reopen(kept)
    world.run(questions)


def test_the_judge_fails_a_master_that_sends_no_fence():
    class Trusting(Backlog):
        def could_confuse(self, request):
            self.clear()
            return False

    with pytest.raises(AssertionError, match="another question"):
        World([Fate(ONCE, 0), Fate(ONCE, 1)], moving=False, converter=True, backlog_type=Trusting).run([A, B])


def steady(backlog, polls, now=0.0, period_s=0.1):
    for _ in range(polls):
        now += period_s
        backlog.sent(A, now)
        assert backlog.hear(b"\3\4\0\0\0\1", now) is Belief.ANSWER
    return now


@pytest.mark.parametrize("period_s", [0.001, 0.1])
@pytest.mark.parametrize("other", [b"\3\4\0\0\0\2", b"\3\2\0\7"])
def test_one_unowed_reply_that_differs_is_a_second_talker_until_the_line_is_clean(period_s, other):
    backlog = Backlog()
    now = steady(backlog, 10, period_s=period_s)
    assert backlog.hear(other, now) is Belief.SECOND_TALKER
    now = steady(backlog, 49, now)
    assert backlog.talkers.is_disputed
    steady(backlog, 3, now)
    assert not backlog.talkers.is_disputed


def test_twins_that_agreed_for_a_while_are_not_taken_for_copies():
    backlog, other = Backlog(), b"\3\4\0\0\0\2"
    now = steady(backlog, 10)
    assert backlog.hear(other, now) is Belief.SECOND_TALKER
    while backlog.talkers.is_disputed:
        now = steady(backlog, 1, now)
        assert backlog.hear(b"\3\4\0\0\0\1", now) is Belief.COPY
    assert backlog.hear(other, steady(backlog, 1, now)) is Belief.SECOND_TALKER


def test_a_device_that_returns_with_a_steady_weight_is_not_taken_for_one_that_doubles():
    backlog = Backlog()
    now = steady(backlog, 10)
    for request in (SHORT, A, A, A):
        backlog.sent(request, now)
    assert backlog.hear(b"\3\4\0\0\0\1", now) is Belief.COPY
    assert not backlog.copies.until


def test_a_dead_devices_list_stays_short():
    backlog = Backlog()
    for second in range(5000):
        backlog.sent((A, SHORT)[second % 2], second)
    replies = 0
    while not backlog.is_clear:
        backlog.hear((b"\3\4\0\0\0" + bytes([replies]), b"\3\2\0" + bytes([replies]))[replies % 2], 5000)
        replies += 1
    assert replies < 40
