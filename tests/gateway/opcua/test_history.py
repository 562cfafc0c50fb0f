from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from asyncua import ua

from tests.support.opcua import connect, eventually, read, tag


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
    return [it.Value.Value if it.StatusCode.is_good() else it.StatusCode.name for page in found for it in page]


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
    assert [it.SourceTimestamp for it in (await pages(client, "Silo.Net", times[0], None))[0]] == times


async def test_a_restart_reads_as_a_gap_and_an_outage_with_its_status(site):
    began = datetime.now(UTC)
    await site.start({"name": "Silo"})
    site.indicators[1].answers = False
    await eventually(lambda: not site.plant.scales["Silo"].online)
    await site.stop()
    site.indicators[1].answers = True
    async with connect(await site.start({"name": "Silo"})) as client:
        weights, states = [
            values(await pages(client, f"Silo.{it}", began, datetime.now(UTC))) for it in ("Gross", "State")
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
