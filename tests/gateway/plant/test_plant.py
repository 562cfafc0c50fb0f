"""The plant's parts: what is built from the settings, and what a reload touches."""

import asyncio

import pytest

from drivers.commands import Command, Outcome, Status
from drivers.items import Catalog
from drivers.reading import State
from gateway.plant.item_values import Quality
from gateway.plant.orders import Job
from gateway.plant.plant import Plant
from tests.support.rig import ENGINEER
from tests.support.scripted_driver import LIMITS
from tests.support.scripted_plant import brief, happened
from tests.support.virtual_time import about

RELOADING = ("BadNoCommunication", "reloading")
SERIAL = {"protocol": "modbus-rtu", "baud": 300, "framing": "8N1"}


def note(takes_s=0, **keys):
    return Job("Note", lambda order: asyncio.sleep(takes_s, Outcome(Status.GOOD)), **keys)


async def test_nothing_runs_before_the_start_or_after_the_stop(scripted):
    scale = scripted.build()
    bus = scripted.plant.buses["line"]
    await asyncio.sleep(5)
    assert (bus.is_running, scale.reading.state, scale.device.is_answering) == (False, State.STARTING, False)
    scripted.plant.start()
    await asyncio.sleep(0.05)
    assert (bus.is_running, scale.reading.state, scale.device.is_answering) == (True, State.OK, True)
    scripted.device.mark()
    await scripted.plant.stop()
    await asyncio.sleep(5)
    assert (bus.is_running, scripted.device.steps, scripted.plant.supervisor.is_alive) == (False, [], False)


async def test_a_plant_needs_no_journal_and_speaks_the_language_of_its_settings(scripted):
    plant = scripted.plant = Plant(scripted.settings(language="ru"))
    plant.start()
    await asyncio.sleep(0.05)
    assert (await scripted.result(Command.TARE), plant.scales["Silo"].language) == (("Good", ""), "ru")


async def test_the_stop_ends_the_gateways_own_jobs_too(scripted):
    await scripted.start()
    outcome = scripted.plant.submit(note(9), (), ENGINEER, name="_Gateway")
    await asyncio.sleep(0.01)
    await scripted.plant.stop()
    assert brief(outcome.result()) == ("BadTimeout", "interrupted")


@pytest.mark.parametrize(
    ("bus", "keys", "update_s", "stale_s"),
    [
        ({**SERIAL, "pause_ms": 350}, {}, 0, 3 * 2 * (2 * 0.35 + 25 * 10 / 300 + 0.01)),
        ({}, {}, 0, 3),
        ({}, {"poll_ms": 1500}, 0, 4.5),
        ({}, {}, 2.5, 7.5),
        ({}, {"stale_ms": 750, "poll_ms": 1500}, 0, 0.75),
        ({"pause_ms": 350}, {}, 0, 3 * 4 * 0.35),
    ],
)
async def test_the_default_stale_time_is_three_seconds_or_three_cycles(scripted, bus, keys, update_s, stale_s):
    scripted.buses["line"], scripted.driver.update_s = bus, update_s
    scripted.scales |= {"Hopper": {"address": 2}, "Elsewhere": {"address": 3, "bus": "other"}}
    assert scripted.build(**keys).stale_s == pytest.approx(stale_s)


async def test_the_stale_time_follows_a_pace_that_the_driver_measures(scripted):
    scale = await scripted.start()
    scale.device.driver.update_s = 4
    await asyncio.sleep(0.5)
    assert scale.stale_s == 12


async def test_a_read_that_holds_up_a_neighbour_rests_for_every_device_of_the_bus(scripted):
    scripted.scales["Hopper"] = {"address": 2, "poll_ms": 20}
    scripted.device.takes_s["read Limits"] = 0.05
    await scripted.start(1.8, device_items=True)
    [first], [second] = scripted.device.times("read Limits"), scripted.device.times("read Totals")
    assert second - first == about(0.05 + 2 * 14 * 0.05 + 0.05, 0.06)


async def test_a_switched_off_scale_keeps_its_nodes_and_has_no_device(scripted):
    scale = await scripted.start(20, enabled=False, device_items=True)
    scale.watch("High", 1)
    scale.forget_unsupported()
    await scale.refresh(LIMITS)
    assert (scale.reading.state, scale.cause, scale.online) == (State.OUT_OF_SERVICE, "switched-off", False)
    assert (scale.item("High").quality, scale.stats, scale.last_seen) == (Quality.OUT_OF_SERVICE, (0, 0, 0, 0), None)
    assert (scripted.plant.buses, scripted.plant.devices) == ({}, {})


async def test_a_reload_touches_only_what_differs(scripted):
    scripted.scales |= {"Hopper": {"address": 2}, "Tank": {"address": 3, "bus": "other"}}
    scale = await scripted.start()
    plant, device, hopper = scripted.plant, scale.device, scripted.plant.scales["Hopper"]
    line, other = plant.buses["line"], plant.buses["other"]
    scripted.scales = {"Bin": {"address": 4, "bus": "new"}, "Hopper": {"address": 2, "unit": "t"}, "Silo": {}}
    await scripted.reload()
    assert scripted.view.scales == ["removed Tank", "added Bin", "changed Hopper"]
    assert (list(plant.scales), plant.scales["Hopper"], hopper.settings.unit) == (
        ["Bin", "Hopper", "Silo"],
        hopper,
        "t",
    )
    assert (scale.device, scale.reading.gross, hopper.reading.state) == (device, 25, State.STARTING)
    assert (plant.buses["line"], line.is_running, other.is_running) == (line, True, False)
    assert (plant.buses["new"].is_running, scripted.view.progress) == (True, [])
    await asyncio.sleep(1)
    assert all(each.online for each in plant.scales.values())
    assert [len(scripted.devices[address].steps) for address in (1, 3)] == [11, 1]


async def test_a_new_language_is_told_to_the_views_and_restarts_nothing(scripted):
    scale = await scripted.start()
    for language in ("ru", "pt-BR", "pt-BR"):
        await scripted.reload(language=language)
    assert (scale.language, len(scripted.view.progress), scale.stats.polls) == ("pt-BR", 2, 1)


@pytest.mark.parametrize("change", ["nothing", "its bus", "its items"])
async def test_the_other_channel_of_a_changed_device_keeps_its_weight_unless_that_changed_too(scripted, change):
    scripted.scales["Hopper"] = {"channel": 2}
    scale = await scripted.start_with_items()
    scripted.scales["Hopper"]["unit"] = "t"
    if change == "its bus":
        scripted.buses["line"]["timeout_ms"] = 50
    if change == "its items":
        scripted.device.catalog = Catalog()
    await scripted.reload()
    assert (scale.online, "changed Silo" in scripted.view.scales) == (change == "nothing", change != "nothing")
    assert (scale.plan, scale.device.bus.wire) == (scripted.plant.scales["Hopper"].plan, scale.plan.wire)


async def test_switching_the_last_scale_of_a_bus_off_closes_it_and_on_opens_it(scripted):
    scale = await scripted.start()
    bus = scripted.plant.buses["line"]
    for enabled in (False, True):
        scripted.scales["Silo"]["enabled"] = enabled
        await scripted.reload()
        await asyncio.sleep(0.05)
        assert (scale.online, "line" in scripted.plant.buses, bus.is_running) == (enabled, enabled, False)
        assert scale.last_seen is not None


async def test_a_reload_lets_the_poll_under_way_end_and_takes_no_order_meanwhile(scripted):
    scale = await scripted.start()
    old = scale.device
    scripted.device.takes_s["poll"] = 0.5
    await asyncio.sleep(0.1)
    scripted.scales["Silo"]["unit"] = "t"
    reload = asyncio.create_task(scripted.reload())
    await asyncio.sleep(0.1)
    assert await scripted.result(Command.TARE) == RELOADING
    await reload
    assert (old.polls, old.is_retiring, scale.device.is_retiring) == (2, True, False)


async def test_a_reload_sees_the_order_under_way_to_its_end_and_takes_only_urgent_ones_and_jobs(scripted):
    device = scripted.device
    scripted.scales["Hopper"] = {"address": 2}
    await scripted.start(device_items=True)
    device.weigh(stable=False)
    register, stop = scripted.submit(note(5)), scripted.submit("Stop")
    tare, *behind = [scripted.submit(command) for command in (Command.TARE, Command.ZERO, Command.ZERO)]
    scripted.scales["Silo"]["unit"] = scripted.scales["Hopper"]["unit"] = "t"
    reload = asyncio.create_task(scripted.reload())
    await asyncio.sleep(0.5)
    behind.append(scripted.submit(Command.CLEAR_TARE))
    assert [brief(outcome.result()) for outcome in behind] == [RELOADING] * 3
    assert await scripted.result(note()) == await scripted.result(Command.TARE, to="Hopper") == ("Good", "")
    assert (await scripted.submit("Stop")).status is stop.result().status is Status.UNCERTAIN
    device.weigh(stable=True)
    await reload
    assert (brief(tare.result()), device.sent, register.done()) == (("Good", ""), ["Stop", "Stop", "Tare"], False)


async def test_the_jobs_of_a_removed_scale_end(scripted):
    scripted.device.weigh(stable=False)
    await scripted.start()
    register = scripted.submit(note(needs_weight=True))
    scripted.scales = {"Other": {}}
    await scripted.reload()
    assert register.result().status is Status.NO_COMMUNICATION


async def test_a_removed_scale_that_someone_still_holds_ages_without_telling_the_views(scripted):
    removed = await scripted.start()
    for name in ("Other", "Silo"):
        scripted.scales = {name: {}}
        await scripted.reload()
    await asyncio.sleep(5)
    scripted.view.readings.clear()
    assert (removed.reading.state, scripted.plant.scales["Silo"].reading.state) == (State.OFFLINE, State.OK)
    assert scripted.view.readings == []


async def test_a_replaced_driver_is_discarded_and_what_it_learned_goes_to_its_successor_alone(scripted):
    scale = await scripted.start()
    discarded = []
    scripted.driver.discard = lambda driver: discarded.append(driver.setup.address)
    scale.device.driver.setup.learned["proved"] = 3
    for keys, learned in (({"unit": "t"}, {"proved": 3}), ({"address": 2}, {}), ({}, {})):
        scripted.scales["Silo"] = keys
        await scripted.reload()
        assert scale.device.driver.setup.learned == learned
    assert discarded == [1, 1, 2]


@pytest.mark.parametrize("by_reload", [False, True])
async def test_items_grow_old_although_the_scale_will_not_for_a_long_time(scripted, by_reload):
    scale = await scripted.start(4, poll_ms=600_000, device_items=not by_reload)
    scripted.scales["Silo"]["device_items"] = True
    if by_reload:
        await scripted.reload()
    await happened(lambda: scale.item("High").quality is Quality.GOOD)
    scripted.plant.wind_down()
    await asyncio.sleep(61)
    assert scripted.view.items[-1] == {"High", "Low", "Relay", "Password"}
