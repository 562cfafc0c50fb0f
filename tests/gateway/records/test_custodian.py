"""What the rounds of a running gateway find, and when they look."""

from types import SimpleNamespace

import pytest

from gateway.records.custodian import Custodian
from gateway.records.ledger import limits, tables
from gateway.records.ledger.remarks import Remark
from gateway.settings.history import HistorySettings
from gateway.times import DAY, SECOND
from tests.support.records import weighing

MONTH = HistorySettings(registered_keep_days=30)


@pytest.fixture
def custodian(keeper, storage, clock, monkeypatch):
    """On a box that has just been switched on."""
    monkeypatch.setattr("tests.support.clock.time", SimpleNamespace(monotonic=lambda: 0.5))
    return Custodian(keeper, storage, HistorySettings())


async def rounds(custodian):
    """How many it takes until there is nothing more to do."""
    count = 1
    while await custodian.do_round():
        count += 1
        assert count < 10
    return count


async def test_the_check_goes_in_steps_and_tells_what_it_found_at_its_end(custodian, keeper, storage, stored):
    stored.add(300)
    stored.sql("DELETE FROM registered WHERE number = 2")
    stored.sql("UPDATE registered SET net = 7 WHERE number = 4")
    told = []
    keeper.listeners.append(lambda scale: told.append((scale, keeper.highest_lost)))
    assert await custodian.do_round()
    assert (storage.state, storage.are_records_checked, told) == ("ok", False, [("A", 0), ("B", 0)])
    assert not await custodian.do_round()
    assert (storage.state, storage.are_records_checked, told[2:]) == ("damaged", True, [("A", 4), ("B", 4)])
    assert ("missing: number 2." in storage.detail, "stored: number 4." in storage.detail) == (True, True)


async def test_a_change_from_outside_is_checked_at_once_and_ten_gaps_are_named(custodian, storage, stored):
    stored.add(23)
    assert (await rounds(custodian), storage.state) == (1, "ok")
    stored.sql("DELETE FROM registered WHERE number % 2 = 0")
    await rounds(custodian)
    assert "missing: number 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, ...." in storage.detail
    assert "as they were stored" not in storage.detail


async def test_findings_do_not_count_if_the_file_changed_under_the_check(custodian, keeper, storage, stored):
    async def recall_and_change():
        stored.sql("UPDATE clock SET believed = 0")

    stored.add(1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(keeper, "recall", recall_and_change)
        assert await custodian.do_round()
    assert not storage.are_records_checked
    assert (await rounds(custodian), storage.are_records_checked) == (1, True)


async def test_all_records_are_checked_again_each_day(custodian, keeper, storage, stored, clock):
    stored.add(2)
    await rounds(custodian)
    await keeper.run(lambda db: db.execute("DELETE FROM registered WHERE number = 1").close())
    for seconds, state in ((86_399.5, "ok"), (0.5, "damaged")):
        clock.advance(seconds)
        await rounds(custodian)
        assert storage.state == state


async def test_the_newest_file_that_was_set_aside_is_named_until_it_is_gone(custodian, storage, stored):
    stored.add(1)
    paths = [stored.file.with_name(f"registered.sqlite.damaged-{time}") for time in (1, 2, 3)]
    for path in paths:
        path.touch()
    while paths:
        await rounds(custodian)
        assert (storage.state, [path for path in paths if path.name in storage.detail]) == ("damaged", paths[-1:])
        paths.pop().unlink()
    await rounds(custodian)
    assert storage.state == "ok"


async def test_a_program_that_opens_the_old_path_raises_a_warning(custodian, storage, stored):
    stored.add(1)
    (stored.state_dir / "history").mkdir()
    (stored.state_dir / "history/registered.sqlite").touch()
    await rounds(custodian)
    assert (storage.state, storage.detail.cause.code) == ("low", "records-old-path")


async def test_a_failure_ends_with_a_round_in_which_the_disk_works(custodian, keeper, storage):
    keeper.report_busy()
    await rounds(custodian)
    assert storage.state == "ok"


async def test_new_limits_apply_at_once_and_delete_until_they_are_met(custodian, storage, stored):
    stored.add(201, time=0)
    await rounds(custodian)
    custodian.apply(MONTH)
    assert (await custodian.do_round(), storage.state) == (True, "low")
    assert (await rounds(custodian), storage.state, stored.records()) == (2, "ok", {})


async def test_limits_are_looked_at_each_minute_and_after_a_confirmation(
    custodian, keeper, storage, stored, clock, calendar
):
    custodian.apply(MONTH)
    await rounds(custodian)
    await keeper.store(weighing(1, time=calendar.now - 20 * DAY))
    for seconds, state in ((59.5, "ok"), (0.5, "low")):
        clock.advance(seconds)
        await rounds(custodian)
        assert storage.state == state
    stored.run(lambda db: tables.add_remark(db, Remark(0, 0, 0, "noted", "registered_keep_days = 30")))
    await rounds(custodian)
    assert storage.state == "ok"


async def test_the_time_that_has_passed_is_counted_each_hour(custodian, clock, monkeypatch):
    counted = []
    monkeypatch.setattr(limits, "count_time", lambda db, elapsed: counted.append(elapsed / SECOND))
    for seconds in (3599.5, 1, 3599.5, 100.5):
        clock.advance(seconds)
        await rounds(custodian)
    assert counted == [3600.5, 3700]
