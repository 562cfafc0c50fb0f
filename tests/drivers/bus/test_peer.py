"""What a bus learns about a station from its replies and failures."""

import pytest
from pytest import approx  # noqa: PT013

from drivers.bus.frames import Request
from drivers.bus.peer import Counters, Peer

NOW = 1000.0


def test_a_slow_reply_is_remembered_and_fades():
    station = Peer()
    station.answered(NOW - 10, 0.2, 1.0)
    station.answered(NOW, 0.01, 1.0)
    assert station.slowest_s == approx(0.198)


@pytest.mark.parametrize(("quiet_s", "needs_pause"), [(0.0, True), (0.08, True), (0.095, False)])
def test_two_failures_straight_after_a_reply_suggest_a_pause(quiet_s, needs_pause):
    station = Peer()
    station.failed(quiet_s)
    station.failed(quiet_s)
    assert not station.needs_pause
    station.answered(NOW, 0.01, quiet_s + 0.003)
    station.failed(quiet_s)
    assert station.needs_pause == needs_pause
    station.answered(NOW, 0.01, quiet_s + 0.001)
    assert not station.needs_pause


def test_a_reply_far_slower_than_the_quickest_of_its_size_may_have_been_retried():
    station = Peer()
    replies = [(14, 0.09), (14, 0.18), (14, 0.02), (14, 0.11), (14, 0.13), (50, 0.11), (50, 0.2)]
    assert [station.may_have_been_retried(*each) for each in replies] == [False] * 4 + [True, True, False]


def test_a_new_station_has_done_nothing_and_may_have_replies_under_way():
    station = Peer()
    assert (station.failures, station.hasty_failures, station.slowest_s, station.answered_late) == (0, 0, 0, False)
    assert station.answered_at < 0
    assert Counters() == Counters(transactions=0, timeouts=0, bad_frames=0, busy_s=0)


def test_an_answer_ends_a_run_of_failures_and_either_ends_the_benefit_of_a_late_reply():
    station = Peer()
    for failures in (1, 2):
        station.answered_late = True
        station.failed(1.0)
        assert (station.failures, station.hasty_failures, station.answered_late) == (failures, 0, False)
    station.answered_late = True
    station.answered(NOW, 0.01, 1.0)
    assert (station.failures, station.answered_at, station.answered_late) == (0, NOW, False)


def test_hasty_failures_add_up_until_one_so_hasty_is_answered():
    station = Peer()
    for _ in range(3):
        station.failed(0.01)
        station.answered(NOW, 0.01, 1.0)
    assert (station.hasty_failures, station.needs_pause) == (3, True)
    station.answered(NOW, 0.01, 0.01)
    assert station.hasty_failures == 0


def test_a_device_that_has_turned_slow_for_good_is_not_suspected_for_good():
    station = Peer()
    station.may_have_been_retried(14, 0.01)
    assert [station.may_have_been_retried(14, 0.115) for _ in range(5)] == [True] * 3 + [False] * 2


@pytest.mark.parametrize("kind", [{}, {"numbered": True}])
def test_a_station_is_taken_to_be_without_numbers_unless_it_is_said_to_have_them(kind):
    backlog = Peer(**kind).backlog
    backlog.sent(Request(b"ask", b"re", None), NOW)
    for _ in range(2):
        backlog.hear(b"reply", NOW)
    assert bool(backlog.copies.until) == (not kind)
