from decimal import Decimal

import pytest

from drivers.errors import BadReply, OutOfRange
from drivers.image import order_pair, order_word
from drivers.items import Field, Kind
from drivers.layouts import Choice, Fixed, Flag, Float32, Integer, from_float32


@pytest.mark.parametrize(
    ("layout", "before", "value", "after"),
    [
        (Integer(1), "AA 0000 BB", 0x1234, "AA 1234 BB"),
        (Integer(0, shift=4, width=3), "FFFF", 2, "FFAF"),
        (Integer(0, signed=True), "0000", -2, "FFFE"),
        (Integer(0, 3, order="little", bcd=True), "000000", 51200, "001205"),
        (Fixed(Integer(0)), "0000", Decimal("12.3"), "007B"),
        (Fixed(Integer(0), places=2, weight=False), "0000", Decimal("1.23"), "007B"),
        (Flag(0, 9), "0001", True, "0201"),
        (Flag(0, 0, inverted=True), "0001", True, "0000"),
        (Choice(Integer(0, 1), {0x43: "gross", 0x4C: "net"}), "43", "net", "4C"),
        (Float32(0), "00000000", Decimal(1355), "44A96000"),
    ],
)
def test_a_layout_changes_its_own_bits_alone(layout, before, value, after):
    assert layout.encode(bytes.fromhex(before), value, 1) == bytes.fromhex(after)
    assert layout.decode(bytes.fromhex(after), 1) == value


@pytest.mark.parametrize(
    ("layout", "value"),
    [
        (Integer(0), 65536),
        (Integer(0), -1),
        (Integer(0, bcd=True), 10000),
        (Fixed(Integer(0)), Decimal("1.25")),
        (Float32(0), Decimal("1.23456789012")),
        (Float32(0), Decimal("1e60")),
    ],
)
def test_what_does_not_fit_is_refused_not_rounded(layout, value):
    with pytest.raises(OutOfRange):
        layout.encode(bytes(4), value, 1)


@pytest.mark.parametrize(("layout", "data"), [(Integer(0, bcd=True), "1A00"), (Float32(0), "7FC00000")])
def test_what_is_no_number_is_not_decoded(layout, data):
    with pytest.raises(BadReply):
        layout.decode(bytes.fromhex(data), 0)


def test_a_float_is_its_shortest_decimal():
    assert str(from_float32(bytes.fromhex("4144CCCD"))) == "12.3"
    assert str(from_float32(bytes.fromhex("80000000"))) == "0"


@pytest.mark.parametrize(
    ("order", "word", "pair"),
    [
        ("none", 0x054B, (0x44A9, 0x6000)),
        ("word", 0x054B, (0x6000, 0x44A9)),
        ("byte", 0x4B05, (0xA944, 0x0060)),
        ("double", 0x4B05, (0x0060, 0xA944)),
    ],
)
def test_1355_in_each_byte_order(order, word, pair):
    assert order_word(word, order) == 1355
    assert order_pair(*pair, order) == (0x44A9, 0x6000)


@pytest.mark.parametrize("value", [True, "3", None, 11, 2.5, float("nan"), float("inf")])
def test_a_field_refuses_what_is_not_its_own(value):
    with pytest.raises(OutOfRange):
        Field("Filter", Kind.INTEGER, "", limits=(0, 9)).check(value)
