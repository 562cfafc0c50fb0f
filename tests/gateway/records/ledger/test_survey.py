"""The check of all records: what counts as missing, as changed, and as a file that must be rebuilt."""

from types import SimpleNamespace

import pytest

from gateway.records.errors import DamagedFileError
from gateway.records.ledger import tables
from gateway.records.ledger.numbering import LastNumber
from gateway.records.ledger.remarks import Remark
from gateway.records.ledger.survey import RecordSurvey
from tests.support.records import fill, numbers_in, rewrite


def survey(db, *last):
    return RecordSurvey(LastNumber(*last)).finish(db)


def test_every_number_is_intact_missing_or_changed(db):
    records = fill(db, [3, 4, 5, 6, 8, 9, 12, 13])
    db.execute("UPDATE registered SET net = 7 WHERE number IN (3, 9)")
    rewrite(db, records[5])
    findings = survey(db, 15)
    assert findings.missing == [range(1, 3), range(7, 8), range(10, 12), range(14, 16)]
    assert (findings.intact, numbers_in(findings.changed), findings.highest_lost) == (5, {3, 5, 9}, 15)


def test_the_number_file_vouches_for_the_newest_record(db):
    newest = fill(db, [1, 2])[2]
    assert survey(db, 2, newest.checksum).is_clean
    rewrite(db, newest)
    assert survey(db, 2, newest.checksum).changed == [range(2, 3)]


@pytest.mark.parametrize(
    ("kind", "missing", "changed"),
    [
        ("accepted", set(), set()),
        *((kind, set(), {2}) for kind in ("deleted", "unused")),
        *((kind, {1}, {2}) for kind in ("given", "migrated", "restored", "noted")),
    ],
)
def test_which_remarks_excuse_what(db, kind, missing, changed):
    fill(db, [2])
    db.execute("UPDATE registered SET net = 7")
    tables.add_remark(db, Remark(1, 2, 0, kind, ""))
    findings = survey(db, 2)
    assert (numbers_in(findings.missing), numbers_in(findings.changed)) == (missing, changed)
    assert (findings.intact, findings.unbelievable) == (0, [range(2, 3)])


def test_only_a_restore_takes_back_an_earlier_excuse(db):
    for number, kind in enumerate(("restored", "accepted", "given", "unused", "restored", "unknown"), 1):
        tables.add_remark(db, Remark(1, 6, 0, kind, "") if number <= 2 else Remark(number, number, 0, kind, ""))
    assert survey(db, 6).missing == [range(5, 6)]


def test_a_step_takes_250_records_and_later_ones_are_no_fault(db):
    fill(db, range(1, 250))
    assert RecordSurvey(LastNumber(249)).step(db).intact == 249
    fill(db, [250])
    checking = RecordSurvey(LastNumber(250))
    assert checking.step(db) is None
    fill(db, [251])
    findings = checking.step(db)
    assert (findings.intact, findings.is_clean) == (251, True)


def test_a_step_ends_on_a_record_whose_number_can_be_believed(db):
    records = fill(db, range(1, 252))
    db.execute("UPDATE registered SET net = 7 WHERE number IN (249, 250)")
    checking = RecordSurvey(LastNumber(251))
    assert checking.step(db) is None
    tables.insert(db, [records[249]], if_taken="REPLACE")
    assert checking.step(db).changed == [range(250, 251)]


def test_a_whole_step_of_changed_records_is_got_through(db):
    db.executemany("INSERT INTO registered (number) VALUES (?)", ([number] for number in range(1, 252)))
    assert survey(db, 251).changed == [range(1, 252)]


@pytest.mark.parametrize(("number", "words"), [(0, "below 1"), (3, "number 3, which was never given")])
def test_a_number_that_was_never_given_is_damage(db, number, words):
    fill(db, [1, 2])
    db.execute("INSERT INTO registered (number) VALUES (?)", (number,))
    with pytest.raises(DamagedFileError, match=words):
        survey(db, 2)


@pytest.mark.parametrize("index", ["by_time", "by_number"])
def test_a_record_that_an_index_lacks_is_damage(db, index):
    fill(db, [1])
    db.commit()
    ((page,),) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (index,))
    data = bytearray(db.serialize())
    data[(page - 1) * 4096 + 4] = 0  # The count of its entries.
    db.deserialize(data)
    with pytest.raises(DamagedFileError, match="an index lacks number 1"):
        survey(db, 1)


@pytest.mark.parametrize("order", [(1, 3, 2), (1, 2, 2)])
def test_numbers_out_of_order_are_damage(db, order):
    def execute(statement, values):
        rows = db.execute(statement, values).fetchall()
        return SimpleNamespace(fetchall=lambda: rows and [rows[number - 1] for number in order])

    fill(db, [1, 2, 3])
    with pytest.raises(DamagedFileError, match="out of order"):
        survey(SimpleNamespace(execute=execute), 3)
