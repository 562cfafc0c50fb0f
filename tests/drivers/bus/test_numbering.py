"""Transaction ids, and what late replies tell about a converter."""

import pytest
from pytest import approx  # noqa: PT013

from drivers.bus.numbering import Numbering

NOW = 1000.0


def timed_out(numbering, station, at):
    number = numbering.next()
    numbering.timed_out(station, at)
    return number


def test_numbers_run_from_1_to_65535():
    numbering = Numbering()
    assert [numbering.next() for _ in range(65536)] == [*range(1, 65536), 1]


def test_only_the_newest_requests_stay_open():
    numbering = Numbering()
    numbers = [timed_out(numbering, 1, NOW) for _ in range(70)]
    assert list(numbering.open) == numbers[-64:]


def test_a_late_reply_closes_those_before_it_and_tells_the_converters_time_out():
    numbering = Numbering()
    _, _, late, later = (timed_out(numbering, unit, NOW + at) for unit, at in enumerate((-9, 0, 0.3, 0.6)))
    assert numbering.came_late(99, NOW + 1) is None
    assert numbering.came_late(late, NOW + 1).station == 2
    assert (list(numbering.open), numbering.patience_s(NOW + 1)) == ([later], approx(1.05))
    numbering.came_late(later, NOW + 2.2)
    assert numbering.patience_s(NOW + 2.2) == approx(1.25)
    numbering.gave_up(NOW + 2, NOW + 3.7)
    assert numbering.patience_s(NOW + 3.7) == approx(1.55)


@pytest.mark.parametrize(("took_s", "is_renewed"), [(1.3, False), (1.5, True)])
def test_a_converters_time_out_is_bounded_and_forgotten_after_a_minute(took_s, is_renewed):
    numbering = Numbering()
    numbering.learn(5.0, NOW)
    numbering.learn(took_s, NOW + 30)
    assert [numbering.patience_s(NOW + age_s) for age_s in (59.5, 60.5, 90.5)] == [2.8, 2.8 * is_renewed, 0]


def test_a_converter_is_queueing_while_two_units_wait_and_just_after():
    numbering = Numbering()
    timed_out(numbering, 1, NOW)
    timed_out(numbering, 1, NOW)
    assert not numbering.is_queueing(NOW)
    last = timed_out(numbering, 2, NOW + 1)
    assert [numbering.is_queueing(NOW + age_s) for age_s in (2.7, 2.9)] == [True, False]
    numbering.came_late(last, NOW + 3)
    assert [numbering.is_queueing(NOW + age_s) for age_s in (3.05, 3.15)] == [True, False]


def test_nothing_is_known_of_a_converter_at_first():
    numbering = Numbering()
    assert (numbering.converter_s, numbering.patience_s(NOW), numbering.is_queueing(NOW)) == (0, 0, False)


def test_a_very_late_reply_counts_from_its_own_request():
    numbering = Numbering()
    number = timed_out(numbering, 1, NOW)
    timed_out(numbering, 2, NOW + 4)
    numbering.came_late(number, NOW + 5)
    assert numbering.patience_s(NOW + 5) == 2.8


def test_a_converter_is_queueing_with_three_units_too():
    numbering = Numbering()
    for unit in range(3):
        timed_out(numbering, unit, NOW)
    assert numbering.is_queueing(NOW)


def test_the_number_before_1_is_65535():
    numbering, previous = Numbering(), []
    for _ in range(3):
        numbering.next()
        previous.append(numbering.previous)
    assert (previous, numbering.replied in previous) == ([65535, 1, 2], False)
