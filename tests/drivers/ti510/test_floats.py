"""Which floats count as weights, at the exact limits, and what they prove about their byte order."""

import struct
from decimal import Decimal

import pytest

from drivers.errors import OutOfRange
from drivers.ti510.floats import Floats, NotAWeight, as_weight, float_words, is_likelier, require_weight, weight_of
from tests.support.scripted_device import cause_of, words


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
        (10_000_000, 1, None),
        (20_000_000, 1, None),
        (9_999_999, 1, "9999999"),
        (-0.10090001, 1, "-0.1"),
        (0.101, 1, "0.101"),
        (1234.561, None, "1234.561"),
        (1234.5602, None, "1234.56"),
        (1000.0003, None, None),
        (-1234.5602, None, "-1234.56"),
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
        ("1.55", "1.5", 1, False),
        ("1234567", None, None, False),
        ("1.54", "1.5", 1, False),
        ("1.5", "1.54", 1, True),
        ("1.55", "1.23456", 1, True),
    ],
)
def test_the_rounder_of_two_byte_orders_is_likelier(weight, other, decimals, expected):
    assert is_likelier(Decimal(weight), decimal(other), decimals) == expected


def test_a_weight_gets_the_displays_decimals_and_anything_else_says_what_it_is():
    assert [str(require_weight(bytes.fromhex("44A96000"), decimals)) for decimals in (None, 1)] == ["1355", "1355.0"]
    for data, text in (("7FC00000", "not a number"), ("A9440060", "not a plausible number")):
        with pytest.raises(NotAWeight, match=text):
            require_weight(bytes.fromhex(data), None)


def test_a_value_is_sent_only_if_a_float_keeps_all_its_digits():
    assert float_words(Decimal(1355), "double") == (0x0060, 0xA944)
    assert float_words(Decimal("25.1"), "none") == (0x41C8, 0xCCCD)
    for value in ("25.1000001", "25.0999999"):
        with pytest.raises(OutOfRange, match="more digits"):
            float_words(Decimal(value), "none")


def decoded(floats, *values):
    """Each value's weight, or the cause of its fault. "forget" is a failure in between."""
    seen = []
    for value in values:
        try:
            seen.append(floats.forget() if value == "forget" else str(floats.weight(*words(value))))
        except NotAWeight as fault:
            seen.append(cause_of(fault).removeprefix("ti510-"))
    return seen


ONLY_OURS, ONLY_OTHER, NAN = "44A9 6000", "6000 44A9", "7FC0 0000"
ROUNDER_OTHER = "4000 447B"
"""2.00418, or 1005 with its words swapped."""


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([ROUNDER_OTHER], ["byte-order"]),
        (["447B 4000", ROUNDER_OTHER], ["1005", "byte-order"]),
        (["0000 0000", ROUNDER_OTHER], ["0", "byte-order"]),
        ([ONLY_OURS, ROUNDER_OTHER], ["1355", "2.00418"]),
        (["41CC 0000", ROUNDER_OTHER], ["25.5", "2.00418"]),
        ([ONLY_OURS, "forget", ROUNDER_OTHER], ["1355", None, "byte-order"]),
        ([ONLY_OURS, ONLY_OTHER, ROUNDER_OTHER], ["1355", "byte-order", "byte-order"]),
        (["0000 41CC", "447B 4000", ONLY_OURS], ["byte-order", "byte-order", "1355"]),
        ([NAN, "447B 4000"], ["not-a-number", "1005"]),
        (["A944 0060", "447B 4000"], ["implausible", "1005"]),
    ],
)
def test_the_byte_order_is_in_doubt_until_a_weight_fits_no_other(values, expected):
    assert decoded(Floats("none", None, ["none", "word"]), *values) == expected


def test_the_first_order_that_fits_better_stays_the_one_to_try():
    floats = Floats("double", None)
    for value in ("3FC0 0000", "A944 0060"):
        with pytest.raises(NotAWeight, match='byte_order = "none"'):
            floats.weight(*words(value))
