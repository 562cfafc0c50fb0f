"""What a restore adds, mends, leaves alone and refuses."""

import fcntl
import os
import zipfile

import pytest

from gateway.records.ledger import numbering, tables
from gateway.records.ledger.remarks import Remark
from gateway.records.restore import RestoreError, restore
from tests.support.audit import chained, commands_in, line
from tests.support.records import chain, fill, names_in, remarks_in, rewrite

NOON = {"time": 12}
KEY = b"-----BEGIN PRIVATE KEY-----"


@pytest.fixture
def restore_from(stored, db, tmp_path):
    """Restores a backup of what is in `db`, and of the files that are given."""

    def restore_from(files=None, version=1):
        db.commit()
        members = {"weighgate-backup.json": f'{{"format": {version}}}', "records/registered.sqlite": db.serialize()}
        with zipfile.ZipFile(path := tmp_path / "backup.zip", "w") as archive:
            for name, data in (members | (files or {})).items():
                if data is not None:
                    archive.writestr(name, data)
        return restore(stored.state_dir, path)

    return restore_from


def hold(stored, numbers, **keys):
    return stored.run(lambda db: fill(db, numbers, **keys))


def test_missing_and_changed_records_come_back_and_newer_ones_stay(stored, db, restore_from):
    fill(db, range(1, 10), **NOON)
    tables.add_remark(db, Remark(20, 21, 0, "deleted", ""))
    records = hold(stored, range(1, 23), **NOON)
    stored.sql("DELETE FROM registered WHERE number IN (2, 3, 4)")
    stored.sql("UPDATE registered SET net = 7 WHERE number = 6")
    stored.run(lambda db: rewrite(db, records[8]))
    assert restore_from() == (5, 0, 0, None)
    assert (stored.records(), stored.add(1).number) == (records, 23)
    assert stored.run(remarks_in)[:4] == [
        ("deleted", 20, 21),
        ("restored", 2, 4),
        ("restored", 6, 6),
        ("restored", 8, 8),
    ]


def test_what_is_changed_in_the_backup_stays_out(stored, db, restore_from):
    records = fill(db, range(1, 6))
    db.execute("UPDATE registered SET net = 7 WHERE number = 1")
    rewrite(db, records[3])
    assert (restore_from().records, list(stored.records())) == (3, [2, 4, 5])


@pytest.mark.parametrize("our_last", [1, 3, 4])
def test_the_number_file_takes_the_backups_word_unless_it_knows_of_later_numbers(stored, db, restore_from, our_last):
    newest = fill(db, [1, 2, 3])[3]
    stored.state_dir.mkdir()
    numbering.write_last_number(stored.state_dir, numbering.LastNumber(our_last))
    restore_from()
    assert numbering.read_last_number(stored.state_dir) == ((4, "") if our_last == 4 else (3, newest.checksum))


@pytest.mark.parametrize("our_time", [11, 13])
def test_other_weighings_under_the_same_numbers_are_refused_whole(stored, db, restore_from, our_time):
    fill(db, range(1, 25), **NOON)
    ours = hold(stored, [1, 2, *range(5, 25, 2)], time=our_time)
    with pytest.raises(RestoreError, match=r"number 1-2, 5, 7, 9, 11, 13, 15, 17, 19, 21, \.\.\. than"):
        restore_from({"certificates/server.pem": KEY})
    assert (stored.records(), names_in(stored.state_dir)) == (ours, ["records", "registered.number"])


@pytest.mark.parametrize(("saved", "mark"), [([1, 2], "settled"), ([1], "damaged")])
def test_a_damaged_file_is_settled_once_nothing_is_missing(stored, db, restore_from, saved, mark):
    fill(db, saved)
    stored.add(2)
    stored.file.write_bytes(b"")
    restore_from()
    assert names_in(stored.file.parent) == ["registered.sqlite", f"registered.sqlite.{mark}-TIME"]


def test_a_plain_copy_of_the_file_does_too_if_it_holds_a_record(stored, db, tmp_path):
    (copy := tmp_path / "copy").write_bytes(db.serialize())
    with pytest.raises(RestoreError, match="holds no registered weight"):
        restore(stored.state_dir, copy)
    fill(db, [1, 2], **NOON)
    db.commit()
    copy.write_bytes(db.serialize())
    assert (restore(stored.state_dir, copy), stored.records()) == ((2, 0, 0, None), chain([1, 2], **NOON))


def test_what_is_no_backup_of_a_known_format_is_refused(stored, restore_from):
    with pytest.raises(RestoreError, match="has format 2, from a newer"):
        restore_from(version=2)
    for files in ({"records/registered.sqlite": None}, {"weighgate-backup.json": "[]"}):
        with pytest.raises(RestoreError, match="is damaged, or was not made by"):
            restore_from(files)
    with pytest.raises(RestoreError, match="is damaged, or was not made by"):
        restore(stored.state_dir, stored.settings)
    assert not stored.state_dir.exists()


def test_a_running_gateway_is_not_restored_into(stored, restore_from):
    stored.state_dir.mkdir()
    folder = os.open(stored.state_dir, os.O_RDONLY)
    fcntl.flock(folder, fcntl.LOCK_SH)
    with pytest.raises(RestoreError, match="stop it first"):
        restore_from()
    os.close(folder)
    assert names_in(stored.state_dir) == []


def test_a_new_box_gets_the_trail_under_its_own_names_and_later_only_what_it_lacks(stored, restore_from):
    first, second, third, fourth = chained(*(line(str(time), time=str(time)) for time in range(1, 5)))
    folder = stored.state_dir / "audit"
    assert restore_from({"audit/commands.jsonl": first + second[:50], "audit/sent.jsonl": second}).audit_lines == 1
    assert restore_from({"audit/commands.jsonl": first}).audit_lines == 0
    assert (names_in(folder), commands_in(folder / "commands.jsonl")) == (["commands.jsonl"], ["1"])
    later = {"audit/commands.jsonl": first + second + fourth + b"damaged\n", "audit/denied.jsonl": third}
    assert restore_from(later).audit_lines == 4
    assert [path.read_bytes() for path in folder.glob("restored-*.jsonl")] == [b"damaged\n" + second + third + fourth]


def test_a_new_box_gets_its_folders_and_only_the_service_may_read_the_key(stored, restore_from, tmp_path):
    stored.state_dir = tmp_path / "var" / "weighgate"
    mask = os.umask(0)
    try:
        restored = restore_from({"certificates/server.pem": KEY, "certificates/trusted/line/a.der": b"a"})
    finally:
        os.umask(mask)
    assert (restored.certificate_files, restored.replaced_certificates) == (2, None)
    names = ("", "certificates", "certificates/server.pem", "certificates/trusted/line/a.der")
    assert [(stored.state_dir / name).stat().st_mode & 0o777 for name in names] == [0o750, 0o750, 0o600, 0o644]


@pytest.mark.parametrize(("ours", "is_replaced"), [(b"a", True), (b"m", False), (b"z", True)])
def test_the_folder_is_kept_as_it_was_if_a_certificate_is_replaced(stored, restore_from, ours, is_replaced):
    (folder := stored.state_dir / "certificates").mkdir(parents=True)
    (folder / "server.der").write_bytes(ours)
    (folder / "link").symlink_to("nowhere")
    restored = restore_from({"certificates/server.der": b"m", "certificates/new.der": b"n"})
    assert (restored.certificate_files, (folder / "server.der").read_bytes()) == (1 + is_replaced, b"m")
    kept = restored.replaced_certificates
    assert (kept and (names_in(kept), (kept / "server.der").read_bytes())) == (
        (["link", "server.der"], ours) if is_replaced else None
    )
