"""When a backlog lets a streak begin, and what it makes of one that has ended."""

from dataclasses import replace

import pytest

from tests.drivers.bus.test_backlog_examples import ANSWER, KEY, REFUSAL, SHORT, A, B, Station, reply


def in_streak(*exchanges):
    station = Station(numbered=True)
    station.exchange(B, 500)
    station.exchange(KEY, KEY.body)
    station.backlog.begin_streak()
    station.backlog.streak.answered += [(request, reply(request, value), 101, 101) for request, value in exchanges]
    return station


@pytest.mark.parametrize(
    ("numbered", "event", "begins"),
    [
        (True, lambda station: None, True),
        (False, lambda station: None, False),
        (True, lambda station: station.ask(A), False),
        (True, lambda station: station.backlog.doubt(), False),
        (True, lambda station: station.backlog.settle(), False),
        (True, lambda station: station.exchange(A, REFUSAL), False),
        (True, lambda station: station.exchange(replace(A, size=None), reply(A, 2)), False),
        (True, lambda station: setattr(station.backlog.talkers, "is_disputed", True), False),
    ],
    ids=["settled", "no numbers", "owing", "in doubt", "no last request", "refused", "size unknown", "disputed"],
)
def test_a_streak_begins_only_when_nothing_is_in_doubt(numbered, event, begins):
    station = Station(numbered=numbered)
    station.exchange(A, 1)
    event(station)
    station.backlog.begin_streak()
    assert (station.backlog.streak.is_on, station.backlog.streak.last) == (begins, A if begins else None)


@pytest.mark.parametrize(("length", "to_come"), [(9, 0), (10, 6), (30, 6)])
def test_what_a_long_streak_has_forgotten_is_taken_at_its_worst(length, to_come):
    station = in_streak(*((A, value) for value in range(length)))
    assert station.need_a_fence(A, B, SHORT) == [False, bool(to_come), False]
    assert (station.backlog.streak.is_on, station.passed_over(SHORT, A)) == (False, to_come)


def test_a_fence_within_a_long_streak_still_counts():
    station = in_streak(*((A, value) for value in range(9)), (SHORT, 1), (SHORT, 2))
    assert station.passed_over(A, SHORT) == 0


def test_the_request_that_was_under_way_is_owed_once_from_when_it_left():
    station = in_streak((A, 1))
    station.backlog.streak.owed, station.backlog.streak.owed_since = A, 102
    assert (station.hear(reply(A, 2)), station.backlog.credited_at) == ([ANSWER], 102)
    assert (station.backlog.streak.owed, station.backlog.is_clear) == (None, True)
