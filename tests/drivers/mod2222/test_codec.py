"""What an indicator's six words hold, and how long they may stand still."""

import pytest

from drivers.causes import as_detail
from drivers.errors import NotSupported, OutOfRange, Refused
from drivers.mod2222 import codec
from drivers.mod2222.codec import Content
from drivers.mod2222.gross_bit import GrossBit
from drivers.mod2222.watch import Watch
from drivers.reading import Stamp

AT = Stamp(0, 0)


def frame(number=1, *, code=0x08, bit=0, weight=5, tare=0, error=0):
    status = bit << 15 | 0x80 | weight >> 16 | tare >> 16 << 1
    return (number << 8 | code, status, weight & 0xFFFF, tare & 0xFFFF, 0, error << 8 | number)


@pytest.mark.parametrize(
    ("words", "content"),
    [
        ((0, 0, 0, 0, 0, 0), Content.ABSENT),
        ((0xFE08, 0x80, 0, 0, 0, 0x01FE), Content.WEIGHT),
        ((0xFE08, 0x80, 0, 0, 0, 0x00FD), Content.TORN),
        ((0xFE08, 0x80, 0, 0, 0, 0x00FF), Content.TORN),
        ((0xFE08, 0xFF7F, 0, 0, 0, 0x00FE), Content.NONSENSE),
        ((0xFE00, 0x80, 0, 0, 0, 0x00FE), Content.NONSENSE),
        ((0xFE01, 0, 0, 0, 0, 0x00FE), Content.REPLY),
        ((0xFE09, 0, 0, 0, 0, 0x00FE), Content.REPLY),
    ],
)
def test_what_a_frame_holds(words, content):
    assert codec.content(words) is content


@pytest.mark.parametrize(("weight", "tare"), [(0x1FFFF, 0xFFFF), (0xFFFF, 0x1FFFF), (0x10000, 0x10000)])
def test_weight_and_tare_have_seventeen_bits(weight, tare):
    reading = codec.decode_weight(frame(bit=1, weight=weight, tare=tare), AT, gross_bit=0)
    assert (reading.gross, reading.net, reading.tare) == (weight + tare, weight, tare)


def test_only_a_commands_own_number_and_code_or_an_error_answer_it():
    assert [word for word in range(0x10000) if codec.answers((word,), 0x8309)] == [0x8309, 0x8380, 0x8389]


@pytest.mark.parametrize(
    ("error", "kind"), [(1, NotSupported), (2, NotSupported), (3, OutOfRange), (4, Refused), (254, NotSupported)]
)
def test_errors(error, kind):
    refusal = codec.refusal(frame(code=0x89, error=error))
    assert (type(refusal), refusal.certain) == (kind, True)
    assert not codec.refusal(frame(code=0x89, error=28)).certain
    assert codec.refusal(frame(code=0x89, error=5)) is codec.refusal(frame(code=0x89, error=6)) is None


def test_indicators_are_read_in_the_fewest_reads_that_tear_none():
    assert codec.spans([3, 2]) == [range(6, 19)]
    assert codec.spans(range(1, 32)) == [range(121), range(121, 187)]


@pytest.mark.parametrize("gross", [0, 1])
@pytest.mark.parametrize(
    ("displays", "is_proven"),
    [
        ([("gross", 5, 0)], True),
        ([("net", 5, 2)], False),
        ([("net", 5, 2), ("net", 0, 5)], False),
        ([("gross", 5, 0), ("net", 0, 5)], True),
        ([("gross", 0, 0), ("net", 0, 0), ("net", 3, 0)], True),
    ],
)
def test_a_frame_without_a_tare_proves_the_gross_bit_unless_an_empty_scale_was_tared(gross, displays, is_proven):
    learned = {}
    decoder = GrossBit(1 - gross, is_written=False, indicator=1, learned=learned)
    for mode, weight, tare in displays:
        reading = decoder.decode(frame(bit=gross ^ (mode == "net"), weight=weight, tare=tare), AT)
    assert learned.get("gross_bit") == (gross if is_proven else None)
    assert ("unproven" in reading.detail) != is_proven


@pytest.mark.parametrize(
    ("standing", "limit_s", "cause"),
    [(frame(2), 10, "frozen"), ((*frame(2)[:5], 9), 10, "torn"), (frame(3, code=0x09), 30, "reply-stands")],
)
def test_a_frame_may_stand_still_for_only_so_long(standing, limit_s, cause):
    watch = Watch(10.0, 0, can_look_again=False)
    assert watch.see(frame(1), Stamp(99.9, 0)) is None
    reading = watch.see(frame(2), Stamp(100, 7))
    assert reading.at == (99.9, 7)
    assert watch.see(standing, Stamp(100 + limit_s - 0.1, 0)) == reading
    assert as_detail(watch.see(standing, Stamp(100 + limit_s + 0.1, 0)).detail).cause.code == f"mod2222-{cause}"
