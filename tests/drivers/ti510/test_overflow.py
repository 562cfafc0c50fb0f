"""Where the sixteen bits of the integer formats end, and how a weight beyond them is noticed."""

import contextlib
from decimal import Decimal

import pytest

from drivers.ti510.floats import NotAWeight
from drivers.ti510.options import Ti510Options
from drivers.ti510.overflow import OverflowGuard, is_too_small
from tests.support.scripted_device import cause_of

STEPS = (1, 2, 5, 10, 20, 50, 100, 200, 500)


@pytest.mark.parametrize(("signed", "most"), [(True, "3276.7"), (False, "6553.5")])
def test_the_largest_capacity_of_sixteen_bits(signed, most):
    options = Ti510Options(format="integer", decimals=1, signed=signed)
    assert [is_too_small(options, Decimal(most) + more) for more in (0, Decimal("0.1"))] == [False, True]


def test_floats_and_an_unknown_capacity_are_never_too_small():
    assert not is_too_small(Ti510Options(), Decimal(100_000))
    assert not is_too_small(Ti510Options(format="integer", decimals=1), None)


def guard_of(increment=None, capacity=None, learned=None):
    options = Ti510Options(format="integer", decimals=1, increment=increment and Decimal(increment) / 10)
    return OverflowGuard(options, capacity, {} if learned is None else learned)


def fault_after(guard, counts):
    """The cause for the last of these gross weights, if it has one."""
    for gross in counts[:-1]:
        with contextlib.suppress(NotAWeight):
            guard.see(gross)
    try:
        guard.see(counts[-1])
        guard.check()
    except NotAWeight as fault:
        return cause_of(fault).removeprefix("ti510-")
    return None


def test_a_weight_that_has_wrapped_is_told_from_one_that_swings():
    for increment, counts, fault in [
        (2, [30_000], None),
        (2, [0, -22, 30_000], None),
        (2, [-24], "far-below-zero"),
        (2, [-200, 200], None),
        (2, [-202], "overflow"),
        (2, [-24, 202], "overflow"),
        (10, [-500, 500], None),
        (10, [-500], "far-below-zero"),
        (10, [-501], "overflow"),
        (2, [65_512], None),
        (2, [65_514], "unsigned"),
        (2, [65_515], "off-step"),
        (3, [65_533], "unsigned"),
        (3, [65_500], "off-step"),
        (5, [65_531], "unsigned"),
        (5, [65_530], None),
        (5, [7], "off-step"),
    ]:
        assert fault_after(guard_of(increment), counts) == fault, (increment, counts)


def test_without_the_key_the_increment_is_the_largest_that_all_weights_were_multiples_of():
    for step in STEPS:
        assert fault_after(guard_of(), [step, -11 * step]) is None
        assert fault_after(guard_of(), [step, -12 * step]) in ("far-below-zero", "overflow")
    assert fault_after(guard_of(), [-15]) is None
    assert fault_after(guard_of(), [-33]) == "far-below-zero"


def test_an_overflow_stays_a_fault_across_restarts_until_the_capacity_changes():
    learned = {}
    fault_after(guard_of(capacity=Decimal(200), learned=learned), [-30_000])
    faults = [fault_after(guard_of(capacity=Decimal(capacity), learned=learned), [0]) for capacity in (100, 200, 300)]
    assert faults == [None, "overflow", None]
    assert fault_after(guard_of(capacity=Decimal(4000)), [0]) == "format-too-small"
