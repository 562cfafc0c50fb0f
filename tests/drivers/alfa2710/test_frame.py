"""Where the programmable frame's bytes lie on the wire, in each order."""

import pytest

from drivers.alfa2710.frame import Acmd, FrameOrder, InputFrame, channel_part, template_order
from tests.support.scripted_device import in_hex, words

IN_PLACE = FrameOrder("none", words_in_place=True)
VALUES = (0x1001_8001, 0x2002_8003, 0x3003_8005)


def test_the_header_and_three_double_words_with_the_low_word_first():
    image = "8421 C3B1 8001 1001 8003 2002 8005 3003"
    decoded = InputFrame(ccmd=0x21, cstat=0x84, acmd=0xB1, astat=0xC3, values=VALUES)
    assert FrameOrder("word").decode(words(image)) == decoded
    assert in_hex(FrameOrder("word").encode(0x21, 0x84, Acmd(trigger=0xC3, code=0xB1, values=VALUES))) == image


def test_each_channel_has_a_half_of_the_first_double_word_and_one_of_the_others():
    assert [channel_part(VALUES, channel) for channel in (1, 2)] == [(0x8001, 0x2002_8003), (0x1001, 0x3003_8005)]


def test_at_rest_the_output_holds_only_the_selection_and_nothing_secret():
    assert in_hex(FrameOrder("word").encode(0xFF, 0, Acmd())) == "00FF 0000 0000 0000 0000 0000 0000 0000"
    assert not Acmd().secret


@pytest.mark.parametrize(
    ("image", "keys"),
    [
        ("00CC 01AC 2710 4E20 A120 0007 0000 3F00", '"word"'),
        ("01AC 00CC 4E20 2710 0007 A120 3F00 0000", '"none"'),
        ("AC01 CC00 204E 1027 0700 20A1 003F 0000", '"byte"'),
        ("CC00 AC01 1027 204E 20A1 0700 0000 003F", '"double"'),
        ("00CC 01AC 2710 4E20 0007 A120 3F00 0000", '"none" with words_in_place = true'),
        ("CC00 AC01 1027 204E 0700 20A1 003F 0000", '"byte" with words_in_place = true'),
    ],
)
def test_the_template_shows_the_order(image, keys):
    assert str(template_order(words(image))) == f"byte_order = {keys}"


def test_a_template_with_any_difference_shows_none():
    template = words("00CC 01AC 2710 4E20 A120 0007 0000 3F00")
    for at in (0, 2, 3, 4, 5, 6, 7):
        for step in (-1, 1):
            assert template_order([*template[:at], (template[at] + step) & 0xFFFF, *template[at + 1 :]]) is None


def test_with_words_in_place_only_the_double_words_that_are_one_number_are_turned_round():
    """For each double word: f for fields of a word or a byte, n for one number."""
    for layout, codes in [
        ("fnn", "00 04 21 B1"),
        ("nnn", "02 16 22 27 28 2F 30 31 32 38 3C 46 49 4A 70 71 A2"),
        ("fff", "03 06 23 42 43 44 45"),
        ("nff", "1F"),
    ]:
        pairs = [divmod(value, 0x10000) for value in VALUES]
        data = [
            word for kind, pair in zip(layout, pairs, strict=True) for word in (pair if kind == "n" else pair[::-1])
        ]
        for code in bytes.fromhex(codes):
            assert IN_PLACE.decode([code, 0, *data]).values == VALUES, hex(code)
            assert IN_PLACE.encode(0xB1, 0, Acmd(trigger=1, code=code, values=VALUES)) == [0xB1, 0x100 | code, *data]


def test_with_words_in_place_a_number_is_turned_round_and_a_weights_status_is_not():
    assert IN_PLACE.number([7, 0x1234, 0x5678], 1) == 0x12345678
    assert IN_PLACE.values([9, 1, 2, 3, 4, 5, 6], 1) == (0x2_0001, 0x3_0004, 0x5_0006)


def test_an_input_shows_a_selection_if_it_echoes_its_code_and_any_extension():
    for ccmd, cstat, first, selection, shows in [
        (0xB1, 0xFD, 0x0101, (0xB1, 0), True),
        (0xB1, 0x02, 0x0101, (0xB1, 0), False),
        (0xB1, 0, 0, (0xB0, 0), False),
        (0xB1, 0, 0, (0xB2, 0), False),
        (0x21, 0, 0x0101, (0x21, 0), True),
        (0x34, 0, 0xFF17, (0x34, 0x17), True),
        (0x34, 0, 0x16, (0x34, 0x17), False),
        (0x34, 0, 0x18, (0x34, 0x17), False),
        (0x46, 0, 0, (0x46, 0), True),
        (0x46, 0, 1, (0x46, 0), False),
    ]:
        assert (
            InputFrame(ccmd=ccmd, cstat=cstat, acmd=0, astat=0, values=(first, 0xAA, 0xBB)).shows(*selection) == shows
        )
