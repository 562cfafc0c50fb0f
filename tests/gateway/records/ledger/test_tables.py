"""The form of registered.sqlite, and reading it in short steps."""

import contextlib
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from gateway.records.errors import DamagedFileError, StorageError
from gateway.records.ledger import tables
from gateway.records.ledger.remarks import Remark
from tests.support.records import fill, remarks_in

PATH = Path("registered.sqlite")


def pragmas(db, *names):
    return [db.execute(f"PRAGMA {name}").fetchone()[0] for name in names]


def add_rows(db, numbers):
    db.executemany("INSERT INTO registered (number, time) VALUES (?1, ?1)", ([number] for number in numbers))


def test_a_new_file_has_the_format_of_the_docs(db):
    assert pragmas(db, "user_version", "page_size") == [2, 4096]
    assert " ".join(tables.columns_of(db, "registered")) == (
        "number scale user time state unit gross net tare decimals stable net_mode "
        "tare_mode underload previous checksum"
    )


def test_a_connection_makes_no_file_waits_for_others_and_reads_damaged_text(stored):
    with pytest.raises(sqlite3.OperationalError):
        tables.connect(stored.settings.with_name("missing"))
    stored.add(1)
    with contextlib.closing(tables.connect(stored.file)) as db, ThreadPoolExecutor() as other_thread:
        assert other_thread.submit(pragmas, db, "busy_timeout").result() == [4000]
        assert db.execute("SELECT CAST(x'41ff' AS TEXT)").fetchall() == [("A\ufffd",)]


@pytest.mark.parametrize("version", [0, 1, 2])
def test_a_file_is_judged_by_its_tables_and_gets_its_version_and_indexes_back(db, version):
    db.executescript(f"PRAGMA user_version = {version}; ALTER TABLE registered ADD COLUMN own; DROP INDEX by_time")
    tables.check_format(db, PATH)
    assert not tables.has_indexes(db)
    tables.prepare_for_writing(db)
    assert (pragmas(db, "user_version", "secure_delete"), tables.has_indexes(db)) == ([2, 1], True)


def test_a_newer_version_is_refused(db):
    db.execute("PRAGMA user_version = 3")
    with pytest.raises(StorageError, match=r"has format 3, .* knows format 2"):
        tables.check_format(db, PATH)


@pytest.mark.parametrize(("table", "column"), [("registered", "net"), ("remarks", "kind"), ("clock", "padding")])
@pytest.mark.parametrize("name", ["a", "z"])
def test_other_columns_are_damage(db, table, column, name):
    db.execute(f"ALTER TABLE {table} RENAME {column} TO {name}")
    with pytest.raises(DamagedFileError):
        tables.check_format(db, PATH)


def test_a_remark_stands_once_and_a_changed_one_does_not_count(db):
    for first in (1, 2, 1):
        tables.add_remark(db, Remark(first, 5, 0, "accepted", ""))
    for checksum in ("", "z"):
        db.execute("INSERT INTO remarks VALUES (3, 5, 0, 'accepted', '', ?)", (checksum,))
    assert remarks_in(db) == [("accepted", 1, 5), ("accepted", 2, 5)]


def test_one_remark_spans_all_the_numbers_that_were_given(db):
    for numbers in (range(11, 13), range(13, 14), range(20, 22)):
        tables.note_given(db, numbers)
    assert remarks_in(db) == [("given", 11, 21)]


def test_pages_have_every_row_once_whatever_its_number(db):
    numbers = [1 - 2**63, -5, *range(1, 1000), 2**63 - 1]
    add_rows(db, numbers)
    assert [[record.number for record in page] for page in tables.in_pages(db)] == [numbers[:1000], numbers[1000:]]


def test_a_period_has_its_start_but_not_its_end_and_nothing_past_the_last_number(db):
    numbers = [1, 2, 1000, 1001, 1002, 1003, 5000, 10**12, 10**12 + 1]
    add_rows(db, [0, *numbers])

    def found(period, last):
        return [record.number for record in tables.in_period(db, period, last)]

    assert found(range(2**60), 2**60) == numbers
    assert found(range(2**60), 10**12) == numbers[:-1]
    assert found(range(2, 1002), 2**60) == [2, 1000, 1001]
    assert [found(range(2**60), last) for last in (0, 1)] == [[], [1]]


def test_each_name_of_a_scale_comes_once(db):
    assert tables.scale_names(db) == []
    for number, scale in enumerate(("Весы", "B", "A", "B"), 1):
        fill(db, [number], scale=scale)
    db.execute("INSERT INTO registered (scale) VALUES (NULL), (x'41'), (CAST(x'41ff' AS TEXT))")
    assert tables.scale_names(db) == ["A", "A\ufffd", "B", "Весы"]


@pytest.mark.parametrize("again", ["Bin", "Silo"])
def test_an_index_that_is_out_of_order_does_not_make_the_search_for_names_endless(again):
    names = iter(["Bin", "Silo", again])
    answer = SimpleNamespace(fetchall=lambda: [(next(names).encode(),)])
    assert tables.scale_names(SimpleNamespace(execute=lambda *_: answer)) == ["Bin", "Silo"]
