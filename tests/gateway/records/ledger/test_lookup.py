"""Records as the views get them."""

from gateway.records.ledger import lookup, tables
from gateway.records.ledger.numbering import LastNumber
from gateway.records.ledger.remarks import Remark
from tests.support.records import fill, rewrite


def test_a_period_has_both_its_ends_in_either_direction(db):
    for number in range(1, 6):
        fill(db, [number], scale="A", time=number * 10)
    fill(db, [6], scale="B", time=30)

    def between(start, end, limit=9):
        return [record.number for record in lookup.between(db, LastNumber(), "A", start, end, limit)]

    assert [between(20, 40), between(40, 20), between(21, 39), between(30, 30)] == [[2, 3, 4], [4, 3, 2], [3], [3]]
    assert [between(0, 99, limit=2), between(99, 0, limit=2)] == [[1, 2], [5, 4]]


def test_a_record_is_checked_by_itself_by_the_next_and_by_the_number_file(db):
    records = fill(db, range(1, 9), scale="A")
    db.execute("UPDATE registered SET net = 7 WHERE number = 1")
    for number in (3, 6, 8):
        rewrite(db, records[number])
    shown = lookup.between(db, LastNumber(8, records[8].checksum), "A", 0, 2**60, 9)
    assert [record.number for record in shown if record.is_intact] == [2, 4, 5, 7]


def test_each_scale_has_its_newest_record_even_a_changed_one(db):
    records = fill(db, range(1, 6))
    rewrite(db, records[4])
    newest = lookup.newest_of_each_scale(db, LastNumber())
    assert (newest.keys(), newest["B"]) == ({"A", "B"}, records[5])
    assert (newest["A"].number, newest["A"].is_intact) == (4, False)


def test_the_highest_number_that_was_lost_of_late(db):
    def highest(last):
        return lookup.highest_lost_of_late(db, LastNumber(last))

    assert [highest(0), highest(1), highest(5)] == [0, 1, 5]
    records = fill(db, [1, 2, 4, 5, 6, 7])
    assert [highest(2), highest(7), highest(8)] == [0, 3, 8]
    rewrite(db, records[6])
    assert highest(7) == 6
    tables.add_remark(db, Remark(6, 6, 0, "accepted", ""))
    assert highest(7) == 3


def test_of_late_reaches_back_250_numbers(db):
    tables.add_remark(db, Remark(1001, 2000, 0, "deleted", ""))
    assert [lookup.highest_lost_of_late(db, LastNumber(last)) for last in (1250, 1251)] == [1000, 0]
