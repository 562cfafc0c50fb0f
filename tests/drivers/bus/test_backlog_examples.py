"""Each clause of the rule of when a reply may be believed, by example."""

import math
from dataclasses import replace
from itertools import count

import pytest

from drivers.bus import modbus_pdu
from drivers.bus.backlog import Backlog, Belief

# The replies to A, B and C look alike.
A, B, C = (modbus_pdu.read(address, 2) for address in (20, 10, 30))
SHORT, KEY = modbus_pdu.read(15, 1), modbus_pdu.write_one(90, 2)
REFUSAL, OTHER_REFUSAL = b"\x83\x02", b"\x83\x06"
ANSWER, LATE, COPY, STRAY, SECOND_TALKER = Belief


def reply(request, value):
    return request.head + value.to_bytes(request.size - 2)


class Station:
    """A backlog, and a time that moves a tenth of a second with each request."""

    def __init__(self, **kind):
        self.backlog, self.now = Backlog(**kind), 100.0

    def ask(self, *requests):
        for request in requests:
            self.now += 0.1
            self.backlog.sent(request, self.now)

    def hear(self, *replies):
        return [self.backlog.hear(each, self.now) for each in replies]

    def exchange(self, request, value, times=1):
        for _ in range(times):
            self.ask(request)
            assert self.hear(value if isinstance(value, bytes) else reply(request, value)) == [ANSWER]

    def need_a_fence(self, *requests):
        return [self.backlog.could_confuse(request) for request in requests]

    def passed_over(self, fence, request):
        """How many new replies to the request are not believed while the fence before it is unanswered."""
        self.ask(fence, request)
        return next(number for number in count() if self.hear(reply(request, 900 + number)) != [COPY])

    def owed(self):
        return next(number for number in count(1) if self.hear(reply(A, number)) != [LATE])


def test_a_reply_is_credited_to_the_oldest_request_that_it_fits_and_strikes_off_those_before():
    station = Station()
    station.ask(SHORT, A, B)
    assert (station.hear(reply(A, 1)), station.backlog.credited_at) == ([LATE], pytest.approx(100.2))
    assert (station.backlog.owes_only_one, station.backlog.is_clear) == (True, False)
    assert (station.hear(reply(B, 2)), station.backlog.credited_at) == ([ANSWER], pytest.approx(100.3))
    assert (station.backlog.owes_only_one, station.backlog.is_clear) == (False, True)


def test_credit_tells_whether_a_reply_answered_any_request():
    backlog = Backlog()
    backlog.sent(A)
    backlog.sent(A)
    assert [backlog.credit(reply(A, value)) for value in (1, 2, 2)] == [True, True, False]


def test_a_fence_is_needed_while_a_like_reply_is_owed_or_may_come_again():
    station = Station()
    assert station.need_a_fence(A) == [False]
    station.ask(A)
    assert station.need_a_fence(A, B, SHORT) == [True, True, False]
    station.hear(reply(A, 1))
    assert station.need_a_fence(A, replace(A, body=bytes(bytearray(A.body))), SHORT) == [False] * 3
    assert station.need_a_fence(B, C) == [True, True]
    station.ask(SHORT)
    assert station.need_a_fence(A, SHORT, KEY) == [True, True, False]


def test_after_a_doubt_everything_needs_a_fence_until_a_later_request_is_answered():
    station = Station()
    station.exchange(A, 1)
    station.ask(A)
    station.backlog.doubt()
    station.hear(reply(A, 2))
    assert station.need_a_fence(A, KEY) == [True, True]
    station.ask(A)
    assert station.need_a_fence(KEY) == [True]
    station.hear(reply(A, 3))
    assert station.need_a_fence(A, KEY) == [False, False]


@pytest.mark.parametrize(
    ("numbered", "last_replies", "needs_fence"),
    [(True, [2], False), (True, [0], False), (False, [2], True), (True, [1], True), (True, [2, 2], True)],
    ids=["higher", "lower", "no numbers", "a copy would not stand out", "perhaps a copy"],
)
def test_under_numbers_a_like_question_needs_no_fence_if_a_copy_would_stand_out(numbered, last_replies, needs_fence):
    station = Station(numbered=numbered)
    station.exchange(A, 1)
    station.exchange(SHORT, 1)
    for value in last_replies:
        station.exchange(B, value)
    assert station.need_a_fence(A, C) == [needs_fence, True]


@pytest.mark.parametrize(("fences", "needs_fence"), [((), True), ((SHORT,), False)])
def test_a_device_that_gave_two_questions_the_same_reply_always_gets_fences(fences, needs_fence):
    station = Station(numbered=True)
    for request, value in ((A, 1), (SHORT, 1), (B, 2)):
        station.exchange(request, value)
    for _ in range(2):
        station.ask(*fences, A)
        assert station.hear(reply(B, 2), reply(A, 1)) == [COPY, ANSWER]
        assert station.need_a_fence(B) == [needs_fence]
        station.exchange(B, 2)


def test_the_usual_replies_to_256_questions_are_remembered():
    station, questions = Station(numbered=True), [modbus_pdu.read(address, 2) for address in range(258)]
    for value, question in enumerate(questions[:-1]):
        station.exchange(question, value)
    assert station.need_a_fence(questions[0]) == [False]
    station.exchange(questions[-1], 999)
    assert station.need_a_fence(questions[0], questions[-2]) == [True, False]


@pytest.mark.parametrize("next_question", [B, C])
def test_the_last_answer_is_taken_for_a_copy_once_when_another_question_is_next(next_question):
    station = Station()
    station.exchange(A, 1)
    station.ask(next_question)
    assert station.hear(reply(A, 1), reply(A, 1)) == [COPY, ANSWER]


@pytest.mark.parametrize(
    ("kind", "owed", "first", "second", "belief"),
    [
        ({}, [SHORT], REFUSAL, REFUSAL, COPY),
        ({}, [SHORT], REFUSAL, OTHER_REFUSAL, ANSWER),
        ({}, [SHORT], OTHER_REFUSAL, REFUSAL, ANSWER),
        ({}, [A], REFUSAL, REFUSAL, ANSWER),
        ({"numbered": True}, [SHORT], REFUSAL, REFUSAL, ANSWER),
        ({"overheard": True}, [SHORT], REFUSAL, REFUSAL, ANSWER),
        ({"overheard": True}, [KEY, SHORT], REFUSAL, REFUSAL, COPY),
        ({"overheard": True}, [B], reply(A, 1), reply(A, 1), ANSWER),
        ({"overheard": True}, [KEY, B], reply(A, 1), reply(A, 1), COPY),
    ],
)
def test_an_equal_reply_to_another_question_is_a_copy_unless_it_is_vouched_for(kind, owed, first, second, belief):
    station = Station(**kind)
    station.exchange(A, first)
    station.ask(*owed)
    assert station.hear(bytes(bytearray(second))) == [belief]


@pytest.mark.parametrize(
    ("question", "refusal", "is_in_doubt"),
    [(B, REFUSAL, True), (C, REFUSAL, True), (B, OTHER_REFUSAL, False), (replace(A), REFUSAL, False)],
)
def test_under_numbers_the_same_refusal_of_another_question_leaves_a_doubt(question, refusal, is_in_doubt):
    station = Station(numbered=True)
    station.exchange(A, REFUSAL)
    station.exchange(question, refusal)
    assert station.need_a_fence(KEY) == [is_in_doubt]


@pytest.mark.parametrize("same_question", [lambda: A, lambda: replace(A)], ids=["itself", "an equal one"])
def test_each_repeated_answer_may_have_been_a_copy_with_two_more_to_come_up_to_six(same_question):
    for values, to_come in (([1, 2, 1], 0), ([1] * 2, 2), ([1] * 3, 4), ([1] * 4, 6), ([1] * 9, 6), ([REFUSAL] * 3, 0)):
        station = Station()
        for value in values:
            station.exchange(same_question(), value)
        assert station.passed_over(SHORT, A) == to_come, values


def test_the_first_answer_after_a_doubt_may_have_been_a_kept_one():
    station = Station()
    station.backlog.doubt()
    station.exchange(A, 1)
    assert station.passed_over(SHORT, A) == 2


@pytest.mark.parametrize(
    ("question", "value", "to_come"), [(SHORT, 1, 0), (SHORT, REFUSAL, 2), (B, 2, 2)], ids=["fence", "refused", "alike"]
)
def test_only_an_answer_that_looks_different_shows_that_no_more_are_to_come(question, value, to_come):
    station = Station()
    station.exchange(A, 1, times=2)
    station.exchange(question, value)
    assert station.passed_over(KEY, question) == to_come


def test_replies_that_may_be_to_come_do_not_cost_a_listener_or_another_kind_of_reply():
    for kind, request in (({"overheard": True}, A), ({}, SHORT)):
        station = Station(**kind)
        station.exchange(A, 1, times=2)
        assert station.passed_over(KEY, request) == 0


@pytest.mark.parametrize(("kind", "kept"), [({}, 1), ({"overheard": True}, 0)])
def test_the_first_reply_after_a_doubt_strikes_off_no_earlier_request(kind, kept):
    station = Station(**kind)
    station.backlog.doubt()
    assert station.passed_over(SHORT, A) == kept


@pytest.mark.parametrize("numbered", [False, True])
def test_an_unowed_copy_is_waited_for_next_time_unless_numbers_show_it(numbered):
    station = Station(numbered=numbered)
    assert station.hear(reply(A, 1)) == [STRAY]
    station.exchange(A, 1)
    assert station.hear(reply(A, 1), REFUSAL) == [COPY, STRAY]
    assert (bool(station.backlog.copies.until), station.need_a_fence(A)) == (not numbered, [False])


def test_a_misfit_may_stand_in_for_an_owed_reply_and_is_otherwise_a_second_talkers():
    station = Station()
    station.exchange(A, 1)
    station.ask(A)
    assert station.hear(reply(SHORT, 1), reply(A, 2), reply(SHORT, 1)) == [STRAY, ANSWER, SECOND_TALKER]
    assert station.need_a_fence(KEY) == [True]


def test_extra_replies_after_a_doubt_are_one_event_which_the_next_fence_ends():
    station = Station()
    station.backlog.doubt()
    station.exchange(A, 1)
    assert station.hear(*(reply(A, value) for value in range(2, 7))) == [LATE] * 5
    assert station.need_a_fence(KEY) == [True]
    station.ask(SHORT)
    assert station.hear(reply(A, 7), reply(A, 8), reply(SHORT, 1)) == [LATE, LATE, ANSWER]
    assert station.need_a_fence(KEY) == [False]


def test_extra_replies_are_not_excused_once_a_second_question_has_been_answered():
    station = Station()
    station.backlog.doubt()
    station.exchange(A, 1)
    station.exchange(SHORT, 1)
    assert station.hear(reply(SHORT, 2)) == [SECOND_TALKER]


def test_what_is_owed_can_be_asked_about_and_cut_down(clock):
    clock.stop()
    backlog, began = Backlog(), clock()
    for request in (SHORT, A, A, KEY):
        backlog.sent(request)
        clock.advance(1)
    assert [backlog.asks_only(request) for request in (A, B, C, SHORT)] == [True, False, False, True]
    assert [backlog.has_waited_for(B, seconds) for seconds in (1.9, 2.1)] == [True, False]
    backlog.lose_newest()
    assert (backlog.owes_one_like(SHORT), backlog.owes_only_one) == (True, False)
    backlog.keep_newest()
    assert (backlog.hear(KEY.body, clock()), backlog.credited_at) == (ANSWER, pytest.approx(began + 3))
    backlog.sent(A)
    backlog.lose_newest()
    assert backlog.is_clear


def test_settling_forgets_doubts_and_copies_and_clearing_also_what_is_owed():
    station = Station()
    station.exchange(A, 1, times=3)
    station.backlog.doubt()
    station.ask(SHORT)
    station.backlog.settle()
    assert station.need_a_fence(B, SHORT) == [False, True]
    station.ask(A)
    assert station.hear(REFUSAL, REFUSAL) == [LATE, COPY]
    station.backlog.clear()
    assert (station.need_a_fence(A, SHORT), station.passed_over(SHORT, A)) == ([False, False], 0)


def test_of_the_requests_to_a_dead_device_a_few_stand_for_the_rest():
    different = [modbus_pdu.read(address, 2) for address in range(100, 200)]
    for old, age_s, owed in (
        ([A] * 4, 5.1, 5),
        ([A] * 5, 5.1, 5),
        ([A] * 10, 5.1, 5),
        ([A] * 10, 4.9, 11),
        ([B, A] * 6, 5.1, 11),
        (different[:40], 5.1, 33),
        (different, 4.9, 65),
    ):
        station = Station()
        for request in old:
            station.backlog.sent(request, 100)
        station.backlog.sent(replace(A), 100 + age_s)
        assert station.owed() == owed, (len(old), age_s)


def test_any_unowed_reply_but_a_copy_of_the_last_is_noted_as_a_confusion():
    for value, is_confusing in ((1, True), (2, False), (3, True)):
        station = Station()
        station.exchange(A, 2)
        station.hear(reply(A, value))
        assert station.backlog.confused_at == (station.now if is_confusing else -math.inf)


def test_behind_a_converter_a_refusal_does_not_clear_the_way_for_a_like_question():
    backlog = Backlog(numbered=True)
    for request, reply in ((A, b"\3\4\0\0\0\1"), (SHORT, b"\3\2\0\1"), (B, b"\x83\2")):
        backlog.sent(request, 0)
        assert backlog.hear(reply, 0) is Belief.ANSWER
    assert backlog.could_confuse(A)


def test_settling_for_silence_keeps_what_is_owed():
    backlog = Backlog()
    for request in (SHORT, A, SHORT):
        backlog.sent(request, 0)
    backlog.hear(b"\x83\2", 0)
    backlog.settle()
    assert backlog.could_confuse(B)
