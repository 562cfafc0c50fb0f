"""History on a disk that misbehaves, and within its bounds."""

import csv
import signal
import sqlite3
import time
from decimal import Decimal

import pytest

from drivers.commands import Status
from gateway.history.opening import HistoryError
from gateway.history.outline import outline
from gateway.history.points import Part, Point
from gateway.history.service import History
from gateway.history.trend import Entry, Trend
from gateway.records.service import Records
from gateway.times import DAY, EARLIEST, LATEST, SECOND, from_seconds
from tests.support.daemon import Daemon, call, wait_for
from tests.support.forked_cli import run_weighgate
from tests.support.records import Stored, dump_and_reload, no_room_beyond
from tests.support.rig import ENGINEER, add_sample, running, until


async def everything(trend, scale="Scale"):
    return await trend.read(scale, Part.ALL, EARLIEST, LATEST, 10**6)


@pytest.fixture
async def open_history(rig):
    opened = []

    async def open_history(extra="[history]\nmin_interval_ms = 0"):
        settings = rig.settings(extra)
        opened.append(History(settings, rig.plant, Records(settings)))
        await opened[-1].start()
        return opened[-1]

    yield open_history
    for history in opened:
        await history.stop()
        await history.records.stop()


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
    await running(rig, "alfa-3100")
    folder = rig.folder / "state" / "history"
    folder.mkdir(parents=True)
    for name in ("trend", "alarms"):
        (folder / f"{name}.sqlite").write_bytes(b"damaged" * 1000)
    history = await open_history()
    await history.catch_up()
    assert (await everything(history.trend))[0].gross == 25.1
    assert [path.read_bytes()[:7] for path in folder.glob("*.damaged-*[0-9]")] == [b"damaged"] * 2


async def test_a_folder_that_cannot_be_written_stops_no_weight_and_loses_no_point(rig, open_history):
    _, _, platform, scale = await running(rig, "alfa-3100")
    (rig.folder / "state").mkdir(exist_ok=True)
    (obstacle := rig.folder / "state" / "history").touch()
    history = await open_history()
    await weigh(platform, scale, 1)
    assert (await history.registrar.register(scale, ENGINEER)).status is Status.GOOD
    await history.catch_up()
    assert (history.storage.state, history.trend_stored_until() < scale.reading.at.arrived * SECOND) == (
        "failing",
        True,
    )
    obstacle.unlink()
    await history.catch_up()
    assert [point.gross for point in await everything(history.trend)] == [25.1, 1]
    assert "trend" not in history.storage.detail


async def test_a_full_disk_is_an_error_and_keeps_what_was_stored(tmp_path):
    trend = Trend(tmp_path)
    entries = [Entry("Scale", Part.ALL, Point(number, "ok", "kg", 1.0)) for number in range(1, 5000)]
    await trend.run(lambda db: trend.append(db, entries[:1], 1))
    await trend.run(lambda db: db.execute("PRAGMA max_page_count = 1"))
    with pytest.raises(HistoryError, match="full"):
        await trend.run(lambda db: trend.append(db, entries[1:], 5000))
    assert [point.state for point in await everything(trend)] == ["ok"]
    await trend.run(lambda db: db.execute("PRAGMA max_page_count = 10000"))
    await trend.run(lambda db: trend.append(db, entries[1:], 5000))
    assert len(await everything(trend)) == len(entries)
    await trend.close()


@pytest.mark.parametrize("how", ["stopped", "killed"])
async def test_the_trend_can_be_read_where_nothing_can_be_written(tmp_path, how):
    stored = Stored(tmp_path)
    stored.released(how)
    (stored.state_dir / "history" / "trend.sqlite-shm").unlink(missing_ok=True)
    trend = Trend(stored.state_dir)
    with no_room_beyond(0):
        points, exported = await everything(trend, "Silo João"), stored("export", "Silo João")
    assert [point.gross for point in points if point.gross][-1] == 22.8
    assert len(exported.rows) == len(points)


async def test_a_trend_repaired_by_dump_and_reload_goes_on(tmp_path):
    trend = Trend(tmp_path)
    await trend.run(lambda db: trend.append(db, [Entry("Scale", Part.ALL, Point(1, "ok", "kg", 1.0))], 1))
    await trend.close()
    dump_and_reload(trend.path)
    await trend.run(lambda db: trend.append(db, [Entry("Scale", Part.ALL, Point(9, "ok", "kg", 2.0))], 9))
    assert [point.gross for point in await everything(trend)] == [1.0, None, 2.0]
    await trend.close()


async def test_an_outline_is_short_and_keeps_peaks_gaps_and_the_value_at_its_start(tmp_path):
    trend = Trend(tmp_path)
    points = [Point(second * SECOND, "ok", "kg", float(second % 7)) for second in range(1, 3000)]
    points[1000], points[2000] = points[1000]._replace(gross=99.0), Point(points[2000].time, "gap")
    await trend.run(lambda db: trend.append(db, [Entry("Scale", Part.ALL, point) for point in points], 1))
    thinned = await outline(trend, "Scale", start := 10 * SECOND + 5, 3000 * SECOND, 100)
    await trend.close()
    assert (thinned[0].time, thinned[0].gross, len(thinned) <= 101) == (start, 3.0, True)
    assert {points[1000], points[2000], points[-1]} <= set(thinned)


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
        _, output, _ = await run_weighgate("export", "-c", daemon.path, *options)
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
    assert (await run_weighgate("export", "-c", daemon.path, "--from", "01/02/2026"))[0] == 2
