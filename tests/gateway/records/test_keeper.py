"""Storing records from the event loop, and what is known of each scale's last one."""

import asyncio

import pytest

from gateway.records.errors import StorageError
from gateway.records.ledger.record import Record
from tests.support.records import weighing


async def test_weighings_that_come_together_share_a_commit_and_each_view_is_told(keeper, monkeypatch):
    commits, told, add = [], [], keeper.ledger.add
    monkeypatch.setattr(keeper.ledger, "add", lambda weighings: commits.append(len(weighings)) or add(weighings))
    keeper.listeners += [lambda scale: 1 / 0, told.append]
    assert (keeper.is_failing, keeper.highest_lost) == (False, 0)
    records = await asyncio.gather(*(keeper.store(weighing(1, scale)) for scale in "ABA"))
    await asyncio.sleep(0)
    records.append(await keeper.store(weighing(1, "C")))
    assert ([record.number for record in records], commits, told) == ([1, 2, 3, 4], [3, 1], list("ABAC"))
    assert keeper.newest == {"A": records[2], "B": records[1], "C": records[3]}
    assert await keeper.between("A", 2**60, 0, 5) == [records[2], records[0]]


async def test_a_weighing_can_be_withdrawn_until_the_disk_has_it_in_hand(keeper, stored, storage):
    checking = asyncio.create_task(keeper.run(lambda db: None))
    early = keeper.store(weighing(1))
    await asyncio.sleep(0)
    assert keeper.withdraw(early)
    await checking
    await asyncio.sleep(0)
    assert (early.done(), keeper.is_failing) == (False, False)
    late = keeper.store(weighing(2))
    await asyncio.sleep(0)
    assert not keeper.withdraw(late)
    await keeper.close()
    assert (late.done(), stored.sql("SELECT number, gross FROM registered")) == (True, [(1, 0.2)])


@pytest.mark.parametrize("recovery", ["trial", "registration"])
async def test_a_failure_reaches_every_caller_and_shows_until_a_write_works(keeper, stored, storage, recovery):
    stored.state_dir.touch()
    errors = await asyncio.gather(keeper.store(weighing(1)), keeper.store(weighing(2)), return_exceptions=True)
    assert [type(error) for error in errors] == [StorageError] * 2
    assert (keeper.is_failing, storage.state, storage.detail, keeper.newest) == (True, "failing", errors[0].detail, {})
    stored.state_dir.unlink()
    await keeper.run(lambda db: None)
    assert keeper.is_failing
    await (keeper.try_writing() if recovery == "trial" else keeper.store(weighing(1)))
    assert (keeper.is_failing, storage.state) == (False, "ok")


async def test_a_file_that_stays_busy_counts_as_failing(keeper, storage):
    assert "has been busy for 10 s" in keeper.report_busy().detail
    assert storage.state == "failing"


async def test_a_scales_last_record_stays_known_when_the_file_loses_it_but_not_when_it_is_changed(keeper, stored):
    told = []
    keeper.listeners.append(told.append)
    for scale in "ABBCD":
        stored.add(1, scale=scale)
    await keeper.recall()
    assert (told, keeper.highest_lost) == (list("ABCD"), 0)
    stored.sql("DELETE FROM registered WHERE number IN (1, 3)")
    stored.sql("UPDATE registered SET net = 7 WHERE number = 4")
    stored.add(1, scale="D")
    await keeper.recall()
    known = {scale: (record.number, record.is_intact) for scale, record in keeper.newest.items()}
    assert (known, keeper.highest_lost) == ({"A": (1, True), "B": (3, True), "C": (4, False), "D": (6, True)}, 4)


async def test_a_record_below_a_lost_number_may_be_outdated_unless_it_was_stored_in_this_run(keeper):
    own = await keeper.store(weighing(1, "A"))
    keeper.highest_lost = 5
    others = [Record.sealed(number, weighing(number, scale), "") for scale in "AB" for number in (4, 5, 6)]
    assert [keeper.may_be_outdated(record) for record in others] == [True, False, False] * 2
    assert not keeper.may_be_outdated(Record(*own))
