"""What a command finds in a state folder or a lone file, without changing either."""

import os
import shutil

import pytest

from gateway.records.errors import StorageError
from gateway.records.ledger import numbering, tables
from gateway.records.ledger.inspection import inspected, inspected_file
from gateway.records.ledger.numbering import LastNumber
from tests.support.records import SECTOR, overwrite


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_sound_file_is_read_where_it_lies(stored):
    stored.add(2)
    (aside := stored.file.with_name("registered.sqlite.damaged-1")).touch()
    with inspected(stored.state_dir) as inspection:
        assert (inspection.findings.intact, inspection.set_aside, inspection.is_damaged) == (2, [aside], False)
        assert inspection.db.execute("SELECT file FROM pragma_database_list").fetchall() == [(str(stored.file),)]


@pytest.mark.parametrize(
    ("harm", "intact", "last", "is_damaged"),
    [
        ("header", 2, 2, True),
        ("text in the schema", 2, 2, True),
        ("index", 2, 2, False),
        ("deleted", 0, 2, False),
        ("old number", 2, 9, False),
        ("half rebuilt", 2, 2, True),
    ],
)
def test_any_other_is_shown_as_the_gateway_will_make_it(stored, harm, intact, last, is_damaged):
    stored.add(2)
    (history := stored.state_dir / "history").mkdir()
    {
        "header": lambda: overwrite(stored.file, 0, bytes(SECTOR)),
        "text in the schema": lambda: overwrite(stored.file, stored.file.read_bytes().index(b"TABLE clock"), b"\xff"),
        "index": lambda: stored.sql("DROP INDEX by_number"),
        "deleted": stored.file.unlink,
        "old number": lambda: (history / "registered.number").write_text("9"),
        "half rebuilt": lambda: shutil.copy(stored.file, f"{stored.file}.unread-1"),
    }[harm]()
    before = contents(stored.state_dir)
    with inspected(stored.state_dir) as inspection:
        findings = inspection.findings
        assert (findings.intact, findings.last.number, inspection.is_damaged) == (intact, last, is_damaged)
    assert contents(stored.state_dir) == before


@pytest.mark.parametrize("has_file", [True, False])
def test_the_audit_trail_is_asked_only_if_the_number_file_is_lost(stored, has_file):
    stored.add(2)
    if not has_file:
        stored.file.unlink()
    (stored.state_dir / "audit").mkdir()
    (stored.state_dir / "audit/registrations.jsonl").write_text(
        '"outcome": "Good", "detail": "Registered as number 7."'
    )
    assert stored.findings().last.number == 2
    (stored.state_dir / "registered.number").unlink()
    assert stored.findings().last.number == 7


def test_a_folder_that_is_not_there_is_empty_but_a_forbidden_one_is_not(stored, monkeypatch):
    def forbid(folder):
        raise PermissionError(13, "Permission denied")

    assert stored.findings().intact == 0
    stored.add(1)
    (stored.state_dir / "history").touch()
    assert stored.findings().intact == 1
    monkeypatch.setattr(os, "scandir", forbid)
    with pytest.raises(StorageError, match=r"\(Permission denied\)"):
        stored.findings()


def test_a_failed_query_is_the_files_fault_but_a_closed_pipe_is_not(stored):
    stored.add(1)
    with pytest.raises(StorageError, match="no such table"), inspected(stored.state_dir) as inspection:
        inspection.db.execute("SELECT * FROM nowhere")
    with pytest.raises(BrokenPipeError), inspected(stored.state_dir):
        raise BrokenPipeError


def test_a_file_that_is_busy_is_not_taken_for_damaged(stored, monkeypatch):
    stored.add(1)
    connect = tables.connect
    with inspected(stored.state_dir) as holder:
        holder.db.execute("BEGIN EXCLUSIVE")
        monkeypatch.setattr(tables, "connect", lambda path: connect(path).execute("PRAGMA busy_timeout = 0").connection)
        with pytest.raises(StorageError, match="database is locked"):
            stored.findings()


@pytest.mark.parametrize(
    ("first", "edit", "missing"),
    [
        (11, "SELECT 1", [range(13, 14)]),
        (11, "DELETE FROM registered WHERE number IN (11, 15)", [range(11, 12), range(13, 14), range(15, 16)]),
        (11, "DELETE FROM remarks", [range(13, 14)]),
        (1, "DELETE FROM remarks", [range(3, 4)]),
        (1, "DELETE FROM registered WHERE number = 1", [range(1, 2), range(3, 4)]),
    ],
)
def test_a_lone_file_answers_for_the_numbers_from_its_first_on(stored, first, edit, missing):
    stored.state_dir.mkdir()
    numbering.write_last_number(stored.state_dir, LastNumber(first - 1))
    stored.add(5)
    stored.sql("DELETE FROM registered WHERE number = ?", first + 2)
    stored.sql(edit)
    with inspected_file(stored.file) as inspection:
        assert inspection.findings.missing == missing


def test_a_lone_file_without_remarks_shows_the_loss_of_its_second_record(stored):
    stored.add(3)
    stored.sql("DELETE FROM remarks")
    stored.sql("DELETE FROM registered WHERE number = 2")
    with inspected_file(stored.file) as inspection:
        assert inspection.findings.missing == [range(2, 3)]


def test_a_lone_file_that_is_not_there_is_named(tmp_path):
    with pytest.raises(StorageError, match=r"2026 cannot be used \(No such file"), inspected_file(tmp_path / "2026"):
        pass
