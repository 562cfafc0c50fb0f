"""When polls fall due."""

import pytest

from gateway.plant.beat import next_due, next_phase_s
from tests.support.virtual_time import about


def test_devices_are_polled_in_groups_of_200_that_are_50_ms_apart():
    phases = [next_phase_s() for _ in range(600)]
    assert phases.count(phases[300]) == 200
    assert phases[500] - phases[300] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("due", "period_s", "expected"),
    [(10.05, 2, 12.05), (10.05 - 1e-7, 2, 12.05), (10.15, 2, 12.05), (11, 2, 12.8), (12, 2, 13.8), (7, 0, 7)],
)
def test_a_poll_moves_towards_its_beat_by_a_tenth_of_its_period_at_most(due, period_s, expected):
    assert next_due(due, period_s, 0.05) == about(expected, 1e-9)
