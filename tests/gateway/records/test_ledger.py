"""The file of registered weights, whatever is done to it."""

import contextlib
import hashlib
import random
import shutil
import sqlite3

import pytest

from gateway.records.errors import StorageError
from gateway.records.ledger import lookup, tables
from gateway.records.ledger.inspection import inspected
from gateway.records.ledger.record import Record
from gateway.records.ledger.survey import RecordSurvey
from gateway.times import EARLIEST, LATEST
from tests.support.records import (
    SECTOR,
    Stored,
    dump_and_reload,
    flip_bit,
    no_room_beyond,
    numbers_in,
    overwrite,
    weighing,
)


def count_in(path):
    with contextlib.closing(sqlite3.connect(path)) as db:
        return db.execute("SELECT count(*) FROM registered").fetchone()[0]


def test_the_one_file_holds_each_record_at_once_and_is_synced(stored, tmp_path):
    with stored.ledger() as ledger:
        for number in range(1, 4):
            ledger.add([weighing(number)])
            assert count_in(shutil.copy(stored.file, tmp_path / "copy")) == number
        assert ledger.run(lambda db: db.execute("PRAGMA synchronous").fetchone()) == (3,)


def test_the_checksum_is_the_one_that_the_docs_describe(stored):
    stored.add(2, scale="Весы", time=5)
    (first,), (second,) = stored.sql("SELECT checksum FROM registered")
    text = f'[2,"\\u0412\\u0435\\u0441\\u044b","ana",6,"ok","kg",0.2,0.2,0.0,1,1,0,"none",null,"{first}"]'
    assert second == hashlib.sha256(text.encode()).hexdigest()[:32]


def test_a_weight_of_minus_zero_passes_its_checksum(stored):
    with stored.ledger() as ledger:
        ledger.add([weighing(1)._replace(net=-0.0, gross=5, underload=True)])
    assert stored("records", "verify").code == 0


def test_moving_the_file_away_while_in_use_loses_none(stored, tmp_path):
    archive = tmp_path / "2026.sqlite"
    with stored.ledger() as ledger:
        ledger.add([weighing(number) for number in range(1, 11)])
        stored.file.rename(archive)
        assert ledger.add([weighing(11)])[0].number == 11
    assert (count_in(archive), count_in(stored.file), stored("records", "verify", archive).code) == (10, 1, 0)
    assert "Missing: number 1-10." in (result := stored("records", "verify")).output
    assert (result.code, stored.export().code) == (1, 1)
    assert stored("records", "accept", "Archive of 2026").code == 0
    assert "number 1-10 (" in (result := stored("records", "verify")).output
    assert (result.code, "Archive of 2026" in result.output, stored.export().code) == (0, True, 0)


@pytest.mark.parametrize("cleared", ["history", "records", "registered.number", "number damaged", "older copy"])
def test_no_number_is_given_twice(stored, cleared):
    stored.add(2)
    older = stored.file.read_bytes()
    stored.add(3)
    number_file = stored.state_dir / "registered.number"
    if cleared == "older copy":
        stored.file.write_bytes(older)
    elif cleared == "number damaged":
        flip_bit(number_file, 0, 1)
    elif cleared == "registered.number":
        number_file.unlink()
    else:
        shutil.rmtree(stored.state_dir / cleared, ignore_errors=True)
    assert stored.add(1).number == 6
    missing = {"records": "Missing: number 1-5.", "older copy": "Missing: number 3-5."}
    assert missing.get(cleared, "Nothing is missing") in stored("records", "verify").output


def test_a_refused_record_uses_up_no_number(stored):
    with stored.ledger() as ledger:
        ledger.add([weighing(1)])
        with no_room_beyond(1000), pytest.raises(StorageError, match="cannot be used"):
            ledger.add([weighing(2)])
        assert ledger.add([weighing(2)])[0].number == 2
    assert stored("records", "verify").code == 0


def test_a_file_repaired_by_dump_and_reload_goes_on(stored):
    stored.add(300)
    dump_and_reload(stored.file)
    assert stored("records", "verify").code == 0
    assert stored.add(1).number == 301
    assert (stored.export().numbers, stored.sql("PRAGMA user_version")) == (list(range(1, 302)), [(2,)])


def test_a_newer_format_is_left_alone(stored):
    stored.add(1)
    stored.sql("PRAGMA user_version = 3")
    before = stored.file.read_bytes()
    with pytest.raises(StorageError, match="newer weighgate"):
        stored.add(1)
    assert "newer weighgate" in stored("records", "verify").errors
    assert stored.file.read_bytes() == before


@pytest.mark.parametrize("number", [2, 5])
@pytest.mark.parametrize("with_new_checksum", [False, True])
def test_a_changed_record_is_named_and_never_shown(stored, number, with_new_checksum):
    stored.add(5, scale="A")
    with stored.ledger() as ledger:
        old = ledger.run(lambda db: tables.numbered(db, number))
    forged = Record.sealed(number, old.weighing._replace(gross=99.0), old.previous)
    checksum = forged.checksum if with_new_checksum else old.checksum
    stored.sql("UPDATE registered SET gross = 99, checksum = ? WHERE number = ?", checksum, number)
    verified, exported = stored("records", "verify"), stored.export()
    assert (verified.code, f"stored: number {number}." in verified.output) == (1, True)
    assert (exported.code, exported.rows[number - 1]["state"], exported.rows[number - 1]["gross"]) == (1, "damaged", "")
    with stored.ledger() as ledger:
        shown = ledger.run(lambda db: lookup.between(db, ledger.last, "A", EARLIEST, LATEST, 10))
    assert [record.number for record in shown if not record.is_intact] == [number]


def test_a_file_cut_to_nothing_is_told(stored):
    stored.add(3)
    stored.file.write_bytes(b"")
    assert "Missing: number 1-3." in stored.export().errors
    assert stored.add(1).number == 4
    result = stored.export()
    assert (result.code, result.numbers, "registered.sqlite.damaged-" in result.errors) == (1, [4], True)


def harmed_copies(stored, tmp_path, harms):
    """After each harm: every record is served right or is named, before and after the gateway has rebuilt the file."""
    stored.add(300)
    for count, harm in enumerate(harms(stored.file.stat().st_size)):
        (folder := tmp_path / str(count)).mkdir()
        copy = Stored(folder, shutil.copytree(stored.state_dir, folder / "state"))
        harm(copy.file)
        with inspected(copy.state_dir) as seen:
            named_at_once = numbers_in(seen.findings.missing + seen.findings.changed)
        with copy.ledger() as ledger:
            findings = ledger.run(lambda db, ledger=ledger: RecordSurvey(ledger.last).finish(db))
            assert ledger.add([weighing(301)])[0].number == 301
            served = [
                record
                for scale in "AB"
                for record in ledger.run(
                    lambda db, scale=scale, last=ledger.last: lookup.between(db, last, scale, EARLIEST, LATEST, 999)
                )
                if record.is_intact
            ]
        assert all(record.weighing.gross == record.number / 10 for record in served)
        lost = set(range(1, 302)) - {record.number for record in served}
        assert lost <= numbers_in(findings.missing + findings.changed) == named_at_once, count
        shutil.rmtree(folder)
        yield lost


def test_a_zeroed_sector_costs_only_the_records_in_it(stored, tmp_path):
    def harms(size):
        starts = [*range(0, size, tables.PAGE_BYTES), *random.Random(1).sample(range(0, size, SECTOR), 12)]
        return [lambda path, start=start: overwrite(path, start, bytes(SECTOR)) for start in starts]

    assert 0 < max(map(len, harmed_copies(stored, tmp_path, harms))) <= 6


def test_a_flipped_bit_costs_one_record_at_most(stored, tmp_path):
    def harms(size):
        chance = random.Random(2)
        places = [(chance.randrange(100, size), chance.randrange(8)) for _ in range(25)]
        return [lambda path, place=place: flip_bit(path, *place) for place in places]

    assert max(map(len, harmed_copies(stored, tmp_path, harms))) == 1


def test_a_file_cut_short_keeps_its_first_part(stored, tmp_path):
    def harms(size):
        return [lambda path: path.write_bytes(path.read_bytes()[: size * 2 // 3 + 100])]

    (lost,) = harmed_copies(stored, tmp_path, harms)
    assert 100 < min(lost) <= max(lost) == 300
