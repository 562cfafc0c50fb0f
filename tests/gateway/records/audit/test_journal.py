"""Getting lines onto a disk that may fail, and counting those that are lost."""

import errno
import os

import pytest

from gateway.records.audit import journal
from gateway.records.audit.checking import flaws
from gateway.records.audit.ends import read_ends
from gateway.records.audit.journal import AuditJournal, Waiting
from gateway.records.audit.stream import LineKind, Stream
from tests.support.audit import commands_in, line, read_lines, write_lines
from tests.support.records import names_in, no_room_beyond


class Disk:
    """Stands in for the journal's thread, so that a test says when it writes and which kinds of line fail."""

    def __init__(self, folder, monkeypatch):
        self._folder = folder
        self.failing = set()
        append = Stream.append

        def append_or_fail(stream, added):
            if stream.by_age[0].stem in self.failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            append(stream, added)

        monkeypatch.setattr(Stream, "append", append_or_fail)
        monkeypatch.setattr(journal, "Writer", self._attach)

    def start(self):
        self.journal = AuditJournal(self._folder)
        self.journal.start()
        return self.journal

    def _attach(self, name, write, capacity):
        self._write, self.capacity, self._queued = write, capacity, []
        return self

    @property
    def waiting(self):
        return len(self._queued)

    def put(self, item):
        if has_room := self.waiting < self.capacity:
            self._queued.append(item)
        return has_room

    def write(self):
        self._queued = list(self._write(self._queued))

    def lose(self, count):
        capacity, self.capacity = self.capacity, 0
        for _ in range(count):
            self.journal.put(Waiting(LineKind.COMMANDS, line()))
        self.capacity = capacity


@pytest.fixture
def disk(folder, monkeypatch):
    return Disk(folder, monkeypatch)


def counts_of_lost(folder):
    marks = [each for each in read_lines(folder / "commands.jsonl") if each["command"] == "Audit.LinesLost"]
    assert all(mark["lasting"] for mark in marks)
    return [int(mark["detail"].split()[0]) for mark in marks]


def note(folder):
    return (folder / "unwritten").read_text().strip()


def test_each_kind_goes_to_its_file_before_its_sender_is_told(folder):
    writing, told = AuditJournal(folder), []
    for kind in LineKind:
        path = folder / f"{kind}.jsonl"
        assert writing.put(Waiting(kind, line(kind), lambda path=path: told.append(commands_in(path))))
    writing.close(20)
    assert told == [["sent"], ["commands"], ["registrations"], ["denied"]]
    assert (writing.waiting, writing.dropped, writing.trouble, note(folder)) == (0, 0, None, "0 1")
    endings = ("commands", "registrations", "denied")
    assert read_ends(folder) == {kind: read_lines(folder / f"{kind}.jsonl")[0]["checksum"] for kind in endings}


def test_10000_lines_may_wait_and_refusals_get_half_of_the_room(disk):
    writing, waiting = disk.start(), {kind: Waiting(kind, line()) for kind in LineKind}
    disk.write()
    for kind, taken, dropped in ((LineKind.DENIED, 5000, 1), (LineKind.COMMANDS, 5000, 2), (LineKind.SENT, 0, 2)):
        assert (sum(writing.put(waiting[kind]) for _ in range(5001)), writing.dropped) == (taken, dropped)


def test_a_refusal_finds_no_room_while_more_than_half_is_taken(disk):
    writing, waiting = disk.start(), Waiting(LineKind.REGISTRATIONS, line())
    assert all(writing.put(waiting) for _ in range(5002))
    assert not writing.put(Waiting(LineKind.DENIED, line()))


def test_lines_wait_while_the_disk_fails_and_none_stands_twice(disk, folder):
    writing, told = disk.start(), []
    disk.failing = {"registrations"}
    for kind in LineKind:
        writing.put(Waiting(kind, line(kind), lambda kind=kind: told.append(kind)))
    disk.write()
    assert (told, writing.waiting, note(folder)) == (list(LineKind), 2, "2 1")
    assert (writing.trouble.state, "(No space left on device)" in writing.trouble.detail) == ("failing", True)
    disk.failing = set()
    disk.write()
    assert (told, writing.waiting, note(folder), writing.trouble) == (list(LineKind), 0, "0 1", None)
    assert all(commands_in(folder / f"{kind}.jsonl") == [kind] for kind in LineKind)


def test_each_lost_line_is_counted_once(disk, folder):
    disk.start()
    for count in (3, 0, 5, 1):
        disk.lose(count)
        disk.write()
    assert counts_of_lost(folder) == [3, 5, 1]


def test_a_count_that_cannot_be_written_is_tried_again_without_a_new_line(disk, folder):
    writing = disk.start()
    disk.lose(2)
    disk.failing = {"commands"}
    disk.write()
    assert writing.waiting
    disk.failing = set()
    disk.write()
    assert counts_of_lost(folder) == [2]


def test_what_a_stop_loses_on_a_failing_disk_is_named_at_a_later_start(disk, folder):
    def run_with_failing_disk(dropped, waiting):
        disk.failing = {"sent", "commands"}
        disk.lose(dropped)
        for kind in (LineKind.SENT, *[LineKind.COMMANDS] * waiting):
            disk.journal.put(Waiting(kind, line()))
        disk.write()
        disk.write()

    disk.start()
    disk.lose(3)
    disk.write()
    run_with_failing_disk(dropped=7, waiting=6)
    assert note(folder) == "13 1"
    disk.start()
    run_with_failing_disk(dropped=5, waiting=3)
    assert note(folder) == "21 1"
    disk.failing = set()
    for _ in range(2):
        disk.start()
        disk.write()
    assert counts_of_lost(folder) == [3, 21]


def test_a_count_that_was_named_is_not_noted_again(disk, folder):
    (folder / "unwritten").write_text("4 1")
    disk.start().put(Waiting(LineKind.DENIED, line()))
    disk.failing = {"denied"}
    disk.write()
    assert (counts_of_lost(folder), note(folder)) == ([4], "1 1")


@pytest.mark.parametrize(("text", "counts"), [("", []), ("x 1", []), ("7 x", [7]), ("9" * 5000, [10**18 - 1])], ids=len)
def test_a_damaged_note_stops_nothing(disk, folder, text, counts):
    (folder / "unwritten").write_text(text)
    disk.start()
    disk.write()
    assert counts_of_lost(folder) == counts


def test_a_start_ends_what_the_last_run_left_open_and_nothing_of_its_own(disk, folder):
    write_lines(folder / "sent.jsonl", line("Zero", id="old-1"))
    disk.start().put(Waiting(LineKind.SENT, line("Tare", id="new-1")))
    disk.write()
    disk.write()
    assert [(each["command"], each["outcome"]) for each in read_lines(folder / "commands.jsonl")] == [
        ("Zero", "BadTimeout")
    ]


def test_lines_that_were_deleted_between_two_runs_stay_missed(disk, folder):
    for kinds in ((LineKind.COMMANDS, LineKind.DENIED), (LineKind.COMMANDS,)):
        for path in folder.glob("*.jsonl"):
            path.unlink()
        writing = disk.start()
        for kind in kinds:
            writing.put(Waiting(kind, line(time=str(kinds))))
        disk.write()
    assert [flaw.words.replace(f"{folder}/", "") for flaw in flaws(folder)] == [
        "line 1 of commands.jsonl follows lines that are missing",
        "the last lines of denied.jsonl are missing",
    ]


def test_lines_are_written_though_the_note_on_their_ends_is_out_of_reach(disk, folder):
    folder.with_name("audit.last").mkdir()
    disk.start().put(Waiting(LineKind.COMMANDS, line()))
    disk.write()
    assert commands_in(folder / "commands.jsonl") == ["Tare"]


def test_a_disk_that_takes_nothing_at_all_raises_nothing(disk, folder):
    writing = disk.start()
    with no_room_beyond(0):
        disk.write()
    assert (writing.trouble.state, names_in(folder)) == ("failing", [])
    folder.rmdir()
    folder.touch()
    writing = disk.start()
    disk.write()
    assert "File exists" in writing.trouble.detail


def test_a_write_counts_as_stuck_after_10_s(disk, clock, monkeypatch):
    def hang(descriptor):
        monkeypatch.setattr(os, "fsync", lambda descriptor: None)
        for seconds in (9.9, 0.2):
            clock.advance(seconds)
            troubles.append(writing.trouble and writing.trouble.detail.cause.code)

    clock.stop()
    clock.advance(1000)
    writing, troubles = disk.start(), []
    monkeypatch.setattr(os, "fsync", hang)
    disk.write()
    assert (troubles, writing.trouble) == ([None, "audit-stuck"], None)
