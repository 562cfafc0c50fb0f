"""The files around registered.sqlite, and what their names mean."""

import os

from gateway.records.ledger import places
from gateway.records.ledger.places import Places
from tests.support.records import names_in


def test_the_name_of_a_file_says_what_is_to_be_done_with_it(tmp_path):
    found = Places(tmp_path)
    unread, damaged, old, old_damaged, trend = paths = [
        tmp_path / "records/registered.sqlite.unread-1",
        tmp_path / "records/registered.sqlite.damaged-1",
        tmp_path / "history/registered.sqlite",
        tmp_path / "history/registered.sqlite.damaged-1",
        tmp_path / "history/trend.sqlite.damaged-1",
    ]
    assert (found.to_carry_over(), found.has_stray_old_file()) == ([], False)
    for path in paths:
        path.parent.mkdir(exist_ok=True)
        for ending in ("", "-wal", "-shm", "-journal"):
            path.with_name(path.name + ending).write_text("data")
    assert found.to_carry_over() == [unread, old, old_damaged]
    assert (found.set_aside(), found.set_aside_history()) == ([damaged], [trend])


def test_an_empty_file_at_the_old_path_is_stray_only_after_the_upgrade(tmp_path):
    found = Places(tmp_path)
    found.folder.mkdir()
    found.old_folder.mkdir()
    for step, is_stray in (
        (found.old_file.touch, False),
        (found.file.touch, True),
        (found.old_number_file.touch, False),
        (found.old_number_file.unlink, True),
        (lambda: found.old_number_file.symlink_to(found.file), True),
        (lambda: found.old_file.write_text("x"), False),
    ):
        step()
        assert (found.has_stray_old_file(), found.to_carry_over()) == (is_stray, [] if is_stray else [found.old_file])


def test_a_database_moves_with_its_companions_and_both_folders_are_synced(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    (target := tmp_path / "records").mkdir()
    for name in ("old", "old-journal"):
        (tmp_path / name).touch()
    places.move_database(tmp_path / "old", target / "a.damaged-1")
    assert sorted(synced) == sorted(folder.stat().st_ino for folder in (tmp_path, target))
    places.settle(target / "a.damaged-1")
    assert (names_in(tmp_path), names_in(target)) == (["records"], ["a.settled-1", "a.settled-1-journal"])
