"""What a backup holds, and when the one in its place is kept."""

import json
import os
import zipfile

import pytest

from gateway.records.backup import back_up
from gateway.records.ledger import tables
from gateway.records.ledger.inspection import inspected
from gateway.records.ledger.remarks import Remark
from tests.support.records import names_in, remarks_in, rewrite


@pytest.fixture
def path(tmp_path):
    (tmp_path / "stick").mkdir()
    return tmp_path / "stick" / "weighgate.zip"


def test_the_manifest_lists_the_numbers_that_can_be_brought_back(stored, path, tmp_path):
    stored.add(12)
    stored.sql("DELETE FROM registered WHERE number = 4")
    stored.sql("UPDATE registered SET net = 7 WHERE number = 6")
    stored.run(lambda db: rewrite(db, tables.numbered(db, 9)))
    saved = back_up(stored.state_dir, path)
    with zipfile.ZipFile(path) as archive:
        manifest = json.loads(archive.read("weighgate-backup.json"))
        archive.extractall(tmp_path / "unpacked")
    assert (manifest["format"], manifest["numbers"]) == (1, [[1, 3], [5, 5], [7, 8], [10, 12]])
    assert saved.intact == [range(1, 4), range(5, 6), range(7, 9), range(10, 13)]
    with inspected(tmp_path / "unpacked") as copy:
        assert (copy.findings, remarks_in(copy.db)) == (stored.findings(), [("given", 1, 12)])


def test_a_backup_has_the_trail_and_the_certificates_and_is_for_its_owner_only(stored, path):
    wanted = ["audit/commands.jsonl", "certificates/server.pem", "certificates/issuers/a.der", "certificates/trusted/b"]
    for name in (*wanted, "audit/unwritten", "certificates/rejected/c.der", "certificates/.server.pem.draft"):
        (file := stored.state_dir / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(name)
        os.utime(file, (0, 0))  # As on a box without a clock battery. ZIP's dates begin in 1980.
    (stored.state_dir / "certificates/link").symlink_to(stored.settings)
    saved = back_up(stored.state_dir, path)
    with zipfile.ZipFile(path) as archive:
        assert set(archive.namelist()) == {
            *wanted,
            "weighgate-backup.json",
            "records/registered.sqlite",
            "registered.number",
        }
        assert [archive.read(name).decode() for name in wanted] == wanted
    assert (saved.audit_files, saved.certificate_files, path.stat().st_mode & 0o777) == (1, 3, 0o600)
    assert path.stat().st_size < 4096


@pytest.mark.parametrize(
    ("numbers", "is_kept"),
    [([[2, 3]], False), ([[1, 3], [6, 6]], False), ([[2, 4]], True), ([[5, 5]], True), ([[7, 7]], True), (7, False)],
)
def test_the_backup_in_its_place_is_kept_if_it_has_more_than_a_limit_has_deleted(stored, path, numbers, is_kept):
    stored.add(3)
    remarks = [Remark(5, 5, 0, "accepted", ""), Remark(6, 6, 0, "deleted", "")]
    stored.run(lambda db: [tables.add_remark(db, remark) for remark in remarks])
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("weighgate-backup.json", json.dumps({"numbers": numbers}))
    older = path.read_bytes()
    kept = back_up(stored.state_dir, path).older_backup
    assert (kept and kept.read_bytes()) == (older if is_kept else None)
    assert names_in(path.parent) == ["weighgate.before-TIME.zip"] * is_kept + ["weighgate.zip"]


def test_a_file_that_is_no_backup_is_written_over(stored, path):
    path.write_text("notes")
    assert (back_up(stored.state_dir, path).older_backup, zipfile.is_zipfile(path)) == (None, True)
