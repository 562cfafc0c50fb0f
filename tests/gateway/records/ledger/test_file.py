"""The file in use: its numbers, its locks, and what it does when the disk or a kill gets in the way."""

import contextlib
import errno
import fcntl
import itertools
import os
import shutil
import sqlite3
import sys

import pytest
from structlog.testing import capture_logs

from gateway.records.errors import StorageError
from gateway.records.ledger import numbering, tables
from gateway.records.ledger.file import last_number
from gateway.records.ledger.numbering import LastNumber
from gateway.records.ledger.remarks import Remark
from tests.support.records import SECTOR, Stored, fill, names_in, no_room_beyond, overwrite, remarks_in, weighing


def fail(*_):
    raise OSError(errno.EIO, "Input/output error")


def test_records_are_numbered_and_chained_across_commits_and_starts(stored):
    with stored.ledger() as ledger:
        records = [*ledger.add([weighing(1), weighing(2)]), *ledger.add([weighing(3)])]
    records.append(stored.add(1))
    assert [record.number for record in records] == [1, 2, 3, 4]
    assert [record.previous for record in records] == ["", *(record.checksum for record in records[:-1])]
    assert numbering.read_last_number(stored.state_dir) == (4, records[-1].checksum)
    assert stored.run(remarks_in) == [("given", 1, 4)]


def test_each_record_of_a_scale_gets_a_time_of_its_own(stored):
    with stored.ledger() as ledger:
        records = ledger.add([weighing(1, scale, time=5) for scale in "AAAB"])
    assert [record.weighing.time for record in records] == [5, 6, 7, 5]


def test_a_row_in_the_way_is_stepped_over_and_not_chained_to(stored):
    stored.add(2)
    stored.sql("INSERT INTO registered (number) VALUES (3), (4), (5)")
    record = stored.add(1)
    assert (record.number, record.previous) == (6, "")


def test_a_record_counts_though_its_number_cannot_be_noted(stored, monkeypatch):
    with stored.ledger() as ledger, monkeypatch.context() as patch, capture_logs() as logged:
        ledger.add([weighing(1)])
        patch.setattr(os, "fsync", fail)
        assert ledger.add([weighing(2)])[0].number == 2
    assert [entry["cause"] for entry in logged] == ["Input/output error"]


@pytest.mark.parametrize("noted", [None, LastNumber(2, "older"), LastNumber(3, "other"), LastNumber(4, "newer")])
def test_a_start_brings_the_number_file_up_to_date_and_never_back(stored, noted):
    newest = stored.add(3)
    (stored.state_dir / "registered.number").unlink()
    if noted:
        numbering.write_last_number(stored.state_dir, noted)
    expected = noted if noted and noted.number >= 3 else (3, newest.checksum)
    with stored.ledger() as ledger:
        assert ledger.run(lambda db: ledger.last) == numbering.read_last_number(stored.state_dir) == expected


def test_a_start_that_finds_all_in_order_writes_nothing(stored):
    stored.add(1)
    with no_room_beyond(0):
        assert list(stored.records()) == [1]


def test_the_last_number_is_the_later_of_the_number_file_and_the_sound_records(db):
    newest = LastNumber(3, fill(db, [1, 2, 3])[3].checksum)
    db.execute("INSERT INTO registered (number) VALUES (50)")
    noted = [LastNumber(number, "noted") for number in (2, 3, 4)]
    assert [last_number(db, each) for each in noted] == [newest, noted[1], noted[2]]


def test_without_a_number_file_damaged_rows_nearby_and_remarks_count_too(db):
    assert last_number(db, None) == (0, "")
    newest = LastNumber(1001, fill(db, [1001])[1001].checksum)
    for damaged, expected in ((1102, newest), (1002, (1002, "")), (1101, (1101, ""))):
        db.execute("INSERT INTO registered (number) VALUES (?)", (damaged,))
        assert last_number(db, None) == expected
    tables.add_remark(db, Remark(1, 2000, 0, "deleted", ""))
    assert last_number(db, None) == (2000, "")


def test_the_trial_write_needs_room_for_four_pages_and_keeps_none(stored):
    with stored.ledger() as ledger:
        ledger.add([weighing(1)])
        size = stored.file.stat().st_size
        with no_room_beyond(size + 3 * 4096), pytest.raises(StorageError, match="cannot be used"):
            ledger.try_writing()
        with no_room_beyond(size + 4 * 4096):
            ledger.try_writing()
    assert stored.sql("SELECT padding FROM clock") == [(None,)]


def test_only_what_others_do_counts_as_a_change(stored):
    def failing_work(db):
        db.execute("UPDATE clock SET believed = 2")
        db.commit()
        raise sqlite3.OperationalError("disk I/O error")

    with stored.ledger() as ledger:
        assert ledger.outside_changes == 0
        ledger.add([weighing(1)])
        ledger.add([weighing(number) for number in range(2, 60)])
        with pytest.raises(StorageError, match="disk I/O error"):
            ledger.run(failing_work)
        ledger.run(lambda db: None)
        assert ledger.outside_changes == 1
        ledger.run(lambda db: os.utime(stored.file, (1, 1)))
        ledger.run(lambda db: None)
        assert ledger.outside_changes == 2


def test_work_that_fails_is_undone_and_not_repeated(stored):
    tries = []

    def work(db):
        tries.append(db.execute("DELETE FROM registered").rowcount)
        db.execute("SELECT nothing FROM nowhere")

    stored.add(1)
    with pytest.raises(StorageError, match="syntax error"):
        stored.run(work)
    assert (tries, list(stored.records()), names_in(stored.file.parent)) == ([1], [1], ["registered.sqlite"])


def test_damage_that_a_rebuild_does_not_cure_is_a_storage_error(stored):
    with pytest.raises(StorageError, match="can't decode"):
        stored.run(lambda db: b"\xff".decode())
    assert names_in(stored.file.parent) == ["registered.sqlite", "registered.sqlite.damaged-TIME"]


def test_others_are_kept_out_during_work_where_the_file_system_has_locks(stored, monkeypatch):
    stored.add(1)
    folder = os.open(stored.file.parent, os.O_RDONLY)
    with pytest.raises(StorageError, match="temporarily unavailable"):
        stored.run(lambda db: fcntl.flock(folder, fcntl.LOCK_SH | fcntl.LOCK_NB))
    fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    os.close(folder)
    monkeypatch.setattr(fcntl, "flock", fail)
    assert stored.add(1).number == 2


def kill_in_a_commit(stored):
    """Leaves the file half written, and the journal that undoes it."""
    with contextlib.closing(sqlite3.connect(stored.file)) as db:
        db.execute("PRAGMA cache_size = 1")
        db.execute("DELETE FROM registered")
        db.execute("UPDATE clock SET padding = zeroblob(100000)")
        left = {path: path.read_bytes() for path in stored.file.parent.iterdir()}
    for path, data in left.items():
        path.write_bytes(data)
    assert names_in(stored.file.parent) == ["registered.sqlite", "registered.sqlite-journal"]


def test_a_commit_that_a_kill_cut_short_is_undone(stored):
    stored.add(3)
    kill_in_a_commit(stored)
    assert (list(stored.records()), names_in(stored.file.parent)) == ([1, 2, 3], ["registered.sqlite"])


def test_the_journal_of_a_file_that_was_moved_away_is_not_played_into_the_new_one(stored):
    stored.add(3)
    kill_in_a_commit(stored)
    stored.file.unlink()
    assert stored.add(1).number == 4
    assert (list(stored.records()), names_in(stored.file.parent)) == ([4], ["registered.sqlite"])


def states_during(work, folder):
    """What a kill would leave in the folder after each call to the system or to SQLite that changes it."""
    states = []

    def look(frame, event, function):
        is_sqlite = isinstance(getattr(function, "__self__", None), sqlite3.Connection)
        if event == "c_return" and (is_sqlite or function.__name__ in ("rename", "replace", "unlink", "open", "fsync")):
            files = {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
            if files not in states:
                states.append(files)

    sys.setprofile(look)
    try:
        work()
    finally:
        sys.setprofile(None)
    return states


def damage_with_the_last_record_lost(stored):
    stored.add(4)
    stored.sql("UPDATE registered SET net = 7 WHERE number = 4")
    overwrite(stored.file, 0, bytes(SECTOR))


def assert_rebuilt(stored):
    assert stored.add(1).number == 5
    findings = stored.findings()
    assert (findings.intact, findings.missing) == (4, [range(4, 5)])
    assert "registered.sqlite.damaged-TIME" in names_in(stored.file.parent)


@pytest.mark.parametrize("has_number_file", [True, False])
def test_a_rebuild_killed_at_any_step_loses_no_record_and_gives_no_number_twice(stored, has_number_file):
    damage_with_the_last_record_lost(stored)
    if not has_number_file:
        (stored.state_dir / "registered.number").unlink()
    states = states_during(stored.records, stored.state_dir)
    assert len(states) >= 7
    assert any(stored.file.relative_to(stored.state_dir) not in files for files in states)
    for files in states:
        shutil.rmtree(stored.state_dir)
        stored.file.parent.mkdir(parents=True)
        for name, data in files.items():
            (stored.state_dir / name).write_bytes(data)
        before_the_start = stored.findings()
        assert (before_the_start.intact, before_the_start.missing) == (3, [range(4, 5)])
        assert_rebuilt(stored)


def test_a_rebuild_in_which_the_disk_fails_at_any_step_is_finished_later(stored, tmp_path, monkeypatch):
    def fail_once_at(failing_step, patch):
        steps = itertools.count()
        for name in ("rename", "replace", "fsync"):
            real = getattr(os, name)
            patch.setattr(os, name, lambda *given, real=real: (fail if next(steps) == failing_step else real)(*given))
        return steps

    damage_with_the_last_record_lost(stored)
    for failing_step in itertools.count():
        copy = Stored(tmp_path, shutil.copytree(stored.state_dir, tmp_path / str(failing_step)))
        with monkeypatch.context() as patch, contextlib.suppress(StorageError):
            steps = fail_once_at(failing_step, patch)
            copy.records()
        assert_rebuilt(copy)
        if next(steps) <= failing_step:
            break
    assert failing_step >= 7
