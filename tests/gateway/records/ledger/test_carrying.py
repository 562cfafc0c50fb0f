"""Carrying records over from files of format 1, whole or damaged, and from damaged files of today's format."""

import contextlib
import math
import sqlite3
from datetime import UTC, datetime
from pathlib import Path

import pytest

from gateway.records.errors import StorageError
from gateway.records.ledger import numbering, tables
from gateway.records.ledger.numbering import LastNumber
from gateway.records.ledger.remarks import Remark
from gateway.times import YEAR_9000, from_datetime
from tests.support.records import RELEASED, SECTOR, names_in, overwrite, remarks_in, weighing

PAGE = 4096
NEW_YEAR = from_datetime(datetime(2026, 1, 1, tzinfo=UTC))
POSSIBLE = [
    *({"unit": unit} for unit in ("g", "kg", "t", "lb")),
    *({"time": time} for time in (0, YEAR_9000 - 1)),
    *({"decimals": decimals} for decimals in (None, 0, 15)),
    *({"net_mode": net_mode} for net_mode in (None, 0, 1)),
    *({weight: None} for weight in ("gross", "net", "tare")),
]
IMPOSSIBLE = [
    *({name: value} for name in ("scale", "user") for value in ("a\0", b"a")),
    *({"time": time} for time in (-1, YEAR_9000, YEAR_9000 + 1, 0.5, "noon")),
    *({"state": state} for state in ("error", "overload")),
    {"unit": "oz"},
    *({weight: value} for weight in ("gross", "net", "tare") for value in (math.inf, "heavy")),
    *({"decimals": decimals} for decimals in (-1, 16)),
    *({"stable": stable} for stable in (None, 0, 2)),
    *({"net_mode": net_mode} for net_mode in (-1, 2)),
]


class OldFolder:
    """history/, with the tables that d316f3d made."""

    def __init__(self, stored):
        self.folder = stored.state_dir / "history"
        self.folder.mkdir(parents=True)
        self.file = self.folder / "registered.sqlite"
        self.number_file = self.folder / "registered.number"

    def write(self, changes_by_number, last=None):
        self.file.write_bytes((RELEASED / "stopped/state/history/registered.sqlite").read_bytes())
        with contextlib.closing(sqlite3.connect(self.file)) as db, db:
            db.executescript("PRAGMA secure_delete = ON; DELETE FROM registered")
            for number, changes in changes_by_number.items():
                row = weighing(number, time=NEW_YEAR + number)._replace(**changes)[:11]
                db.execute(f"INSERT INTO registered VALUES (?{', ?' * 11})", (number, *row))
        if last is not None:
            self.number_file.write_text(f"{last}\n")

    def sql(self, script):
        with contextlib.closing(sqlite3.connect(self.file)) as db:
            db.executescript(script)


@pytest.fixture
def old(stored):
    return OldFolder(stored)


def plain(*numbers):
    return {number: {} for number in numbers}


def was_set_aside(stored):
    return "registered.sqlite.damaged-TIME" in names_in(stored.file.parent)


def test_only_what_format_1_can_have_written_gets_a_checksum(stored, old):
    cases = dict(enumerate(POSSIBLE + IMPOSSIBLE, 1))
    old.write(cases, last=len(cases))
    records = stored.records()
    assert records.keys() == cases.keys()
    assert [cases[number] for number, record in records.items() if record.is_intact] == POSSIBLE


def test_a_damaged_file_gives_only_rows_that_are_possible_and_add_up(stored, old):
    adding_up = [
        {"gross": 0.3, "net": 0.1, "tare": 0.2},
        {"gross": 5, "net": 7, "tare": -2},
        {"gross": 0, "net": 1e-10, "tare": 0},
        {"gross": 100_000_000.3, "net": 100_000_000.1, "tare": 0.2},
    ]
    not_adding_up = [
        {"gross": 0.001, "net": 0, "tare": 0},
        {"gross": 5, "net": 7, "tare": 2},
        {"gross": 100_000.001, "net": 99_000, "tare": 1000},
    ]
    cases = dict(enumerate(POSSIBLE + IMPOSSIBLE + not_adding_up + adding_up, 1))
    old.write(cases)
    overwrite(old.file, 0, bytes(SECTOR))
    records = stored.records()
    assert [cases[number] for number in records] == POSSIBLE + adding_up
    assert all(record.is_intact for record in records.values())
    assert records[1].weighing == ("B", "ana", NEW_YEAR + 1, "ok", "g", 0.1, 0.1, 0, 1, 1, 0, "none", None)


def test_a_row_whose_weights_lay_in_a_blank_sector_is_not_taken_for_a_weight_of_0(stored, old):
    old.write({1: {"user": "x" * 450}, 2: {"gross": 12.3, "net": 12.3, "decimals": 0}, 3: {}})
    data = old.file.read_bytes()
    # The rows lie at the end of the third page, and its last sector begins with the weights of number 2.
    assert data[: 3 * PAGE - SECTOR].endswith(b"okkg")
    overwrite(old.file, 3 * PAGE - SECTOR, bytes(SECTOR))
    overwrite(old.file, 0, bytes(SECTOR))
    assert list(stored.records()) == [3]


def test_an_old_tare_is_of_unknown_kind(stored, old):
    old.write({1: {"tare": None}, 2: {"tare": 0}, 3: {"tare": 2.5}})
    assert [record.weighing.tare_mode for record in stored.records().values()] == [None, "none", "unknown"]


def test_a_record_is_chained_only_to_a_sound_one_with_the_number_before(stored, old):
    old.write({**plain(1001, 1002, 1003, 1005), 1006: {"unit": "oz"}, **plain(1007, 1008)})
    records = stored.records()
    chained = {number: record.previous for number, record in records.items() if record.previous}
    assert chained == {number: records[number - 1].checksum for number in (1002, 1003, 1006, 1008)}


@pytest.mark.parametrize(
    ("numbers", "last", "unused"),
    [
        ((1, 2, 3), 3, []),
        ((1, 2, 3), 2, []),
        ((2, 3, 5, 6, 10), 11, [(1, 1), (4, 4), (7, 9), (11, 11)]),
        ((1001, 1002), 1006, [(1, 1000), (1003, 1006)]),
    ],
)
def test_numbers_that_a_whole_old_file_lacks_were_never_stored(stored, old, numbers, last, unused):
    old.write(plain(*numbers), last)
    assert stored.run(remarks_in) == [("migrated", numbers[0], numbers[-1]), *(("unused", *span) for span in unused)]
    assert names_in(old.folder) == ["registered.number", "registered.sqlite.migrated-TIME"]
    assert names_in(stored.file.parent) == ["registered.sqlite"]


def test_an_old_file_excuses_no_number_that_we_have_given(stored, old):
    stored.add(3)
    old.write(plain(6), last=6)
    assert stored.run(lambda db: remarks_in(db, "unused")) == [("unused", 4, 5)]


@pytest.mark.parametrize(
    "harm", ["header", "emptied", "index", "schema", "text in the schema", "other columns", "no table", "renamed"]
)
def test_an_old_file_that_is_not_whole_is_set_aside_and_excuses_nothing(stored, old, harm):
    old.write(plain(1, 3), last=4)
    schema = old.file.read_bytes().index(b"CREATE TABLE clock")
    {
        "header": lambda: overwrite(old.file, 0, b"Z"),
        "emptied": lambda: old.file.write_bytes(b""),
        "index": lambda: overwrite(old.file, 3 * PAGE + 8, b"\xff\xff"),
        "schema": lambda: overwrite(old.file, schema + 7, b"?"),
        "text in the schema": lambda: overwrite(old.file, schema + 7, b"\xff"),
        "other columns": lambda: old.sql("ALTER TABLE registered RENAME net TO weight"),
        "no table": lambda: old.file.unlink() or old.sql("PRAGMA user_version = 1"),
        "renamed": lambda: old.file.rename(f"{old.file}.damaged-20260101T000000.000000"),
    }[harm]()
    assert list(stored.records()) == ([] if harm in ("emptied", "no table") else [1, 3])
    assert (was_set_aside(stored), names_in(old.folder)) == (True, ["registered.number"])
    assert stored.run(lambda db: remarks_in(db, "unused")) == []


@pytest.mark.parametrize(
    ("script", "is_damaged"),
    [("", False), ("PRAGMA user_version = 1", False), ("CREATE TABLE other (a)", True)],
)
def test_an_old_file_that_never_got_its_tables_is_no_loss(stored, old, script, is_damaged):
    old.sql(script)
    old.number_file.write_text("0\n")
    assert (stored.run(remarks_in), was_set_aside(stored)) == ([], is_damaged)


def test_a_whole_file_excuses_nothing_while_a_damaged_one_may_have_held_the_rest(stored, old):
    old.write(plain(2), last=2)
    Path(f"{old.file}.damaged-20260101T000000.000000").touch()
    assert stored.run(remarks_in) == [("migrated", 2, 2)]
    assert names_in(old.folder) == ["registered.number", "registered.sqlite.migrated-TIME"]
    assert was_set_aside(stored)


def test_an_old_file_that_is_only_out_of_reach_is_left_for_the_next_try(stored, old, monkeypatch):
    old.write(plain(1))
    connect = tables.connect
    with monkeypatch.context() as patch:
        patch.setattr(tables, "connect", lambda path: connect(old.folder / "gone" if path == old.file else path))
        with pytest.raises(StorageError, match="unable to open"):
            stored.records()
    assert (list(stored.records()), was_set_aside(stored)) == ([1], False)


@pytest.mark.parametrize(("gross", "is_damaged"), [(0.1, False), (0.05, True), (7, True)])
def test_an_old_file_with_another_weighing_under_one_of_our_numbers_is_set_aside(stored, old, gross, is_damaged):
    ours = stored.add(1, time=NEW_YEAR + 1)
    old.write({1: {"gross": gross}})
    assert (stored.records(), was_set_aside(stored)) == ({1: ours}, is_damaged)
    assert stored.run(lambda db: remarks_in(db, "migrated")) == []


def test_counting_goes_on_from_the_old_number_file_if_it_makes_sense(stored, old):
    for text, following in (("", 1), ("x", 2), ("-5", 3), ("1" * 19, 4), ("7 x", 8), ("9" * 18, 10**18)):
        old.number_file.unlink(missing_ok=True)
        old.number_file.write_text(text)
        assert stored.add(1, time=0).number == following
        assert old.number_file.read_text().split()[0] == str(following)


def test_the_log_beside_a_file_without_a_header_is_read_and_kept(stored):
    stored.released("killed")
    overwrite(stored.state_dir / "history/registered.sqlite", 0, bytes(SECTOR))
    assert list(stored.records()) == list(range(1, 16))
    assert "registered.sqlite.damaged-TIME-wal" in names_in(stored.file.parent)


@pytest.mark.parametrize(("last_row", "is_vouched_for"), [({}, True), ({"unit": "oz"}, False)])
def test_the_number_file_vouches_for_the_last_old_record(stored, old, last_row, is_vouched_for):
    old.write({1: {}, 2: last_row}, last=2)
    checksum = stored.records()[2].checksum
    assert (numbering.read_last_number(stored.state_dir), bool(checksum)) == ((2, checksum), is_vouched_for)


@pytest.mark.parametrize("old_number", [4, 5])
def test_an_old_number_file_never_takes_the_place_of_ours(stored, old, old_number):
    numbering.write_last_number(stored.state_dir, ours := LastNumber(5, "abcd"))
    old.number_file.write_text(str(old_number))
    assert (stored.run(remarks_in), numbering.read_last_number(stored.state_dir)) == ([], ours)


def test_a_file_system_without_links_is_no_obstacle(stored, old, monkeypatch):
    def refuse(*_):
        raise PermissionError

    old.write(plain(1), last=1)
    monkeypatch.setattr(Path, "symlink_to", refuse)
    assert stored.add(1).number == 2


@pytest.mark.parametrize(("column", "is_taken"), [("believed", True), ("a", False), ("z", False)])
def test_old_records_keep_the_age_that_was_counted_for_them(stored, old, calendar, column, is_taken):
    old.write(plain(1))
    old.sql(f"DROP TABLE clock; CREATE TABLE clock ({column}); INSERT INTO clock VALUES (5)")
    stored.records()
    assert stored.sql("SELECT believed FROM clock") == [(5 if is_taken else calendar.now,)]


@pytest.mark.parametrize("added_columns", [0, 2])
def test_a_damaged_file_of_ours_gives_all_that_passes_its_checksum(stored, added_columns):
    stored.add(6)
    expected = {number: record for number, record in stored.records().items() if number in (1, 6)}
    for column in range(added_columns):
        stored.sql(f"ALTER TABLE registered ADD COLUMN own{column}")
    stored.sql("UPDATE registered SET user = 'ana'")
    stored.sql("UPDATE registered SET net = 7 WHERE number IN (2, 3)")
    stored.sql("UPDATE registered SET checksum = iif(number = 4, '', 'z') WHERE number IN (4, 5)")
    stored.sql("INSERT INTO remarks VALUES (2, 5, 0, 'accepted', '', 'forged')")
    overwrite(stored.file, 0, bytes(SECTOR))
    assert (stored.records(), stored.run(remarks_in), was_set_aside(stored)) == (expected, [("given", 1, 6)], True)


def test_remarks_keep_their_order_when_their_page_has_lost_its_list(stored):
    """Or what was accepted, and then restored, would count as accepted again."""
    remarks = [Remark(1, 5, 0, kind, "") for kind in ("accepted", "restored")]
    stored.run(lambda db: [tables.add_remark(db, remark) for remark in remarks])
    ((page,),) = stored.sql("SELECT rootpage FROM sqlite_master WHERE name = 'remarks'")
    overwrite(stored.file, (page - 1) * PAGE, bytes(SECTOR))
    assert stored.run(tables.remarks) == remarks


def test_the_remark_on_an_upgrade_has_its_time_from_which_the_size_limit_waits(stored, old, calendar):
    old.write(plain(1, 2))
    assert stored.run(tables.remarks) == [Remark(1, 2, calendar.now, "migrated", "")]
