"""Appending to the files of one kind of line, and how they make room."""

import errno
import os

import pytest

from gateway.records.audit import lines, stream
from gateway.records.audit.stream import LineKind, Stream
from tests.support.audit import chained, commands_in, line, read_lines, write_lines
from tests.support.records import names_in, no_room_beyond


@pytest.fixture
def commands(folder):
    return Stream(folder, LineKind.COMMANDS)


@pytest.fixture
def _one_append_fills_a_file(monkeypatch):
    monkeypatch.setattr(stream, "FILE_BYTES", 1)


def test_each_line_is_chained_to_the_one_before_even_after_a_start(commands, folder):
    assert commands.last_checksum is None
    commands.append([line("A"), line("B")])
    commands.append([line("C")])
    Stream(folder, LineKind.COMMANDS).append([line("D")])
    written = read_lines(folder / "commands.jsonl")
    assert [each["previous"] for each in written] == ["", *(each["checksum"] for each in written[:-1])]
    assert (commands_in(folder / "commands.jsonl"), commands.last_checksum) == (list("ABCD"), written[2]["checksum"])


@pytest.mark.parametrize(("name", "is_chained"), [("commands.1.jsonl", True), ("commands.2.jsonl", False)])
def test_the_chain_goes_on_from_a_file_that_was_just_renamed(commands, folder, name, is_chained):
    (older,) = write_lines(folder / name, "A")
    commands.append([line()])
    assert read_lines(folder / "commands.jsonl")[0]["previous"] == (lines.checksum_in(older) if is_chained else "")


def test_the_chain_goes_on_from_a_line_that_is_gone(commands, folder):
    (oldest,) = write_lines(folder / "commands.9.jsonl", "A")
    commands.go_on_from(lines.checksum_in(oldest))
    assert commands.last_checksum is None
    commands.go_on_from("f" * 32)
    commands.append([line()])
    assert read_lines(folder / "commands.jsonl")[0]["previous"] == "f" * 32


@pytest.mark.parametrize("half", [b"{", b'{"format": 1', b"{\n\0"])
def test_half_a_line_does_not_spoil_the_next(commands, folder, half):
    (path := folder / "commands.jsonl").write_bytes(half)
    commands.append([added := line()])
    assert path.read_bytes() == half + b"\n" + chained(added)[0]


def test_lines_and_the_name_of_a_new_file_are_synced(commands, folder, monkeypatch):
    synced, path = [], folder / "commands.jsonl"
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, len(commands_in(path)))))
    for _ in range(2):
        commands.append([line()])
    assert synced == [(path.stat().st_ino, 1), (folder.stat().st_ino, 1), (path.stat().st_ino, 2)]


def test_lines_that_do_not_all_fit_leave_no_trace(commands, folder):
    commands.append([line("A")])
    before = (path := folder / "commands.jsonl").read_bytes()
    with no_room_beyond(len(before) * 5 // 2), pytest.raises(OSError, match=os.strerror(errno.EFBIG)):
        commands.append([line("B"), line("C")])
    assert path.read_bytes() == before
    commands.append([line("D")])
    assert read_lines(path)[1]["previous"] == lines.checksum_in(before)


@pytest.mark.parametrize(("size", "files"), [(4_999_999, 1), (5_000_000, 2), (5_000_001, 2)])
def test_a_file_is_full_at_5_mb(commands, folder, size, files):
    commands.append([line()])
    os.truncate(folder / "commands.jsonl", size)
    commands.append([line()])
    assert len(names_in(folder)) == files


@pytest.mark.usefixtures("_one_append_fills_a_file")
@pytest.mark.parametrize(("kind", "files"), [(LineKind.SENT, 2), (LineKind.REGISTRATIONS, 10)])
def test_how_many_files_a_kind_keeps(folder, kind, files):
    writing = Stream(folder, kind)
    for number in range(11):
        writing.append([line(str(number))])
    names = [f"{kind}.jsonl", *(f"{kind}.{age}.jsonl" for age in range(1, files))]
    assert names_in(folder) == sorted(names)
    assert [commands_in(folder / name)[-1] for name in names] == [str(10 - age) for age in range(files)]
    assert ("Audit.MadeRoom" in commands_in(folder / names[0])) == (kind is not LineKind.SENT)


@pytest.mark.usefixtures("_one_append_fills_a_file")
def test_a_name_that_a_kill_left_free_is_used_before_anything_is_deleted(commands, folder):
    for age, path in enumerate(commands.by_age):
        write_lines(path, str(age))
    commands.by_age[3].unlink()
    commands.append([line("new")])
    assert [commands_in(path) for path in commands.by_age] == [["new"], *([age] for age in "012456789")]


def make_room(folder, kind, oldest):
    writing = Stream(folder, kind)
    for path in writing.by_age:
        write_lines(path, "Tare")
    writing.by_age[-1].write_bytes(b"".join(oldest))
    writing.append([line("new")])
    return writing


@pytest.mark.usefixtures("_one_append_fills_a_file")
@pytest.mark.parametrize("kind", [LineKind.COMMANDS, LineKind.REGISTRATIONS, LineKind.DENIED])
def test_lasting_and_unreadable_lines_are_kept_and_the_rest_is_counted_once(folder, kind):
    routine = chained(*(line("Device.Dosing.Start", lasting=False, time=f"day {day}") for day in (1, 2, 3)))
    lasting = [*chained(line("Tare", lasting=True, time="day 4"), line("Device.Filter", time="day 5"))]
    writing = make_room(folder, kind, [*routine, *lasting, b"damaged\n"])
    (kept,) = writing.kept_files()
    mark, _ = read_lines(writing.by_age[0])
    if kind is LineKind.DENIED:
        assert (kept.read_bytes(), mark["detail"][:36]) == (b"damaged\n", "5 routine lines from day 1 to day 5 ")
    else:
        assert kept.read_bytes() == b"".join(lasting) + b"damaged\n"
        assert mark["detail"].startswith("3 routine lines from day 1 to day 3 ")
    assert (mark["command"], mark["lasting"]) == ("Audit.MadeRoom", False)
    writing.by_age[0].unlink()
    writing.append([line("later")])
    assert commands_in(writing.by_age[0]) == ["later"]


@pytest.mark.usefixtures("_one_append_fills_a_file")
def test_nothing_is_said_to_be_deleted_if_all_was_kept(folder):
    writing = make_room(folder, LineKind.COMMANDS, chained("Device.Filter"))
    assert (commands_in(writing.by_age[0]), commands_in(*writing.kept_files())) == (["new"], ["Device.Filter"])
