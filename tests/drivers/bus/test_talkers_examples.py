"""Which extra replies show a second talker, and how long a dispute lasts."""

import pytest

from drivers.bus import modbus_pdu
from drivers.bus.talkers import TalkerWatch

WEIGHT, TARE, STATE = modbus_pdu.read(80, 2), modbus_pdu.read(90, 2), modbus_pdu.read(10, 1)
ANSWER, OTHER, THIRD = (bytes([3, 4, 0, 0, 0, value]) for value in (5, 3, 7))
STATE_REPLY, REFUSAL, MISFIT = bytes([3, 2, 0, 1]), b"\x83\x05", b"\x04\x02\0\0"


def answer(watch, at, times=1, reply=ANSWER, request=WEIGHT):
    for _ in range(times):
        watch.answered(request, bytes(bytearray(reply)), at, at, is_first=False)


def is_second_talker(watch, reply=OTHER, at=100):
    return watch.proves_second_talker(reply, at, is_news=True)


def test_the_last_eight_replies_are_remembered():
    watch = TalkerWatch()
    for value in range(9):
        answer(watch, 100 + value, reply=bytes([value]))
    assert [watch.is_copy(bytes([value])) for value in (0, 1)] == [False, True]


def test_in_a_dispute_only_the_last_reply_has_copies():
    watch = TalkerWatch()
    answer(watch, 98, reply=THIRD)
    answer(watch, 99)
    assert is_second_talker(watch)
    assert [watch.is_copy(reply) for reply in (ANSWER, THIRD, OTHER)] == [True, False, False]


def test_an_excused_reply_may_have_copies_until_the_next_answer():
    watch = TalkerWatch()
    watch.expect_anything()
    assert (is_second_talker(watch), watch.is_copy(OTHER)) == (False, True)
    answer(watch, 101)
    assert not watch.is_copy(OTHER)


@pytest.mark.parametrize(
    ("last_reply", "extra", "is_owing", "is_surplus"),
    [
        (ANSWER, OTHER, True, True),
        (ANSWER, REFUSAL, False, False),
        (REFUSAL, OTHER, False, False),
        (ANSWER, MISFIT, False, True),
        (ANSWER, MISFIT, True, False),
        (ANSWER, STATE_REPLY, True, True),
    ],
)
def test_which_unowed_replies_are_one_too_many(last_reply, extra, is_owing, is_surplus):
    watch = TalkerWatch()
    assert not watch.is_surplus(extra, is_owing=is_owing)
    answer(watch, 97, reply=STATE_REPLY, request=STATE)
    answer(watch, 98, request=TARE)
    answer(watch, 99, reply=last_reply)
    assert watch.is_surplus(extra, is_owing=is_owing) == is_surplus


@pytest.mark.parametrize(
    ("replies", "apart_s", "sends_copies", "extra", "is_excused"),
    [
        ([ANSWER] * 2, 0.04, False, OTHER, True),
        ([ANSWER] * 2, 0.06, False, OTHER, False),
        ([ANSWER] * 2, 0.06, True, OTHER, True),
        ([ANSWER] * 2, 0.04, False, MISFIT, False),
        ([THIRD, ANSWER], 0.04, True, OTHER, False),
        ([ANSWER] * 3, 0.04, False, OTHER, True),
        ([ANSWER] * 4, 0.04, False, OTHER, False),
        ([ANSWER] * 9, 0.04, False, OTHER, False),
        ([ANSWER] * 9, 0.04, True, OTHER, True),
        ([THIRD] * 4 + [ANSWER] * 3, 0.04, False, OTHER, True),
        ([ANSWER] * 4 + [THIRD] * 3, 0.04, False, OTHER, True),
    ],
)
def test_an_extra_answer_is_excused_if_a_copy_may_have_taken_its_place(
    replies, apart_s, sends_copies, extra, is_excused
):
    watch = TalkerWatch()
    for number, reply in enumerate(replies):
        answer(watch, 99 + number * apart_s, reply=reply)
        if sends_copies:
            assert watch.is_copy(reply)
    assert is_second_talker(watch, extra) != is_excused


@pytest.mark.parametrize(("request_", "reply", "is_excused"), [(TARE, THIRD, True), (STATE, STATE_REPLY, False)])
def test_that_excuse_ends_with_a_reply_that_looks_different(request_, reply, is_excused):
    watch = TalkerWatch()
    answer(watch, 99, times=2)
    answer(watch, 100, reply=reply, request=request_)
    assert is_second_talker(watch, reply[:-1] + b"\x63") != is_excused


@pytest.mark.parametrize(("clean_replies", "verdicts"), [(2, [True] * 3), (3, [False, False, True])])
def test_three_clean_replies_renew_the_excuses(clean_replies, verdicts):
    watch = TalkerWatch()
    watch.expect_anything()
    assert [is_second_talker(watch), is_second_talker(watch)] == [False, False]
    answer(watch, 100, times=clean_replies)
    watch.expect_anything()
    assert [is_second_talker(watch) for _ in verdicts] == verdicts


@pytest.mark.parametrize(("after_s", "is_excused"), [(34, False), (36, True)])
def test_soon_after_a_dispute_a_possible_copy_is_no_excuse(after_s, is_excused):
    watch = TalkerWatch()
    is_second_talker(watch)
    answer(watch, 106, times=3)
    assert is_second_talker(watch, at=100 + after_s) != is_excused


def test_a_dispute_lasts_five_seconds_and_longer_each_time_that_it_returns():
    watch, now = TalkerWatch(), 100.0
    for calm_s, clean_s in ((0, 5), (29.5, 10), (0, 20), (0, 20), (30.5, 5)):
        now += calm_s
        assert watch.proves_second_talker(b"other", now, is_news=True)
        answer(watch, now + clean_s - 0.1, times=3)
        assert watch.is_disputed
        now += clean_s + 0.1
        answer(watch, now)
        assert not watch.is_disputed


def test_time_alone_does_not_end_a_dispute():
    watch = TalkerWatch()
    watch.proves_second_talker(b"other", 100, is_news=True)
    answer(watch, 200, times=2)
    assert watch.is_disputed
    answer(watch, 200)
    assert not watch.is_disputed


@pytest.mark.parametrize(("clean_replies", "verdicts"), [(2, [False, False, True]), (3, [True] * 3)])
def test_just_after_a_gap_two_extra_replies_are_excused(clean_replies, verdicts):
    watch = TalkerWatch()
    answer(watch, 90)
    watch.expect_anything()
    for second in range(clean_replies):
        answer(watch, 95 + second)
    assert [watch.proves_second_talker(bytes([number]), 100, is_news=True) for number in range(3)] == verdicts


def test_an_earlier_reply_may_come_once_more_and_the_last_any_number_of_times():
    watch = TalkerWatch()
    answer(watch, 100, reply=b"earlier")
    answer(watch, 101, reply=b"last")
    copies = [watch.is_copy(reply) for reply in (b"last", b"last", b"earlier", b"earlier", b"never")]
    assert copies == [True, True, True, False, False]


def test_a_first_answer_is_no_copy_and_excuses_nothing():
    watch = TalkerWatch()
    answer(watch, 99)
    assert is_second_talker(watch)
