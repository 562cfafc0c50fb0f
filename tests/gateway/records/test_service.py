"""Records start and stop whatever the disk does, and go on watching it."""

import asyncio
import threading

import pytest

from gateway.records import service
from gateway.records.custodian import Custodian
from gateway.records.ledger.file import Ledger
from gateway.records.service import Records
from gateway.records.storage import DiskSpace
from gateway.settings.model import Settings
from gateway.times import SECOND
from tests.support.rig import until


@pytest.fixture
async def records(stored, monkeypatch):
    monkeypatch.setattr(service, "disk_space", lambda folder: None)
    for patience in ("_START_S", "_STOP_S"):  # The machine may be busy.
        monkeypatch.setattr(service, patience, 10)
    records = Records(Settings(state_dir=stored.state_dir))
    yield records
    await records.stop()
    await records.keeper.close()


async def test_a_start_has_looked_at_the_records_and_a_stop_counts_the_time_run(clock, calendar, records, stored):
    stored.add(1)
    await records.start()
    assert list(records.keeper.newest) == ["B"]
    began = calendar.now
    clock.advance(100)
    calendar.now += 100 * SECOND
    await records.stop()
    await records.keeper.close()
    assert stored.sql("SELECT believed FROM clock") == [(began + 100 * SECOND,)]


async def test_nothing_goes_on_after_a_stop(records):
    others = asyncio.all_tasks()
    await records.start()
    await records.stop()
    await until(lambda: asyncio.all_tasks() <= others, seconds=5)


async def test_a_folder_that_cannot_be_used_stops_neither_the_start_nor_the_stop(records, stored):
    stored.state_dir.touch()
    await records.start()
    assert records.storage.state == "failing"
    await records.stop()


async def test_nor_does_a_disk_that_hangs(records, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(service, "_START_S", 0.001)
    monkeypatch.setattr(service, "_STOP_S", 0.001)
    monkeypatch.setattr(Ledger, "run", lambda *_: released.wait(30))
    try:
        await records.start()
        await records.stop()
        assert not records.storage.are_records_checked
    finally:
        released.set()


async def test_rounds_follow_quickly_while_there_is_work_and_outlive_a_bug(records, monkeypatch):
    results, pauses = [lambda: True, lambda: 1 / 0, lambda: False], []

    async def do_round(custodian):
        return results.pop(0)()

    async def pause(seconds):
        pauses.append(seconds)
        if not results:
            await asyncio.Future()

    with monkeypatch.context() as patch:
        patch.setattr(Custodian, "do_round", do_round)
        patch.setattr(service, "in_own_thread", lambda call: asyncio.Future())  # Keeps the disk's watch out of it.
        patch.setattr(asyncio, "sleep", pause)
        await records.start()
    assert pauses == [0.04, 1, 1]


async def test_the_disk_and_the_trail_are_watched_all_along(records, monkeypatch):
    monkeypatch.setattr(service, "LOOK_EVERY_S", 0.001)
    await records.start()
    monkeypatch.setattr(service, "disk_space", lambda folder: DiskSpace(100_000, 10**9, None))
    records.audit.journal.dropped = 3
    await until(lambda: records.storage.state == "low" and records.storage.audit_lines_lost, seconds=5)
    snapshot = records.storage.snapshot()
    assert (snapshot["free_bytes"], snapshot["total_bytes"], snapshot["audit_lines_lost"]) == (100_000, 10**9, 3)
