"""Finding rows in pages that SQLite itself has written, and that were damaged afterwards."""

import contextlib
import errno
import io
import sqlite3
from pathlib import Path

import pytest

from gateway.records.ledger import salvage
from gateway.records.ledger.remarks import Remark
from tests.support.records import SECTOR, chain

PAGE = 4096
RECORDS = {number: [None, *record.row[1:]] for number, record in chain([1, 2, 300, 2**41]).items()}


def store(db, rows):
    columns = [f"c{position}" for position in range(len(next(iter(rows.values()))))]
    db.execute(f"CREATE TABLE IF NOT EXISTS t ({', '.join(columns)})")
    statement = f"INSERT INTO t (rowid, {', '.join(columns)}) VALUES (?{', ?' * len(columns)})"
    db.executemany(statement, ([rowid, *values] for rowid, values in rows.items()))
    db.commit()


def pages_of(rows):
    """Without the first page, which has the file's header and its schema."""
    with contextlib.closing(sqlite3.connect(":memory:")) as db:
        store(db, rows)
        return bytearray(db.serialize()[PAGE:])


@pytest.fixture
def rows_in(tmp_path):
    def rows_in(data):
        (path := tmp_path / "damaged").write_bytes(data)
        return list(salvage.rows_in(path))

    return rows_in


@pytest.fixture
def values_in(rows_in):
    return lambda data: {row.rowid: row.values for row in rows_in(data)}


def test_every_kind_and_size_of_value_comes_back_as_it_was_stored(values_in):
    integers = [edge for bits in (7, 15, 23, 31, 47, 62) for edge in (2**bits - 1, 2**bits, -(2**bits), -(2**bits) - 1)]
    values = [*integers, None, 0, 1, 2, 0.5, -1e300, "", "a", "Весы", "x" * 57, "x" * 58, "x" * 1000]
    rows = {rowid: [value, "between", value] for rowid, value in enumerate(values, 1)}
    assert values_in(pages_of(rows)) == rows


def test_a_row_needs_no_body(values_in):
    rows = {1: [None, 0, 1], 2: [1, None, 0]}
    assert values_in(pages_of(rows)) == rows


def test_row_numbers_of_every_length_up_to_56_bits(values_in):
    rows = {rowid: ["a"] for bits in range(7, 57, 7) for rowid in (2**bits - 1, 2**bits)}
    assert values_in(pages_of(rows)).keys() == rows.keys() - {2**56}


def test_a_row_that_holds_bytes_is_none_of_ours(values_in):
    assert values_in(pages_of({1: ["a", b""], 2: ["a", b"x"], 3: ["a", b"xy"], 4: ["a", "b"]})) == {4: ["a", "b"]}


def test_full_pages_give_each_of_their_rows_once(rows_in):
    found = rows_in(pages_of({rowid: ["a"] for rowid in range(1, 1001)}))
    assert [row.rowid for row in found] == list(range(1, 1001))


def test_what_a_whole_page_does_not_list_is_no_row(values_in):
    with contextlib.closing(sqlite3.connect(":memory:")) as db:
        store(db, RECORDS)
        db.execute("DELETE FROM t WHERE rowid = 2")
        db.commit()
        page = bytearray(db.serialize()[PAGE:])
    page[1000:1200] = pages_of({2: RECORDS[2]})[-200:]
    assert list(values_in(page)) == [1, 300, 2**41]


def test_records_and_remarks_are_found_in_a_page_that_has_lost_its_start(values_in):
    remarks = {rowid: list(Remark(first, 9, 5, "given", "").row) for rowid, first in enumerate((0, 1, 7, 2**40), 1)}
    for rows in (RECORDS, remarks):
        page = pages_of(rows)
        page[:SECTOR] = bytes(SECTOR)
        assert values_in(page) == rows


def test_the_pages_of_indexes_and_the_branches_of_tables_are_passed_over(values_in):
    page = pages_of(RECORDS)
    assert [kind for kind in range(16) if not values_in(bytes([kind]) + page[1:])] == [2, 5, 10]


def test_a_wrong_count_of_rows_costs_none(values_in):
    page = pages_of(RECORDS)
    for count in (0, 5, 2044, 2045, 65_535):
        page[3:5] = count.to_bytes(2, "big")
        assert values_in(page) == RECORDS


def test_a_list_of_rows_is_followed_as_long_as_it_fits_into_the_page(values_in):
    page = pages_of({1: ["not like a record"]})
    page[3:5] = (2044).to_bytes(2, "big")
    assert values_in(page)[1] == ["not like a record"]


def test_a_wrong_pointer_costs_no_row_and_doubles_none(rows_in):
    page = pages_of(RECORDS)
    for pointer in (1000, 4095, 4096, 65_535):
        page[10:12] = pointer.to_bytes(2, "big")
        assert sorted(row.rowid for row in rows_in(page)) == list(RECORDS)


def test_a_row_that_contradicts_itself_is_left_out(values_in):
    page = pages_of({1: ["ab"]})
    assert page[-6:] == b"\x04\x01\x02\x11ab"
    for harm, row in {
        "longer than its values": b"\x04\x01\x02\x0fab",
        "shorter than its values": b"\x03\x01\x02\x11ab",
        "longer than the page": b"\x05\x01\x02\x13ab",
        "a real number that the page cuts off": b"\x04\x01\x02\x07ab",
        "no column": b"\x01\x01\x01\x11ab",
        "no UTF-8": b"\x04\x01\x02\x11a\xff",
    }.items():
        assert values_in(page[:-6] + row) == {}, harm


def test_a_row_tells_whether_a_blank_sector_has_taken_a_part_of_it(rows_in):
    page = pages_of({1: ["a" * 700], 2: ["b" * 1500], 3: ["c" * 200], 4: ["d" * 1300]})
    told = []
    for start in range(SECTOR, PAGE, SECTOR):
        for row in rows_in(page[:start] + bytes(SECTOR) + page[start + SECTOR :]):
            assert row.touches_blank_sector == ("\0" in row.values[0])
            told.append(row.touches_blank_sector)
    assert told.count(True) == 7


def test_a_page_that_is_cut_short_gives_the_rows_before_the_cut(values_in):
    assert list(values_in(pages_of(RECORDS)[:-100])) == [2, 300, 2**41]


def test_rows_that_are_only_in_the_write_ahead_log_are_found(tmp_path):
    with contextlib.closing(sqlite3.connect(path := tmp_path / "killed")) as db:
        db.execute("PRAGMA journal_mode = WAL")
        for rowid in range(1, 4):
            store(db, {rowid: ["weighed", rowid]})
        found = [row.rowid for row in salvage.rows_in(path) if row.values == ["weighed", row.rowid]]
    assert found == [1, 1, 2, 1, 2, 3]


def test_a_page_that_the_disk_cannot_read_costs_only_its_own_rows(tmp_path, monkeypatch):
    class BadDisk(io.FileIO):
        def read(self, size):
            if self.tell() == PAGE:
                raise OSError(errno.EIO, "Input/output error")
            return super().read(size)

    (path := tmp_path / "damaged").write_bytes(b"".join(pages_of({rowid: ["a"]}) for rowid in (1, 2, 3)))
    monkeypatch.setattr(Path, "open", lambda path, *_, **__: BadDisk(path))
    assert [row.rowid for row in salvage.rows_in(path)] == [1, 3]
