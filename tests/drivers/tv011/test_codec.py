"""The TV-011's weight, numbers, clock and texts, as bytes."""

from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import pytest

from drivers.errors import BadReply, OutOfRange
from drivers.reading import Stamp
from drivers.tv011 import codec
from tests.support.scripted_device import shown

AT = Stamp(1.0, 1.0)


@pytest.mark.parametrize(
    ("data", "asked_net", "expected"),
    [
        ("563412 12", False, "1234.56 1234.56 0.00 stable"),
        ("050000 87", True, "-5E-7 -5E-7 0E-7"),
        ("050000 18", False, "5 5 0 stable overload"),
        ("050000 30", False, "5 None None stable net_mode"),
        ("050000 30", True, "None 5 None stable net_mode"),
        ("510200 01", False, "25.1 25.1 0.0"),
        ("050000 D1", False, "-0.5 -0.5 0.0 stable"),
        ("0500A0 10", False, "device-fault tv011-bad-weight"),
    ],
)
def test_the_weight(data, asked_net, expected):
    assert shown(codec.decode_weight(bytes.fromhex(data), AT, asked_net=asked_net)) == expected


@pytest.mark.parametrize(("bit", "size"), [(0x02, 1), (0x04, 4), (0x08, 4), (0x40, 1), (0x80, 5)])
def test_the_weight_is_taken_from_combined_data_only_if_its_place_is_known(bit, size):
    data = bytes(range(4 + size))
    found = [codec.weight_in_combined(1 | bit, data, place) for place in ("first", "last", "unknown")]
    assert found == [data[:4], data[size:], None]
    assert codec.weight_in_combined(1, data[:4], "unknown") == data[:4]
    for wanted, reply in ((bit, data[4:]), (1 | bit, data[1:]), (1 | bit, data + b"\0")):
        assert codec.weight_in_combined(wanted, reply, "first") is None


def test_a_weight_is_the_gross_unless_the_net_was_asked_for():
    assert shown(codec.decode_weight(bytes.fromhex("050000 30"), AT)) == "5 None None stable net_mode"


def test_reserved_bits_add_nothing_to_combined_data():
    assert codec.weight_in_combined(0x31, b"1234", "last") == b"1234"
    assert codec.weight_in_combined(0xCF, bytes(15) + b"1234", "last") == b"1234"


def test_numbers_are_packed_bcd_with_the_low_byte_first():
    assert (codec.bcd(0, 5).decode(bytes.fromhex("00 12 05 00 00")), codec.bcd_byte(42)) == (51200, b"\x42")
    pointed, block = codec.Pointed(codec.bcd(1, 3), 0), bytes.fromhex("F2 56 34 12")
    assert pointed.decode(block, 0) == Decimal("1234.56")
    assert pointed.encode(block, Decimal("7.5"), 0) == bytes.fromhex("F2 50 07 00")
    assert len({pointed, codec.Pointed(codec.bcd(1, 3), 0)}) == 1


def test_the_clock_runs_from_2000_to_2099_in_local_time():
    clock = codec.BcdClock()
    for text, data in (("2000-01-02 03:04:05", "05 04 03 00 01 02"), ("2099-12-30 23:58:59", "59 58 23 99 12 30")):
        time = datetime.fromisoformat(text).astimezone()
        assert (clock.encode(b"", time), clock.decode(bytes.fromhex(data))) == (bytes.fromhex(data), time)
    for year in (1, 1999, 2100, 9999):
        with pytest.raises(OutOfRange, match="from 2000 to 2099"):
            clock.encode(b"", datetime(year, 6, 1, tzinfo=UTC))
    with pytest.raises(BadReply, match="no valid date"):
        clock.decode(bytes(6))


def test_a_time_from_another_zone_counts_by_its_local_year():
    clock = codec.BcdClock()
    for text, zone, data in (
        ("2000-01-01 00:00:00", timezone(timedelta(hours=-23)), "00 00 00 00 01 01"),
        ("2099-12-31 23:59:59", timezone(timedelta(hours=23)), "59 59 23 99 12 31"),
    ):
        assert clock.encode(b"", datetime.fromisoformat(text).astimezone(zone)) == bytes.fromhex(data)


def test_a_displays_text_is_one_line_or_all_without_control_characters():
    data = b" 25.1\r\xc2\xc5\xd1\r1\0"
    texts = {
        codec.DisplayText("cp1251", line): text for line, text in ((0, "25.1"), (1, "ВЕС 1"), (None, "25.1 ВЕС 1"))
    }
    assert {layout: layout.decode(data) for layout in texts} == texts
    with pytest.raises(BadReply, match="two display lines"):
        codec.DisplayText("cp1251", 0).decode(b"25.1")


def test_a_text_to_show_is_padded_and_must_be_printable_ascii_that_fits():
    assert [codec.display_text(text, 6) for text in ("HI", "HELLO!")] == [b"HI    ", b"HELLO!"]
    for text in ("HELLO!!", "ВЕС", "A\rB"):
        with pytest.raises(OutOfRange, match="up to 6 ASCII"):
            codec.display_text(text, 6)


def test_error_numbers_are_listed_in_hex():
    assert codec.ErrorNumbers().decode(bytes.fromhex("0A 00 12")) == "0A 12"
