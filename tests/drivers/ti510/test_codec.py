"""What the values of one image add up to, and how long they may fail to."""

from decimal import Decimal

import pytest

from drivers.reading import Stamp
from drivers.ti510.codec import Doubt, ShownWeights

TARED = 0xA000
UNTARED = 0x8000


@pytest.mark.parametrize(
    ("values", "status", "is_whole", "weights"),
    [
        ({"gross": 7}, UNTARED, True, (7, 7, 0)),
        ({"net": 7}, UNTARED, True, (7, 7, 0)),
        ({"tare": 0}, UNTARED, False, (None, None, 0)),
        ({"net": 5}, TARED, False, (None, 5, None)),
        ({"gross": 5}, TARED, False, (5, None, None)),
        ({"tare": 5}, TARED, False, (None, None, 5)),
        ({"gross": 20, "net": 7, "tare": 13}, TARED, True, (20, 7, 13)),
        ({"gross": 20, "net": 7}, TARED, True, (20, 7, 13)),
        ({"gross": 20, "tare": 7}, TARED, True, (20, 13, 7)),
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


@pytest.mark.parametrize(
    ("times", "is_fault"), [((5, 5.5, 6.1), True), ((5, 5.5, 6), False), ((5, 9), False), ((5, 5, 5, 7), True)]
)
def test_a_doubt_is_a_fault_after_a_second_and_three_looks(times, is_fault):
    doubt = Doubt()
    for _ in range(2):
        faults = [doubt.reading("", Stamp(at, at)) is not None for at in times]
        assert faults == [False] * (len(times) - 1) + [is_fault]
        doubt.clear()


def test_bit_12_is_motion():
    assert ShownWeights({"gross": Decimal(5)}, 0x9000, Stamp(0, 0)).reading(0).stable is False
