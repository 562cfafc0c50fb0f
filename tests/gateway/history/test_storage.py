"""History on a disk that misbehaves, and within its bounds."""

import csv
import signal
import sqlite3
import time
from decimal import Decimal

import pytest

from drivers.commands import Status
from gateway.history.database import HistoryError
from gateway.history.points import DAY, EARLIEST, LATEST, SECOND, Part, Point, from_seconds
from gateway.history.service import History
from gateway.history.trend import Entry, Trend
from tests.support.daemon import WEIGHGATE, Daemon, call, run_command, wait_for
from tests.support.rig import ENGINEER, add_sample, running, until


async def everything(trend, scale="Scale"):
    return await trend.read(scale, Part.ALL, EARLIEST, LATEST, 10**6)


@pytest.fixture
async def open_history(rig):
    opened = []

    async def open_history(extra="[history]\nmin_interval_ms = 0"):
        opened.append(History(rig.settings(extra), rig.plant))
        await opened[-1].start()
        return opened[-1]

    yield open_history
    for history in opened:
        await history.stop()


async def weigh(platform, scale, *loads):
    for load in loads:
        platform.load = Decimal(load)
        await until(lambda: scale.reading.gross == platform.load)


async def test_the_deadband(rig, open_history):
    _, _, platform, scale = await running(rig, "alfa-3100", "10", history_deadband=1)
    history = await open_history()
    await weigh(platform, scale, "10.5", "11", "11.5", "12", "20")
    await history.catch_up()
    assert [point.gross for point in await everything(history.trend)] == [10, 11.5, 20]


async def test_a_damaged_file_is_set_aside(rig, open_history):
    *_, scale = await running(rig, "alfa-3100")
    folder = rig.folder / "state" / "history"
    folder.mkdir(parents=True)
    for name in ("trend", "registered"):
        (folder / f"{name}.sqlite").write_bytes(b"damaged" * 1000)
    history = await open_history()
    await history.catch_up()
    assert (await history.registrar.register(scale, ENGINEER)).status is Status.GOOD
    assert (await everything(history.trend))[0].gross == 25.1
    assert [path.read_bytes()[:7] for path in folder.glob("*.damaged-*[0-9]")] == [b"damaged"] * 2


async def test_a_folder_that_cannot_be_written_stops_no_weight_and_loses_no_point(rig, open_history):
    _, _, platform, scale = await running(rig, "alfa-3100")
    (rig.folder / "state").mkdir(exist_ok=True)
    (obstacle := rig.folder / "state" / "history").touch()
    history = await open_history()
    await weigh(platform, scale, 1)
    assert (await history.registrar.register(scale, ENGINEER)).status is Status.NOT_STORED
    await history.catch_up()
    obstacle.unlink()
    await history.catch_up()
    assert [point.gross for point in await everything(history.trend)] == [25.1, 1]


async def test_a_full_disk_is_an_error_and_keeps_what_was_stored(tmp_path):
    trend = Trend(tmp_path)
    entries = [Entry("Scale", Part.ALL, Point(number, "ok", "kg", 1.0)) for number in range(1, 5000)]
    await trend.run(lambda db: trend.append(db, entries[:1], 1))
    await trend.run(lambda db: db.execute("PRAGMA max_page_count = 1"))
    with pytest.raises(HistoryError, match="full"):
        await trend.run(lambda db: trend.append(db, entries[1:], 5000))
    assert [point.state for point in await everything(trend)] == ["ok", "gap"]
    await trend.close()


async def test_a_newer_format_is_left_alone(tmp_path):
    trend = Trend(tmp_path)
    trend.path.parent.mkdir()
    sqlite3.connect(trend.path).executescript("PRAGMA user_version = 99").connection.close()
    with pytest.raises(HistoryError, match="newer weighgate"):
        await everything(trend)
    assert [path.name for path in trend.path.parent.iterdir()] == ["trend.sqlite"]


@pytest.mark.parametrize(("keep_days", "max_mb"), [(1, 1000), (1000, 1)])
async def test_age_and_size_drop_the_oldest(tmp_path, keep_days, max_mb):
    trend, now = Trend(tmp_path), from_seconds(time.time())
    entries = [Entry("Scale", Part.ALL, Point(now - 4 * SECOND * age, "ok", "kg", age / 7)) for age in range(50_000)]
    await trend.run(lambda db: trend.append(db, entries[::-1], now))
    assert not await trend.prune(keep_days, max_mb, 60)
    kept = await everything(trend)
    await trend.close()
    assert (kept[-1].time, 10_000 < len(kept) < 40_000) == (now, True)
    assert kept[0].time > now - keep_days * DAY - 60 * SECOND
    assert trend.path.stat().st_size <= max_mb * 1_050_000


async def test_kill_9_loses_no_registered_weight_and_export_shows_the_gap(rig):
    name = "=Silo, Ñ"
    _, _, platform = await add_sample(rig, "alfa-3100", name)
    platform.load = Decimal("-0.5")

    async def export(*options):
        _, output, _ = await run_command(*WEIGHGATE, "export", "-c", daemon.path, *options)
        return list(csv.DictReader(output.splitlines()))

    async with Daemon(rig) as daemon, daemon.client() as client:
        await wait_for(client, f"{name}.Gross", -0.5)
        while not any(row["gross"] for row in await export()):
            pass
        assert await call(client, f"{name}.Scale", "RegisterWeight") == "Good"
        await daemon.stop(signal.SIGKILL)
    (record,) = await export("--registered")
    assert (record["number"], record["scale"], record["gross"], record["tare"]) == ("1", f"'{name}", "-0.5", "0.0")
    async with Daemon(rig) as daemon, daemon.client() as client:
        await wait_for(client, f"{name}.Scale.RegisteredWeight.WeightId", "1")
        await wait_for(client, f"{name}.Gross", -0.5)
    assert [row["state"] for row in await export(name)] == ["starting", "ok", "gap"] * 2
    assert await export("--to", "2001-01-01") == []
    assert (await run_command(*WEIGHGATE, "export", "-c", daemon.path, "--from", "01/02/2026"))[0] == 2
