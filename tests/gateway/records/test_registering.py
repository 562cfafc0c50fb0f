"""RegisterWeight and RegisteredWeight, through an OPC UA client."""

import asyncio
import time
from decimal import Decimal
from itertools import pairwise

import pytest
from asyncua import ua

from drivers.reading import State
from gateway.control.server import ControlServer
from gateway.errors import StartError
from gateway.opcua.units import engineering_unit
from gateway.records.service import Records
from gateway.settings.model import Settings
from gateway.times import DAY, time_of_day
from tests.support.opcua import call, connect, eventually, read, tag
from tests.support.opcua_plant import open_site
from tests.support.records import flip_bit, overwrite
from tests.support.rig import ENGINEER

SILO = {"name": "Silo"}


@pytest.fixture(autouse=True)
def _look_often(monkeypatch):
    monkeypatch.setattr("gateway.records.service.LOOK_EVERY_S", 0.02)


@pytest.fixture
async def site(stored):
    async with open_site(stored.state_dir) as opened:
        yield opened


async def register(client):
    return await call(client, "Silo.Scale", "RegisterWeight")


async def registered(client, member):
    data = await read(client, f"Silo.Scale.RegisteredWeight{member}")
    return data.Value.Value, data.StatusCode.name


async def test_it_takes_a_reading_from_after_the_call_and_never_an_overload(site, stored):
    await site.start({"name": "Silo", "poll_ms": 100})
    scale, registrar = site.plant.scales["Silo"], site.records.registrar
    await scale.next_reading()
    site.indicators[1].gross = Decimal("40.0")
    assert (await registrar.register(scale, ENGINEER)).detail == "Registered as number 1."
    site.indicators[1].state = State.OVERLOAD
    for _ in range(2):
        assert (await registrar.register(scale, ENGINEER)).status == "BadInvalidState"
    assert [row["gross"] for row in stored.export().rows] == ["40.0"]


async def test_simultaneous_calls_each_get_a_reading_of_their_own(site, stored):
    async with connect(await site.start(SILO), user="operator") as client:
        assert await asyncio.gather(*(register(client) for _ in range(5))) == ["Good"] * 5
    times = [moment for (moment,) in stored.sql("SELECT time FROM registered ORDER BY number")]
    assert (len(times), min(later - earlier for earlier, later in pairwise(times)) > 100) == (5, True)


async def test_a_record_keeps_its_tare_mode_and_guesses_no_underload(site):
    async with connect(await site.start(SILO), user="operator") as client:
        assert await call(client, "Silo.Scale", "SetPresetTare", 12.3, engineering_unit("kg")) == "Good"
        assert await register(client) == "Good"
    await site.stop()
    async with connect(await site.start(SILO), user="operator") as client:
        assert await call(client, "Silo.Scale", "SetTare") == "Good"
        assert await registered(client, ".TareMode") == (2, "Good")
        assert await registered(client, ".Underload") == (None, "BadNotSupported")


async def test_a_damaged_record_is_bad_in_every_view_and_live_weights_go_on(site, stored):
    stored.add(2, scale="Silo")
    flip_bit(stored.file, stored.file.read_bytes().index(b"okkg"), 7)
    async with connect(await site.start(SILO), user="operator") as client:
        for member in ("", ".Gross", ".WeightId", ".TareMode"):
            assert await registered(client, member) == (None, "BadDataLost")
        details = ua.ReadRawModifiedDetails(False, ua.get_win_epoch(), ua.get_win_epoch(), 0, False)
        past = await tag(client, "Silo.Scale.RegisteredWeight").history_read(details, None)
        assert [value.StatusCode.name for value in past.HistoryData.DataValues] == ["Good", "BadDataLost"]
        assert (await read(client, "_Gateway.Storage")).Value.Value == "damaged"
        assert await register(client) == "Good"
        assert await registered(client, ".WeightId") == ("3", "Good")
        site.indicators[1].answers = False
        await eventually(lambda: not site.plant.scales["Silo"].online)
        assert (await read(client, "Silo.Scale.CurrentWeight")).StatusCode.name == "BadNoCommunication"


async def test_an_older_record_does_not_pass_for_a_lost_newer_one(site, stored):
    stored.add(3, scale="Silo")
    stored.sql("DELETE FROM registered WHERE number = 3")
    async with connect(await site.start(SILO)) as client:
        assert await registered(client, ".Gross") == (0.2, "UncertainLastUsableValue")


async def test_damage_while_running_is_found_mended_and_can_be_accepted(site, stored):
    stored.add(600, scale="Silo")
    async with connect(await site.start(SILO), user="operator") as client:
        storage = site.records.storage
        await eventually(lambda: storage.are_records_checked)
        overwrite(stored.file, 0, bytes(512))
        await eventually(lambda: storage.state == "damaged")
        assert await register(client) == "Good"
        assert stored.export().numbers == list(range(1, 602))
        stored.sql("DELETE FROM registered WHERE number = 7")
        await eventually(lambda: "number 7." in storage.detail)
        assert stored("records", "accept", "A bad card").code == 0
        await eventually(lambda: storage.state == "ok")


async def test_a_failure_shows_and_passes_by_itself(site, stored):
    stored.state_dir.mkdir()
    (obstacle := stored.file.parent).touch()
    async with connect(await site.start(SILO), user="operator") as client:
        assert await register(client) == "BadResourceUnavailable"
        assert (await read(client, "_Gateway.Storage")).Value.Value == "failing"
        assert "could not be stored" in site.plant.scales["Silo"].detail
        obstacle.unlink()
        await eventually(lambda: site.records.storage.state == "ok")
        assert await register(client) == "Good"
        assert await registered(client, ".WeightId") == ("1", "Good")


async def test_an_orderly_stop_under_load_audits_every_stored_weight(site, stored):
    await site.start(*({"name": f"S{number}"} for number in range(4)))
    calls = [site.records.registrar.register(scale, ENGINEER) for scale in site.plant.scales.values() for _ in range(8)]
    outcomes = asyncio.gather(*calls)
    await eventually(lambda: len(site.records.keeper.newest) == 4)
    await site.stop()
    await outcomes
    lines = stored("audit", "--csv").rows
    told = {line["detail"] for line in lines if line["outcome"] != "BadNoCommunication"}
    # On a very slow disk one may be cut off, and then its line says that.
    unknown = sum(line["outcome"] == "BadTimeout" for line in lines)
    assert len(lines) == 32
    assert len({f"Registered as number {number}." for number in stored.export().numbers} - told) <= unknown


async def test_a_second_gateway_is_kept_out_of_state_dir(site, stored):
    await site.start(SILO)
    first, second = (ControlServer(site.settings(SILO), site.plant) for _ in range(2))
    await first.start()
    with pytest.raises(StartError, match="already running"):
        await second.start()
    await first.stop()
    await second.start()
    await second.stop()


async def run_with_limits(stored, clock=None, **limits):
    """Runs the records until they have nothing more to do, and returns the storage's state and reason."""
    records = Records(Settings(state_dir=stored.state_dir, history=limits))
    await records.start()
    if clock:
        # A round of its own that is under way would judge the limits before the days are counted, and not again.
        for task in records._tasks:
            task.cancel()
        await asyncio.wait(records._tasks)
        clock.advance(2 * 86_400)
    while await records._custodian.do_round():
        pass
    await records.stop()
    await records.keeper.close()
    return records.storage.state, records.storage.detail


def add_aged(stored, *ages_in_days):
    for age in ages_in_days:
        stored.add(1, time=time_of_day() - age * DAY)


async def test_by_default_none_is_ever_deleted(stored):
    add_aged(stored, 15_000, 40, 0)
    assert (await run_with_limits(stored, keep_days=1, max_mb=1))[0] == "ok"
    assert stored.export().numbers == [1, 2, 3]


async def test_an_age_limit_warns_first_and_names_what_went(stored):
    add_aged(stored, 400, 380, 340, 40)
    assert (await run_with_limits(stored, registered_keep_days=500))[0] == "ok"
    state, detail = await run_with_limits(stored, registered_keep_days=420)
    assert (state, "registered_keep_days = 420" in detail, stored.export().numbers) == ("low", True, [1, 2, 3, 4])
    assert (await run_with_limits(stored, registered_keep_days=365))[0] == "low"
    result = stored("records", "verify")
    assert (result.code, "registered_keep_days = 365: number 1-2." in result.output) == (0, True)
    assert (stored.export().numbers, stored.export().code) == ([3, 4], 0)
    stored.configure("[history]\nregistered_keep_days = 365")
    stored("records", "accept", "Saved")
    assert (await run_with_limits(stored, registered_keep_days=365))[0] == "ok"


async def test_a_wrong_year_that_stands_for_days_deletes_nothing(stored, clock, monkeypatch):
    add_aged(stored, 29, 10)
    real = time.time
    monkeypatch.setattr(time, "time", lambda: real() + 20 * 365 * 86_400)
    await run_with_limits(stored, clock, registered_keep_days=30)
    assert stored.export().numbers == [2]


async def test_a_size_limit_never_overrides_the_days(stored):
    stored.add(7000)
    state, detail = await run_with_limits(stored, registered_max_mb=1, registered_keep_days=3650)
    assert (state, "None is deleted" in detail, stored.sql("SELECT count(*) FROM registered")) == (
        "low",
        True,
        [(7000,)],
    )
    await run_with_limits(stored, registered_max_mb=1)
    ((oldest, count),) = stored.sql("SELECT min(number), count(*) FROM registered")
    assert (4000 < count < 7000, oldest + count, stored.file.stat().st_size <= 1_000_000) == (True, 7001, True)
    assert f"registered_max_mb = 1: number 1-{oldest - 1}." in stored("records", "verify").output
