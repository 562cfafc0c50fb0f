"""Each bit, format and limit of a 2710's weight, one at a time."""

import struct

import pytest

from drivers.alfa2710 import codec
from drivers.reading import Stamp
from tests.support.scripted_device import cause_of, shown

AT = Stamp(1.0, 1.0)
VALID = 0x100
SEVERITIES = {"CriticalAlarm": 800, "SystemAlarm": 500, "UserAlarm": 400, "Notification": 100}


def value_of(status, raw, quantity="net", number_format="integer"):
    return codec.sample((status << 16 | 0xFFFF, 7, raw), 2, quantity, number_format)


def float_bits(number):
    return int.from_bytes(struct.pack(">f", number))


@pytest.mark.parametrize(
    ("status", "raw", "quantity", "tare", "expected"),
    [
        (VALID | 2, 1234, "net", None, "12.34 12.34 0.00 stable"),
        (VALID | 0x14, 1234, "gross", None, "0.1234 0.1234 0.0000"),
        (VALID | 0x40, 5, "net", None, "5 5 0 stable overload"),
        (VALID | 0x08, 2**32 - 5, "net", None, "-5 -5 0 stable"),
        (VALID | 0x08, 0, "net", None, "0 0 0 stable"),
        (VALID | 0x80, 5, "net", None, "None 5 None stable net_mode"),
        (VALID | 0x80, 5, "gross", None, "5 None None stable net_mode"),
        (VALID | 0x80, 5, "net", 2, "7 5 2 stable net_mode"),
        (VALID | 0x88, 5, "gross", 8, "5 -3 8 stable net_mode"),
        (VALID | 0x1080, 5, "net", 2**32 - 2, "3 5 -2 stable net_mode"),
        (VALID | 0x2000, 50, "net", None, "50 50 0 stable"),
        (VALID | 0x2080, 51, "net", 1, "52 51 1 stable net_mode"),
        (VALID | 0x2008, 2**32 - 51, "net", None, "device-fault 2710-contradiction"),
        (VALID | 0x1080, 5, "net", 0, "device-fault 2710-contradiction"),
        (VALID | 0x2000, 51, "gross", None, "device-fault 2710-contradiction"),
        (VALID | 0x2000, 60, "net", None, "device-fault 2710-contradiction"),
        (VALID | 0x1000, 5, "net", 0, "5 5 0 stable"),
        (VALID | 0x800, 5, "net", 0, "5 5 0 stable"),
        (VALID | 0x07, 5, "net", None, "5E-7 5E-7 0E-7 stable"),
        (VALID | 0x80, 5, "net", 2**32 - 2, "3 5 -2 stable net_mode"),
        (VALID, 2**32 - 4_000_001, "net", None, "device-fault 2710-impossible-weight"),
        (VALID, 2**31 + 2**30 - 5, "net", None, "device-fault 2710-impossible-weight"),
        (VALID, 4_000_000, "net", None, "4000000 4000000 0 stable"),
        (VALID, 4_000_001, "net", None, "device-fault 2710-impossible-weight"),
        (VALID | 0x08, 1, "net", None, "device-fault 2710-contradiction"),
        (VALID | 0x08, 1, "gross", None, "device-fault 2710-contradiction"),
        (VALID | 0x88, 1, "net", 1, "device-fault 2710-contradiction"),
        (VALID | 0x2000, 51, "net", None, "device-fault 2710-contradiction"),
        (VALID | 0x2080, 51, "gross", 1, "device-fault 2710-contradiction"),
        (VALID | 0x80, 5, "net", 0, "device-fault 2710-contradiction"),
        (VALID, 5, "net", 1, "device-fault 2710-contradiction"),
        (VALID | 0x1080, 5, "net", 1, "device-fault 2710-contradiction"),
        (0, 5, "net", None, "device-fault 2710-data-invalid"),
        (VALID | 0x20, 5, "net", None, "sensor-fault 2710-saturated"),
        (VALID | 0x200, 5, "net", None, "device-fault 2710-converter-failed"),
        (VALID | 0x400, 5, "net", None, "device-fault 2710-calibration-invalid"),
        (VALID | 0x4000, 5, "net", None, "out-of-service 2710-unlocked"),
        (0xC620, 5, "net", None, "out-of-service 2710-channel-off"),
    ],
)
def test_the_status_word(status, raw, quantity, tare, expected):
    tare = None if tare is None else value_of(status, tare, "tare")
    assert shown(codec.reading(value_of(status, raw, quantity), tare, AT)) == expected


@pytest.mark.parametrize(
    ("status", "raw", "quantity", "number_format", "counts", "is_exact"),
    [
        (2, float_bits(-12.34), "net", "float", -1234, True),
        (2, float_bits(12.341), "net", "float", 1234, False),
        (2, float_bits(0), "net", "float", 0, True),
        (0, float_bits(4e6), "net", "float", 4_000_000, True),
        *((0, float_bits(number), "net", "float", None, True) for number in (1e-20, 5e6, float("nan"))),
        (4, float_bits(0.0001), "net", "float", 1, True),
        (0, float_bits(1e-8), "net", "float", 0, False),
        (0, float_bits(1000.0001), "net", "float", 1000, True),
        (0, float_bits(1000.0003), "net", "float", 1000, False),
        (0, float_bits(999.75), "net", "float", 1000, False),
        (0, 1 << 30 | 5, "net", "integer", None, True),
        (0x08, 0x1234, "net", "bcd", -1234, True),
        (0x08, 0x1234, "tare", "bcd", 1234, True),
        (0x1000, 1234, "tare", "unsigned", -1234, True),
        (0x1000, 1234, "gross", "unsigned", 1234, True),
        (0, 0x12A4, "net", "bcd", None, True),
    ],
)
def test_the_number_formats(status, raw, quantity, number_format, counts, is_exact):
    value = value_of(VALID | status, raw, quantity, number_format)
    assert (value.counts, value.exact, value.is_sound) == (counts, is_exact, counts is not None)


@pytest.mark.parametrize(
    ("other", "fits"), [(0x182, True), (0x192, True), (0x102, False), (0x183, False), (0x82, False)]
)
def test_the_tare_goes_with_a_weight_of_the_same_mode_and_decimals(other, fits):
    weight = value_of(0x182, 1000)
    assert weight.goes_with(value_of(other, 9, "tare")) == weight.repeats(value_of(other, 1000)) == fits
    assert not any(weight.repeats(earlier) for earlier in (None, value_of(other, 999), value_of(other, 1001)))


@pytest.mark.parametrize(
    ("cstat", "alarms"),
    [
        (0x0F, set()),
        (0x80, {"CriticalAlarm"}),
        (0x50, {"SystemAlarm", "Notification"}),
        (0x20, {"UserAlarm"}),
        (0xF0, set(SEVERITIES)),
    ],
)
def test_the_alarms(cstat, alarms):
    assert codec.reading(value_of(VALID, 5), None, AT, cstat).alarms == alarms


@pytest.mark.parametrize(
    ("status", "decimals"),
    [(2, None), (0x222, None), (0x4502, 2), (0xC502, 2), (0x122, 2), (0x402, 2), (0x4002, 2), (0x8002, 2)],
)
def test_a_channel_without_a_weight_may_still_tell_its_decimals(status, decimals):
    assert codec.reading(value_of(status, 5), None, AT).decimals == decimals


def test_the_worse_an_alarm_the_higher_its_severity():
    assert {alarm.name: alarm.severity for alarm in codec.ALARMS.values()} == SEVERITIES
    assert codec.reading(value_of(VALID, 5), None, AT).alarms == set()


def test_each_channel_has_its_half_of_the_status_and_its_own_number():
    values = (0x8181_4103, 1000, 2000)
    samples = [codec.sample(values, channel, "net") for channel in (1, 2)]
    assert [(sample.status, sample.counts) for sample in samples] == [(0x4103, 1000), (0x8181, 2000)]


def test_only_a_sound_weight_in_net_mode_needs_its_tare():
    needs = {status: value_of(status, 5).needs_tare for status in (0x180, 0x100, 0x080, 0x1A0)}
    assert needs == {0x180: True, 0x100: False, 0x080: False, 0x1A0: False}


def test_a_remark_gives_way_to_an_overload():
    details = [codec.reading(value_of(VALID | bit, 5), None, AT, remark="Mind.").detail for bit in (0, 0x40)]
    assert list(map(cause_of, details)) == ["other", "2710-overload"]


def test_the_read_commands_that_give_a_weight_with_its_validity_bits():
    rows = [
        ("net", "00 20 40 80"),
        ("tare", "01 21 41 81"),
        ("gross", "B0 B1 B2 B3"),
        ("net", "B4 B5 B6 B7"),
        ("gross", "B8 B9 BA BB"),
    ]
    numbers = (float_bits(-12.34), 2**32 - 1234, 1234, 0x1234)
    for quantity, codes in rows:
        for code, raw in zip(bytes.fromhex(codes), numbers, strict=True):
            value = value_of(VALID | 0x100A, raw, *codec.WEIGHT_CCMDS[code])
            assert (value.quantity, value.counts) == (quantity, -1234), hex(code)
    assert len(codec.WEIGHT_CCMDS) == 20
