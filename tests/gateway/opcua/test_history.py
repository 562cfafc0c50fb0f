import sqlite3
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from asyncua import ua

from drivers.reading import State
from tests.support.opcua import call, connect, eventually, read, tag


async def pages(client, name, start, end, count=0, *, bounds=False):
    details = ua.ReadRawModifiedDetails(False, start or ua.get_win_epoch(), end or ua.get_win_epoch(), count, bounds)
    found, position = [], None
    while not found or position:
        result = await tag(client, name).history_read(details, position)
        result.StatusCode.check()
        found.append(result.HistoryData.DataValues)
        position = result.ContinuationPoint
    return found


def values(found):
    return [data.Value.Value if data.StatusCode.is_good() else data.StatusCode.name for page in found for data in page]


@pytest.fixture
async def filled(site):
    """A client, and the source times of the weights 1 to 6."""
    async with connect(await site.start({"name": "Silo"})) as client:
        times = []
        for weight in range(1, 7):
            site.indicators[1].gross = Decimal(weight)
            await eventually(lambda: site.plant.scales["Silo"].reading.gross == site.indicators[1].gross)
            times.append((await read(client, "Silo.Gross")).SourceTimestamp)
        yield client, times


async def test_ranges_directions_pages_and_bounds(filled):
    client, times = filled
    soon = timedelta(microseconds=1)
    for start, end, count, bounds, expected in (
        (times[1], times[4], 0, False, [2, 3, 4]),
        (times[4], times[1], 0, False, [5, 4, 3]),
        (times[2], times[2], 0, False, [3]),
        (times[2], None, 1, False, [3, 4, 5, 6]),
        (times[1] + soon, times[3] + soon, 1, True, [2, 3, 4, 5]),
        (times[3] - soon, times[1], 2, True, [4, 3, 2]),
        (times[5], times[5] + timedelta(days=1), 0, True, [6, "BadBoundNotFound"]),
        (times[5] + soon, times[5] + timedelta(days=1), 0, False, []),
    ):
        found = await pages(client, "Silo.Gross", start, end, count, bounds=bounds)
        assert values(found) == expected
        assert not count or max(map(len, found)) == count
    assert values(await pages(client, "Silo.Gross", None, times[2], 2))[:3] == [3, 2, 1]
    assert [data.SourceTimestamp for data in (await pages(client, "Silo.Net", times[0], None))[0]] == times


async def test_a_restart_reads_as_a_gap_and_an_outage_with_its_status(site):
    began = datetime.now(UTC)
    await site.start({"name": "Silo"})
    site.indicators[1].answers = False
    await eventually(lambda: not site.plant.scales["Silo"].online)
    await site.stop()
    site.indicators[1].answers = True
    async with connect(await site.start({"name": "Silo"})) as client:
        weights, states = [
            values(await pages(client, f"Silo.{name}", began, datetime.now(UTC))) for name in ("Gross", "State")
        ]
        assert weights == [
            "BadWaitingForInitialData",
            12.3,
            "BadNoCommunication",
            "BadNoData",
            "BadWaitingForInitialData",
            12.3,
        ]
        assert states == ["starting", "ok", "offline", "BadNoData", "starting", "ok"]
        with pytest.raises(ua.uaerrors.BadHistoryOperationUnsupported):
            await pages(client, "Silo.Stable", began, None)


async def at_times(client, name, *times):
    result = await tag(client, name).history_read(ua.ReadAtTimeDetails(list(times)), None)
    result.StatusCode.check()
    assert [value.SourceTimestamp for value in result.HistoryData.DataValues] == list(times)
    return result.HistoryData.DataValues


async def test_a_value_at_a_time_is_the_one_that_held_then(filled):
    client, times = filled
    soon, day = timedelta(microseconds=1), timedelta(days=1)
    found = await at_times(client, "Silo.Gross", times[3], times[2] - soon, times[0] - day, times[5] + day)
    assert values([found]) == [4, 2, "BadNoData", "BadNoData"]
    assert [value.StatusCode.value for value in found[:2]] == [0, 0x0402]
    for name in ("Gross", "State", "Scale.CurrentWeight", "Scale.RegisteredWeight"):
        assert await (await tag(client, f"Silo.{name}").get_child(["0:HA Configuration", "0:Stepped"])).read_value()


async def test_weights_in_another_unit_are_never_good(site):
    began = datetime.now(UTC)
    async with connect(await site.start({"name": "Silo"}), user="operator") as client:
        assert await call(client, "Silo.Scale", "RegisterWeight") == "Good"
        in_kilograms = datetime.now(UTC)
        site.indicators[1].gross = Decimal("0.5")
        await site.reload({"name": "Silo", "unit": "t"})
        await eventually(lambda: site.plant.scales["Silo"].reading.gross == Decimal("0.5"))
        assert await call(client, "Silo.Scale", "RegisterWeight") == "Good"
        for name in ("Gross", "Net", "Tare", "Scale.CurrentWeight", "Scale.RegisteredWeight"):
            (page,) = await pages(client, f"Silo.{name}", began, None)
            assert [value.SourceTimestamp > in_kilograms for value in page if value.StatusCode.is_good()] == [True]
            assert values([await at_times(client, f"Silo.{name}", in_kilograms)]) == ["BadDataUnavailable"]


async def test_damaged_rows_spoil_only_themselves(site):
    await site.start({"name": "Silo"})
    site.indicators[1].state = State.OVERLOAD
    await eventually(site.history.alarms.standing)
    await site.stop()
    for name, statement in (
        ("trend", "UPDATE trend SET state = CAST(x'6fff' AS TEXT) WHERE state = 'overload'"),
        ("alarms", "UPDATE standing SET active_changed_at = 1 << 62"),
    ):
        sqlite3.connect(site.folder / "history" / f"{name}.sqlite").executescript(statement).connection.close()
    async with connect(await site.start({"name": "Silo"})) as client:
        assert values(await pages(client, "Silo.Gross", None, None))[1:4] == [12.3, "BadDataLost", "BadNoData"]
        assert (await read(client, "Silo.Alarms.Overload.ActiveState.TransitionTime")).StatusCode.is_good()
