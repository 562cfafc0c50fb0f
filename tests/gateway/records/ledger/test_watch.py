"""Telling whether someone else has been at a file."""

import contextlib
import os
import sqlite3

import pytest

from gateway.records.ledger.watch import ChangeWatch


@pytest.mark.parametrize("change", ["grown", "cut", "touched", "replaced", "deleted"])
def test_the_watch_sees_any_change_that_the_file_system_tells(tmp_path, change):
    (path := tmp_path / "file").write_text("data")
    (other := tmp_path / "other").write_text("data")
    watch = ChangeWatch(path)
    assert watch.sees_change(None)
    watch.follow_present_file()
    watch.take_as_ours()
    assert not watch.sees_change(None)
    {
        "grown": lambda: path.write_text("more data"),
        "cut": lambda: path.write_text(""),
        "touched": lambda: os.utime(path, (1, 1)),
        "replaced": lambda: other.replace(path),
        "deleted": path.unlink,
    }[change]()
    assert watch.sees_change(None)
    watch.take_as_ours()
    assert watch.sees_change(None) == (change in ("replaced", "deleted"))


def test_the_watch_sees_a_commit_of_others_in_the_midst_of_ours(stored):
    stored.add(1)
    watch = ChangeWatch(stored.file)
    watch.follow_present_file()
    with contextlib.closing(sqlite3.connect(stored.file)) as db:
        watch.take_as_ours(opened=db)
        assert not watch.sees_change(db)
        stored.sql("UPDATE registered SET net = 7")
        watch.take_as_ours()
        assert watch.sees_change(db)
