"""Which numbers of the terminal count as weights, at the exact limits."""

import contextlib
import struct
from decimal import Decimal

import pytest

from drivers.reading import Stamp
from drivers.ti510.codec import Doubt, ShownWeights
from drivers.ti510.floats import NotAWeight, as_weight, is_likelier, weight_of
from drivers.ti510.options import Ti510Options
from drivers.ti510.overflow import OverflowGuard, is_too_small

TARED = 0xA000
UNTARED = 0x8000


def decimal(text):
    return None if text is None else Decimal(text)


@pytest.mark.parametrize(
    ("number", "decimals", "weight"),
    [
        (9_999_999, None, "9999999"),
        (-10_000_000, None, None),
        (float("inf"), 1, None),
        (123456.7, None, "123456.7"),
        (1234567.5, None, None),
        (0.00001, None, "0.00001"),
        (0.000009, None, None),
        (0.000011, None, "0.000011"),
        (0.0000111, None, None),
        (0.10000001, None, "0.1"),
        (0.10000004, None, None),
        (0.10090001, 1, "0.1"),
        (0.1011, 1, "0.1011"),
        (1e-20, 1, None),
    ],
)
def test_a_float_is_a_weight_if_a_display_could_show_it(number, decimals, weight):
    data = struct.pack(">f", number)
    assert weight_of(data, decimals) == decimal(weight)
    assert decimals is not None or as_weight(data) == decimal(weight)


@pytest.mark.parametrize(
    ("weight", "other", "decimals", "expected"),
    [
        ("12345", "123456", None, True),
        ("1200000", "1234567", None, True),
        ("12", "12345", None, False),
        ("123456", None, None, False),
        ("1.5", None, None, True),
        ("1.55", None, 1, False),
        ("1.5", "1.55", 1, True),
        ("1.55", "123456", 1, False),
    ],
)
def test_the_rounder_of_two_byte_orders_is_likelier(weight, other, decimals, expected):
    assert is_likelier(Decimal(weight), decimal(other), decimals) == expected


@pytest.mark.parametrize(
    ("values", "status", "is_whole", "weights"),
    [
        ({"gross": 7}, UNTARED, True, (7, 7, 0)),
        ({"net": 7}, UNTARED, True, (7, 7, 0)),
        ({"tare": 0}, UNTARED, False, (None, None, 0)),
        ({"net": 5}, TARED, False, (None, 5, None)),
        ({"gross": 8, "net": 5}, TARED, True, (8, 5, 3)),
        ({"gross": 8, "tare": 3}, TARED, True, (8, 5, 3)),
        ({"net": 5, "tare": 3}, TARED, True, (8, 5, 3)),
        ({"gross": 5, "net": 5}, UNTARED, True, (5, 5, 0)),
        *(({"gross": 5, "net": net}, TARED, True, None) for net in (5, 6)),
        *(({"gross": 5, "net": net}, UNTARED, True, None) for net in (4, 6)),
        ({"gross": 5, "tare": 0}, TARED, True, None),
        ({"gross": 5, "tare": 1}, UNTARED, True, None),
    ],
)
def test_the_third_weight_follows_from_two_that_fit_the_net_bit(values, status, is_whole, weights):
    shown = ShownWeights({name: Decimal(value) for name, value in values.items()}, status, Stamp(0, 0))
    reading = shown.reading(0)
    assert (shown.is_whole, reading.net_mode, reading.stable) == (is_whole, status == TARED, True)
    assert (None if shown.contradicts_itself else (reading.gross, reading.net, reading.tare)) == weights


@pytest.mark.parametrize(("times", "is_fault"), [((5, 5.5, 6.1), True), ((5, 5.5, 5.9), False), ((5, 9), False)])
def test_a_doubt_is_a_fault_after_a_second_and_three_looks(times, is_fault):
    doubt = Doubt()
    for _ in range(2):
        faults = [doubt.reading("", Stamp(at, at)) is not None for at in times]
        assert faults == [False] * (len(times) - 1) + [is_fault]
        doubt.clear()


@pytest.mark.parametrize(("signed", "most"), [(True, "3276.7"), (False, "6553.5")])
def test_the_largest_capacity_of_sixteen_bits(signed, most):
    options = Ti510Options(format="integer", decimals=1, signed=signed)
    assert [is_too_small(options, Decimal(most) + more) for more in (0, Decimal("0.1"))] == [False, True]


@pytest.mark.parametrize(
    ("increment", "counts", "words"),
    [
        (2, [0, -22, 30_000], None),
        (2, [-24], "further below zero"),
        (2, [-200, 200], None),
        (2, [-202], "above the 32767"),
        (2, [-24, 202], "above the 32767"),
        (10, [-500, 500], None),
        (10, [-510], "above the 32767"),
        (2, [65_512], None),
        (2, [65_514], "small negative"),
        (5, [65_531], "small negative"),
        (5, [65_530], None),
        (5, [7], "no multiple"),
        *((None, [step, -11 * step], None) for step in (1, 2, 5, 10, 20, 50, 100, 200, 500)),
        *(
            (None, [step, -12 * step], "cannot be trusted|can be trusted")
            for step in (1, 2, 5, 10, 20, 50, 100, 200, 500)
        ),
    ],
)
def test_a_weight_that_has_wrapped_is_told_from_one_that_swings(increment, counts, words):
    guard = OverflowGuard(Ti510Options(format="integer", decimals=0, increment=increment), None, {})
    for gross in counts[:-1]:
        with contextlib.suppress(NotAWeight):
            guard.see(gross)
    with pytest.raises(NotAWeight, match=words) if words else contextlib.nullcontext():
        guard.see(counts[-1])
        guard.check()
