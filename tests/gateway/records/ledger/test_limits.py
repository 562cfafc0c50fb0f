"""When a limit warns and what it deletes, to the microsecond and the page."""

import pytest

from gateway.records.ledger import limits, tables
from gateway.records.ledger.remarks import Remark
from gateway.settings.history import HistorySettings
from gateway.times import DAY, SECOND
from tests.support.records import fill, remarks_in

YEAR = HistorySettings(registered_keep_days=365)
MEGABYTE = HistorySettings(registered_max_mb=1)


@pytest.fixture
def db(calendar, db):
    db.execute("UPDATE clock SET believed = ?", (calendar.now,))
    return db


def numbers_left(db):
    return [record.number for record in tables.select(db, "ORDER BY number")]


def pragma(db, name):
    return db.execute(f"PRAGMA {name}").fetchone()[0]


def grow_to(db, pages):
    """Pages in use, of 4,096 bytes. Some free ones follow, which must not count."""
    db.execute("CREATE TABLE IF NOT EXISTS ballast AS SELECT x'' AS data")
    while lacking := pages - pragma(db, "page_count") + pragma(db, "freelist_count"):
        db.execute("UPDATE ballast SET data = zeroblob(length(data) + ? * 4092)", (lacking,))
    db.execute("UPDATE clock SET padding = zeroblob(50000)")
    db.execute("UPDATE clock SET padding = NULL")


def warnings(db, settings):
    return {limit: detail.cause.code for limit, detail in limits.near_limits(db, settings).items()}


def test_time_is_counted_up_to_the_date_and_never_back(db, calendar):
    for believed, elapsed, expected in ((-10, 3, -7), (-10, 30, 0), (10, 3, 10)):
        db.execute("UPDATE clock SET believed = ?", (calendar.now + believed,))
        limits.count_time(db, elapsed)
        assert db.execute("SELECT believed - ? FROM clock", (calendar.now,)).fetchall() == [(expected,)]


@pytest.mark.parametrize(("days", "age"), [(365, 335 * DAY), (61, 31 * DAY), (7, 7 * DAY // 2)])
def test_the_days_warn_30_days_ahead_or_half_of_them(db, calendar, days, age):
    settings = HistorySettings(registered_keep_days=days)
    assert warnings(db, settings) == {}
    fill(db, [3], time=calendar.now - age)
    assert warnings(db, settings) == {}
    fill(db, [2], time=calendar.now - age - 1)
    assert warnings(db, settings) == {f"registered_keep_days = {days}": "records-near-limit"}
    fill(db, [1], time=calendar.now)
    assert warnings(db, settings) == {}, "nothing goes before the first number does"


def test_the_size_warns_from_80_percent_and_deletes_above_100(db):
    two_megabytes = HistorySettings(registered_max_mb=2)
    fill(db, [1, 2])
    for pages, warns, deletes in ((390, False, False), (391, True, False), (488, True, False), (489, True, True)):
        grow_to(db, pages)
        file_pages = pragma(db, "page_count")
        assert warnings(db, two_megabytes) == ({"registered_max_mb = 2": "records-near-limit"} if warns else {})
        assert limits.delete_some(db, two_megabytes) is deletes
    assert [(remark.numbers, remark.text) for remark in tables.remarks(db)] == [(range(1, 3), "registered_max_mb = 2")]
    assert pragma(db, "page_count") < file_pages


def test_with_days_the_size_only_warns_and_without_limits_nothing_happens(db):
    both = HistorySettings(registered_max_mb=1, registered_keep_days=365)
    fill(db, [1])
    grow_to(db, 300)
    assert (warnings(db, both), limits.delete_some(db, both)) == ({"registered_max_mb = 1": "records-over-size"}, False)
    fill(db, [0], time=0)
    assert (warnings(db, HistorySettings()), limits.delete_some(db, HistorySettings())) == ({}, False)


@pytest.mark.parametrize(
    ("kind", "age", "deletes"),
    [
        ("migrated", 30 * DAY - 1, False),
        ("migrated", 30 * DAY, True),
        ("migrated", 31 * DAY, True),
        ("given", 0, True),
        ("restored", 0, True),
    ],
)
def test_the_size_deletes_nothing_for_30_days_after_an_upgrade(db, calendar, kind, age, deletes):
    fill(db, [1])
    grow_to(db, 300)
    tables.add_remark(db, Remark(1, 1, calendar.now - age, kind, ""))
    assert limits.delete_some(db, MEGABYTE) is deletes


def test_the_days_delete_up_to_the_first_record_that_is_not_too_old_and_spare_a_changed_one(db, calendar):
    limit = calendar.now - 365 * DAY
    for numbers, time in (([2, 3, 4, 5, 6, 7], limit - 1), ([8], limit), ([9], 0)):
        fill(db, numbers, time=time)
    db.execute("UPDATE registered SET net = 7 WHERE number = 5")
    assert [limits.delete_some(db, YEAR) for _ in range(2)] == [True, False]
    assert (numbers_left(db), remarks_in(db)) == ([5, 8, 9], [("deleted", 2, 4), ("deleted", 6, 7)])


@pytest.mark.parametrize("believed", ["long ago", "far ahead", "damaged", "gone"])
def test_an_age_needs_both_the_counted_time_and_the_date(db, calendar, believed):
    fill(db, [1], time=calendar.now - (364 if believed == "far ahead" else 366) * DAY)
    value = {"long ago": calendar.now - 2 * DAY, "far ahead": calendar.now + 2 * DAY, "damaged": "text"}.get(believed)
    db.execute("UPDATE clock SET believed = ?", (value,))
    assert not limits.delete_some(db, YEAR)


def test_records_go_200_at_a_time_and_one_remark_grows_for_a_day(db, calendar):
    fill(db, range(1, 202), time=0)
    limits.delete_some(db, YEAR)
    assert numbers_left(db) == [201]
    for number, seconds in ((202, 86_399), (203, 1), (204, -1)):
        calendar.now += seconds * SECOND
        fill(db, [number], time=0)
        limits.delete_some(db, YEAR)
    assert remarks_in(db) == [("deleted", 1, 202), ("deleted", 203, 203), ("deleted", 204, 204)]


@pytest.mark.parametrize(
    ("kind", "text"),
    [("accepted", "registered_keep_days = 365"), ("unused", "registered_keep_days = 365"), ("deleted", "other limit")],
)
def test_a_remark_with_another_reason_does_not_grow(db, calendar, kind, text):
    tables.add_remark(db, Remark(1, 4, calendar.now, kind, text))
    fill(db, [5], time=0)
    limits.delete_some(db, YEAR)
    assert remarks_in(db) == [(kind, 1, 4), ("deleted", 5, 5)]
