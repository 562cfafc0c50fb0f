"""Sets of record numbers against plain sets, the chain of checksums, and what counts as a line of the trail."""

import random
from itertools import pairwise

import pytest

from gateway.records.audit import lines
from gateway.records.ledger import numbering, spans
from gateway.records.ledger.numbering import LastNumber
from gateway.records.ledger.record import Record
from gateway.records.ledger.survey import RecordFindings
from tests.support.records import numbers_in, weighing


def ranges(chance):
    return [range(chance.randrange(12), chance.randrange(12)) for _ in range(chance.randrange(6))]


def test_spans_behave_like_sets_and_never_touch():
    chance = random.Random(1)
    for _ in range(1000):
        check_spans(ranges(chance), ranges(chance))


def check_spans(given_out, taken):
    left = spans.without(spans.merged(given_out), taken)
    assert numbers_in(left) == numbers_in(given_out) - numbers_in(taken)
    for result in (left, spans.merged(given_out)):
        assert all(result)
        assert all(earlier.stop < later.start for earlier, later in pairwise(result))


@pytest.mark.parametrize(("most", "words"), [(None, "3, 7-12, 14-15"), (3, "3, 7-12, 14-15"), (2, "3, 7-12, ...")])
def test_spans_in_words(most, words):
    assert spans.in_words([range(3, 4), range(7, 13), range(14, 16)], most) == words


@pytest.mark.parametrize(
    ("missing", "changed", "highest"), [([], [], 0), ([range(2, 5)], [], 4), ([], [range(8, 9)], 8)]
)
def test_the_highest_lost_number(missing, changed, highest):
    findings = RecordFindings(0, missing, changed, [], [], LastNumber())
    assert (findings.highest_lost, findings.is_clean) == (highest, not highest)


def test_only_the_very_next_record_or_the_end_of_the_chain_can_disown_one():
    record = Record.sealed(1000, weighing(1000), "")
    for number in (999, 1000, 1001, 1002):
        for checksum in ("", record.checksum, "other"):
            other, is_foreign = Record.sealed(number, weighing(number), checksum), checksum == "other"
            assert record.is_disowned_by(other) == (number == 1001 and is_foreign)
            assert not record.is_disowned_by(other._replace(is_intact=False))
            assert LastNumber(number, checksum).disowns(record) == (number == 1000 and is_foreign)


def test_a_number_file_with_any_bit_flipped_never_gives_another_number(tmp_path):
    numbering.write_last_number(tmp_path, last := LastNumber(1234, "abcd"))
    assert numbering.read_last_number(tmp_path) == last
    path = tmp_path / numbering.FILE_NAME
    data = path.read_bytes()
    for at in range(len(data.rstrip())):
        path.write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        assert numbering.read_last_number(tmp_path) is None


@pytest.mark.parametrize(
    "data", [b"[]", b"7", b"{", b'{"time": "x"}', b'{"time": 1, "command": "x"}', b"[" * 10_000], ids=len
)
def test_what_is_no_line(data):
    assert lines.decode(data) is None


def test_a_line_shows_whether_it_was_changed_or_only_cut_short():
    data, checksum = lines.encode(lines.mark("Tare", "João\u2028"), "")
    assert (lines.checksum_in(data), lines.decode(data)["detail"]) == (checksum, "João\u2028")
    assert "João\\u2028".encode() in data
    assert data.startswith(b'{"format": 1, "time": "')
    for text, is_changed in (
        (data, False),
        (data.replace(b"Tare", b"Zero"), True),
        (data.replace(b"Tare", b"Lock"), True),
        (data.replace(b"checksum", b"checksun"), True),
        (data.replace(b"previous", b"previouz"), True),
        (b'{"time": "", "command": "Tare"}', False),
    ):
        assert lines.is_changed(text, lines.decode(text)) == is_changed
    assert all(lines.is_cut_short(data[:size] + b"\n") for size in (1, 9, 10, len(data) - 3))
    assert not any(map(lines.is_cut_short, (data[1:50], data[:8] + b"x", data[:50] + b"\0", data[:50] + data[55:])))


def test_a_long_value_is_cut_and_says_so():
    assert [lines.shortened(text, 3) for text in ("ab", "abc", "abcd")] == ["ab", "abc", "abc… (cut from 4 characters)"]
