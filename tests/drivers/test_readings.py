"""What makes a reading news, and the weights that a device's numbers mean."""

import pickle
import time
from decimal import Decimal

import pytest

from drivers.reading import Reading, Stamp, State, from_counts, from_displayed

OTHER_VALUES = {
    "state": (State.OK, State.OVERLOAD),
    "detail": ("A.", "B."),
    **dict.fromkeys(("gross", "net", "tare"), (Decimal(1), Decimal(2))),
    "decimals": (1, 2),
    **dict.fromkeys(("stable", "net_mode", "overload"), (False, True)),
    "alarms": (frozenset(), frozenset({"Hot"})),
}


@pytest.mark.parametrize("field", [name for name in Reading._fields if name != "at"])
def test_a_change_in_any_field_but_the_time_is_news(field):
    plain = Reading(state=State.OK, at=Stamp(0, 0))
    first, second = (plain._replace(**{field: value}) for value in OTHER_VALUES[field])
    assert first.differs_from(second)
    assert second.differs_from(first)
    assert first.differs_beyond_load(second) == (field not in ("gross", "net"))
    assert not second.differs_from(pickle.loads(pickle.dumps(second))._replace(at=Stamp(1, 1)))


def test_only_a_scale_that_is_ok_or_overloaded_has_a_weight():
    assert [state for state in State if state.has_weight] == ["ok", "overload"]


def test_a_stamp_has_the_steady_clock_for_ages_and_the_time_of_day_for_people(device):
    stamp = Stamp.now()
    assert (stamp.asked, stamp.arrived) == (device.now, pytest.approx(time.time(), abs=600))


def test_counts_keep_their_decimal_places():
    assert [f"{from_counts(-1230, decimals):f}" for decimals in (0, 2, 15)] == ["-1230", "-12.30", "-0.000000000001230"]


def test_the_weight_that_is_not_displayed_follows_from_the_tare():
    assert from_displayed(Decimal(70), Decimal(20), net_mode=True) == (90, 70, 20)
    assert from_displayed(Decimal(70), Decimal(20), net_mode=False) == (70, 50, 20)
