"""What an indicator's six words hold, and where they lie in the image."""

import pytest

from drivers.errors import NotSupported, OutOfRange, Refused
from drivers.mod2222 import codec
from drivers.mod2222.codec import Content
from drivers.reading import Stamp
from tests.support.mod2222_frames import frame
from tests.support.scripted_device import cause_of, shown

AT = Stamp(0, 0)


@pytest.mark.parametrize(
    ("words", "content"),
    [
        ((0, 0, 0, 0, 0, 0), Content.ABSENT),
        ((0xFE08, 0x80, 0, 0, 0, 0x01FE), Content.WEIGHT),
        ((0xFE08, 0x80, 0, 0, 0, 0x00FD), Content.TORN),
        ((0xFE08, 0x80, 0, 0, 0, 0x00FF), Content.TORN),
        ((0xFE08, 0xFF7F, 0, 0, 0, 0x00FE), Content.NONSENSE),
        ((0xFF08, 0x80, 0, 0, 0, 0xFEFF), Content.WEIGHT),
        ((0xFE00, 0x80, 0, 0, 0, 0x00FE), Content.NONSENSE),
        ((0xFE01, 0, 0, 0, 0, 0x00FE), Content.REPLY),
        ((0xFE09, 0, 0, 0, 0, 0x00FE), Content.REPLY),
    ],
)
def test_what_a_frame_holds(words, content):
    assert codec.content(words) is content


@pytest.mark.parametrize(
    ("weight", "tare"), [(0x1FFFF, 0xFFFF), (0x12345, 0x10203), (0xFFFF, 0x1FFFF), (0x10000, 0x10000)]
)
def test_weight_and_tare_have_seventeen_bits(weight, tare):
    reading = codec.decode_weight(frame(bit=1, weight=weight, tare=tare), AT, gross_bit=0)
    assert (reading.gross, reading.net, reading.tare) == (weight + tare, weight, tare)


def test_only_a_commands_own_number_and_code_or_an_error_answer_it():
    assert [word for word in range(0x10000) if codec.answers((word,), 0x8309)] == [0x8309, 0x8380, 0x8389]


def test_each_status_bit_of_a_weight():
    for status, expected in [
        (0x8280, "0.05 0.03 0.02 stable"),
        (0x0080, "7 5 2 stable net_mode"),
        (0xC080, "5 3 2 stable overload"),
        (0xA080, "sensor-fault 3100-saturated"),
        (0x9080, "5 3 2"),
        (0x8880, "-5 -7 2 stable"),
        (0x80F8, "5 3 2 stable"),
    ]:
        words = (0x0108, status, 5, 2, 0, 0x0001)
        assert shown(codec.decode_weight(words, AT, gross_bit=1)) == expected
        assert codec.is_saturated(words) == ("saturated" in expected)


def test_errors():
    for error, kind, cause in [
        (1, NotSupported, "bad-request"),
        (2, NotSupported, "bad-request"),
        (3, OutOfRange, "bad-value"),
        (4, Refused, "error"),
        (28, Refused, "damaged-frame"),
        (254, NotSupported, "no-such-command"),
        (255, Refused, "error"),
    ]:
        refusal = codec.refusal(frame(code=0x89, error=error))
        assert (type(refusal), cause_of(refusal), refusal.certain) == (kind, f"mod2222-{cause}", error != 28)
    assert codec.refusal(frame(code=0x89, error=5)) is codec.refusal(frame(code=0x89, error=6)) is None


def test_indicators_are_read_in_the_fewest_reads_that_tear_none():
    assert codec.spans([3, 2]) == [range(6, 19)]
    assert codec.spans(range(1, 32)) == [range(121), range(121, 187)]
    assert codec.spans([11, 30]) == [range(60, 181)]
    assert codec.spans([11, 31]) == [range(60, 67), range(181, 187)]
