"""What a scale shows its views: its reading and how long that lasts, and its items."""

import asyncio
import math
import time
from decimal import Decimal
from unittest import mock

import pytest

from drivers import clock
from drivers.commands import Command
from drivers.reading import Reading, Stamp, State
from gateway.plant.ages import AgeWatch
from gateway.plant.item_values import Quality
from tests.support.virtual_time import about


def reading(state=State.OK, age_s=0, **fields):
    return Reading(state=state, at=Stamp(clock.now() - age_s, time.time() - age_s), **fields)


@pytest.fixture
def unpolled(scripted):
    """Starts a plant whose first poll does not end."""
    scripted.device.takes_s["poll"] = 3600
    return lambda **keys: scripted.start(0, **keys)


@pytest.mark.parametrize(
    ("state", "stale_ms", "lasts_s"),
    [
        (State.OK, 750, 0.75),
        (State.OVERLOAD, 750, 0.75),
        (State.STARTING, 750, 3),
        (State.STARTING, 4250, 4.25),
        (State.SENSOR_FAULT, 750, 10),
        (State.OUT_OF_SERVICE, 12_250, 12.25),
    ],
)
@pytest.mark.parametrize("looks", ["at the scale", "at its copy", "not at all"])
async def test_a_reading_lasts_exactly_its_time(scripted, unpolled, virtual_time, state, stale_ms, lasts_s, looks):
    scale = await unpolled(stale_ms=stale_ms)
    scale.publish(reading(state, gross=5))
    for passing_s, expected in ((lasts_s - 0.125, state), (0.125, State.OFFLINE)):
        if looks == "not at all":
            await asyncio.sleep(passing_s + 0.003)
        else:
            virtual_time.stall(passing_s)
        if looks == "at its copy":
            scripted.plant.check_ages()
        assert (scale.reading if looks == "at the scale" else scripted.view.readings[-1]).state is expected
    assert f"within {stale_ms} ms" in scale.detail


async def test_the_wait_for_the_first_reading_counts_from_the_start(scripted):
    scripted.device.takes_s["poll"] = 3600
    scale = scripted.build()
    await asyncio.sleep(60)
    scripted.plant.start()
    await asyncio.sleep(2.99)
    assert (scale.cause, scale.online, scale.last_seen) == ("starting", False, None)
    await asyncio.sleep(0.02)
    assert (scale.cause, scale.online, scale.last_seen) == ("stale", False, None)


async def test_an_offline_reading_keeps_its_reason(unpolled, virtual_time):
    scale = await unpolled()
    scale.publish(reading(State.OFFLINE, detail="Unplugged."))
    virtual_time.stall(60)
    assert scale.detail == "Unplugged."


async def test_a_reading_that_is_as_old_as_the_limit_on_arrival_is_dropped(scripted, unpolled):
    scale = await unpolled(stale_ms=750)
    for age_s in (0.875, 0.75, 0.625):
        scale.publish(reading(age_s=age_s, gross=age_s))
    await asyncio.sleep(0.13)
    assert [each.gross for each in scripted.view.readings] == [0.625, None], "its age counts from its request"


@pytest.mark.parametrize(("stall_s", "arrived_ago_s", "gap_after_s"), [(7, 7, 3), (3, 3, 3), (7, 0, 0.001)])
async def test_a_stall_shows_as_a_gap_from_when_the_weight_ran_out(
    scripted, unpolled, virtual_time, monkeypatch, stall_s, arrived_ago_s, gap_after_s
):
    """In the last case the time of day was set back meanwhile."""
    monkeypatch.setattr(time, "time", lambda: 5000.0)
    scale = await unpolled()
    scale.publish(Reading(state=State.OK, at=Stamp(clock.now(), 5000.0 - arrived_ago_s)))
    virtual_time.stall(stall_s)
    scale.publish(reading())
    first, gap, _ = scripted.view.readings
    assert (gap.state, gap.at.arrived - first.at.arrived) == (State.OFFLINE, pytest.approx(gap_after_s))


async def test_a_new_stale_time_holds_for_the_reading_at_hand(unpolled, virtual_time):
    scale = await unpolled()
    scale.publish(reading())
    virtual_time.stall(2)
    scale.stale_s = 1
    assert not scale.online


async def test_it_was_last_seen_when_its_last_reading_arrived(unpolled, virtual_time):
    scale = await unpolled()
    scale.publish(last := reading(State.DEVICE_FAULT))
    assert (scale.online, scale.last_seen) == (True, last.at.arrived)
    virtual_time.stall(60)
    assert (scale.online, scale.last_seen) == (False, last.at.arrived)


async def test_waiters_get_every_reading_and_views_only_the_changes(scripted):
    scale = await scripted.start()
    impatient = asyncio.create_task(scale.next_reading())
    await asyncio.sleep(0)
    impatient.cancel()
    scale.publish(reading(gross=1))
    for _ in range(3):
        assert (await scale.next_reading()).at.asked == about(clock.now() - 0.01)
    assert [each.gross for each in scripted.view.readings] == [25, 1, 25]


async def test_each_change_of_state_is_logged_once_with_its_cause(scripted, unpolled):
    scale = await unpolled()
    for gross, state in enumerate([State.OK, State.OK, *State]):
        scale.publish(reading(state, gross=gross))
    faults = ["overload", "sensor-fault", "device-fault", "out-of-service", "offline"]
    assert [entry["cause"] for entry in scripted.take_logs("info")] == ["ok", "starting", "ok"]
    assert [entry["cause"] for entry in scripted.take_logs("warning")] == faults


async def test_new_decimals_put_the_weights_among_its_items_in_doubt_and_missing_ones_do_not(scripted):
    scale = await scripted.start_with_items()
    scripted.view.items.clear()
    scale.publish(reading(State.OVERLOAD))
    assert (scale.decimals, scripted.view.items) == (1, [])
    scale.publish(reading(decimals=0))
    assert (scale.decimals, scripted.view.items, scale.item("Total").quality) == (0, [{"Total"}], Quality.OUTDATED)
    await asyncio.sleep(0.5)
    assert (scale.item("Total").value, scale.item("Total").quality) == (Decimal("0.9"), Quality.GOOD)


async def test_views_hear_only_of_the_items_that_changed(scripted):
    scale = await scripted.start(0, device_items=True)
    assert scale.item("High").quality is Quality.WAITING
    await asyncio.sleep(0.5)
    scripted.view.items.clear()
    for _ in range(2):
        await scripted.submit("High", 5)
    await scripted.submit("High", 6)
    scale.publish(reading(State.OFFLINE))
    assert scripted.view.items == [{"High"}, {"High"}, set(scale.catalog.items)]


async def test_a_view_that_fails_is_logged_once_for_each_event_and_stops_no_other(scripted):
    scale = await scripted.start()
    broken = mock.Mock(**{f"{event}_changed.side_effect": KeyError for event in ("reading", "commands")})
    scripted.plant.observers.insert(0, broken)
    for command in (Command.TARE, Command.CLEAR_TARE):
        await scripted.submit(command)
    assert [entry["on"] for entry in scripted.take_logs("error")] == ["commands_changed", "reading_changed"]
    assert (len(scripted.view.readings), len(scripted.view.progress), scale.stats.polls > 1) == (3, 4, True)


async def test_ages_are_checked_only_when_something_may_have_expired(virtual_time):
    began, watched = clock.now(), mock.Mock()
    watched.check_age.side_effect = [began + 3, began + 3, began + 9, math.inf]
    ages = AgeWatch(lambda: [watched])
    for expiry_s in (2, 1, 2):
        ages.expect(began + expiry_s)
    ages.check()
    await asyncio.sleep(4)
    ages.stop()
    await asyncio.sleep(6)
    ages.check()
    assert [call.args[0] - began for call in watched.check_age.call_args_list] == about([1, 3, 3.002, 10], 1e-6)


@pytest.mark.parametrize("step_s", [86_400, -86_400])
async def test_a_step_of_the_time_of_day_changes_no_state(scripted, monkeypatch, step_s):
    scale, time_of_day = await scripted.start(stale_ms=500), time.time
    monkeypatch.setattr(time, "time", lambda: time_of_day() + step_s)
    await asyncio.sleep(1)
    scripted.device.takes_s["poll"] = 3600
    await asyncio.sleep(0.4)
    assert len(scripted.view.readings) == 1
    await asyncio.sleep(0.1)
    assert not scale.online


async def test_a_waiter_is_not_handed_a_weight_that_ran_out_before_it_woke(unpolled, virtual_time):
    scale = await unpolled(stale_ms=700)
    waiter = asyncio.create_task(scale.next_reading())
    await asyncio.sleep(0)
    scale.publish(reading())
    virtual_time.stall(0.701)
    assert (await waiter).state is State.OFFLINE


async def test_a_change_of_load_alone_goes_only_to_the_views_that_follow_it(scripted, unpolled):
    scale = await unpolled()
    broken, indifferent = mock.Mock(**{"load_changed.side_effect": KeyError}), mock.Mock(follows_load=False)
    scripted.plant.observers[:0] = [broken, indifferent]
    loads = [(5, 4), (5, 4), (6, 4), (5, 4), (5, 3), (5, 4)]
    for gross, net in loads:
        scale.publish(reading(gross=Decimal(gross), net=Decimal(net)))
    assert [(each.gross, each.net) for each in scripted.view.readings] == loads[1:]
    assert [call[0] for call in indifferent.method_calls] == ["reading_changed"]
    assert [entry["on"] for entry in scripted.take_logs("error")] == ["load_changed"]


async def test_a_weight_does_not_run_out_between_two_views(scripted, unpolled, virtual_time):
    scale = await unpolled()
    scale.publish(reading(gross=1))
    scripted.plant.observers.insert(0, mock.Mock(load_changed=lambda *_: virtual_time.stall(9)))
    scale.publish(reading(gross=2))
    assert not scale.online
    assert [each.gross for each in scripted.view.readings] == [1, 2, None]


async def test_its_items_are_not_read_again_after_an_overload_or_a_fault(scripted):
    await scripted.start_with_items()
    for state in (State.OVERLOAD, State.DEVICE_FAULT, State.SENSOR_FAULT, State.OK):
        scripted.device.weigh(state=state)
        await asyncio.sleep(0.2)
    assert scripted.device.story == []
