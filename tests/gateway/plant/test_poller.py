"""When a device is polled, and what a failed, hung or crashed poll means."""

import asyncio
from functools import partial

import pytest

from drivers.commands import Command
from drivers.errors import BadReply, Busy, LinkDown, NoReply, Refused
from drivers.reading import State
from tests.support.scripted_driver import LIMITS
from tests.support.scripted_plant import happened
from tests.support.virtual_time import about

SILENCE = NoReply("Silence.")


async def test_a_device_is_polled_in_the_shortest_period_of_its_scales(scripted):
    scripted.scales["Hopper"] = {"channel": 2, "poll_ms": 5000}
    scripted.device.takes_s["poll"] = 0.01234
    scale = await scripted.start(13, poll_ms=4000)
    assert scripted.device.times("poll") == about([0, 4, 8, 12], 0.003)
    assert (scale.stats, scale.device.late_polls) == ((4, 0, 0, 12.3), 0)
    assert not any(step.urgent for step in scripted.device.steps)


@pytest.mark.parametrize("poll_ms", [0, 4])
async def test_polls_follow_each_other_at_once_if_the_period_is_shorter_than_a_poll(scripted, poll_ms):
    await scripted.start(0.035, poll_ms=poll_ms)
    assert scripted.device.times("poll") == about([0, 0.01, 0.02, 0.03], 1e-6)
    assert (scripted.scale.device.late_polls > 0) is (poll_ms > 0)


@pytest.mark.parametrize(("stall_s", "late_polls"), [(0.14, 0), (0.16, 1), (2, 1)])
async def test_a_poll_is_late_after_a_whole_period_and_missed_ones_are_not_made_up(
    scripted, virtual_time, stall_s, late_polls
):
    scale = await scripted.start()
    virtual_time.stall(stall_s)
    await asyncio.sleep(0.05)
    assert (scale.device.late_polls, scale.stats.polls) == (late_polls, 3)


async def test_a_poll_that_needs_no_request_does_not_keep_the_loop_to_itself(scripted):
    async def from_memory():
        return {}

    scripted.build(poll_ms=0).device.driver.poll = from_memory
    scripted.plant.start()
    await asyncio.sleep(0.05)
    assert 10 < scripted.scale.stats.polls < 100


async def test_a_first_reading_that_takes_several_polls_does_not_take_several_periods(scripted):
    device = scripted.device
    device.weights[1] = None
    device.once("poll", None, None, partial(device.weights.pop, 1))
    scale = await scripted.start(1, poll_ms=5000)
    assert (device.times("poll"), scale.online) == (about([0, 0.11, 0.22]), True)


@pytest.mark.parametrize(
    ("error", "state"),
    [
        (SILENCE, State.OFFLINE),
        (BadReply("Noise."), State.OFFLINE),
        (Busy("No."), State.OFFLINE),
        (Refused("No."), State.DEVICE_FAULT),
    ],
)
async def test_a_failed_poll_is_tried_again_after_100_ms_and_the_third_ends_the_weight(scripted, error, state):
    device = scripted.device
    scripted.scales["Hopper"] = {"channel": 2, "poll_ms": 1000}
    scale = await scripted.start(poll_ms=1000)
    device.once("poll", *[error] * 4)
    await asyncio.sleep(1.15)
    assert (scale.reading.gross, device.forgets, scale.device.is_answering) == (25, 2, False)
    await asyncio.sleep(0.05)
    assert {(each.reading.state, each.reading.gross, each.detail) for each in scale.device.scales} == {
        (state, None, str(error))
    }
    await asyncio.sleep(1.05)
    assert device.times("poll") == about([0, 1, 1.11, 1.22, 1.73, 2.24], 0.012)
    assert (scale.reading.gross, scale.device.is_answering) == (25, True)


async def test_failures_count_only_in_a_row(scripted):
    await scripted.start()
    scripted.device.once("poll", SILENCE, SILENCE, None, SILENCE, SILENCE)
    await asyncio.sleep(1)
    assert [reading.state for reading in scripted.view.readings] == [State.OK]


async def test_a_link_that_is_down_ends_the_weight_at_once(scripted):
    scale = await scripted.start()
    scripted.device.once("poll", LinkDown("Unplugged."))
    await asyncio.sleep(0.1)
    assert (scale.reading.state, scale.detail) == (State.OFFLINE, "Unplugged.")


async def test_a_weight_that_runs_out_while_polls_fail_gives_their_reason(scripted):
    scale = await scripted.start(stale_ms=150)
    scripted.device.once("poll", SILENCE)
    await asyncio.sleep(0.11)
    assert (scale.reading.state, scale.detail) == (State.OFFLINE, "Silence.")


async def test_a_weight_is_not_published_if_a_second_talker_showed_during_its_poll(scripted):
    scale = await scripted.start()
    scale.device.driver.link.peer.backlog.talkers.is_disputed = True
    scripted.device.weigh(gross=99)
    await asyncio.sleep(0.5)
    assert [reading.gross for reading in scripted.view.readings] == [25, None]


@pytest.mark.parametrize(("failures", "next_poll_s"), [(0, 0.1), (3, 0.48)])
async def test_the_bus_may_withdraw_a_weight_and_a_healthy_device_is_then_polled_soon(scripted, failures, next_poll_s):
    scripted.device.once("poll", *[SILENCE] * failures)
    scale = await scripted.start(0.25, poll_ms=5000)
    [watcher] = scale.device.driver.link.peer.watchers
    scripted.device.mark()
    watcher.withdraw(BadReply("Twins."))
    assert (scale.reading.state, scale.detail) == (State.OFFLINE, "Twins.")
    await asyncio.sleep(0.6)
    assert scripted.device.times("poll") == about([next_poll_s], 0.01)


@pytest.mark.parametrize(("state", "fresh_s"), [(State.OK, 0.7), (State.DEVICE_FAULT, 0.71)])
async def test_the_bus_is_told_when_the_first_weight_goes_stale(scripted, virtual_time, state, fresh_s):
    scripted.scales["Hopper"] = {"channel": 2}
    scripted.device.weigh(state=state)
    began = virtual_time.time()
    [watcher] = (await scripted.start(stale_ms=700)).device.driver.link.peer.watchers
    assert watcher.fresh_until - began == about(fresh_s, 1e-6)


async def test_who_waits_for_a_poll_gets_one_every_50_ms_or_at_once_on_request(scripted):
    scale = await scripted.start(0.02, poll_ms=5000)
    for at_once in (False, False, True, False):
        await scale.device.next_look(at_once=at_once)
    polls = scripted.device.steps[1:]
    assert [step.at for step in polls] == about([0.06, 0.12, 0.135, 0.195], 0.006)
    assert [step.urgent for step in polls] == [False, False, True, False]


async def test_a_failing_device_is_not_hurried_and_nobody_waits_for_it_longer_than_100_ms(scripted):
    scripted.device.once("poll", SILENCE)
    scale = await scripted.start(0.015)
    scripted.device.takes_s["poll"] = 1
    await scale.device.next_look(at_once=True)
    assert (scripted.device.times("poll"), scripted.device.elapsed_s) == (about([0, 0.11]), about(0.115))


@pytest.mark.parametrize(("poll_ms", "failures", "urgent_polls"), [(50, 0, 10), (1000, 0, 3), (1000, 1, 1)])
async def test_after_a_command_polls_go_ahead_for_half_a_second_or_three_polls(
    scripted, poll_ms, failures, urgent_polls
):
    device = scripted.device
    await scripted.start(0.025, poll_ms=poll_ms)
    device.once("send", Refused("No."))
    await scripted.submit(Command.CLEAR_TARE)
    device.mark()
    device.once("poll", *[SILENCE] * 9 * failures)
    await asyncio.sleep(5 if poll_ms == 1000 else 0.8)
    assert sum(step.urgent for step in device.steps) == urgent_polls


@pytest.mark.parametrize(("failures", "is_hurried"), [(0, True), (1, False)])
async def test_a_poll_that_a_command_waits_for_passes_the_neighbours_unless_it_fails(scripted, failures, is_hurried):
    scripted.scales = {f"Other{address}": {"address": address} for address in (2, 3, 4)} | {"Silo": {}}
    scripted.device.once("poll", None, *[SILENCE] * failures)
    for address in (2, 3, 4):
        scripted.devices[address].takes_s["poll"] = 0.1
    await scripted.start(0.8)
    scripted.device.mark()
    scripted.submit(Command.TARE)
    await asyncio.sleep(0.3)
    first = scripted.device.steps[0]
    assert (first.at < 0.05, first.urgent) == (is_hurried, is_hurried)


@pytest.mark.parametrize("error", [KeyError(), asyncio.CancelledError()])
async def test_a_driver_that_crashes_is_started_again_and_logged_once(scripted, error):
    device = scripted.device
    scale = await scripted.start(stale_ms=700)
    device.once("poll", error, error)
    await asyncio.sleep(0.8)
    assert (scale.reading.state, scale.cause) == (State.OFFLINE, "driver-failed")
    await asyncio.sleep(0.2)
    [logged] = scripted.take_logs("error")
    assert (logged["scale"], logged["exc_info"]) == ("Silo", error if isinstance(error, KeyError) else None)
    assert (scale.cause, device.forgets, len(scale.device.driver.link.peer.watchers)) == ("ok", 2, 1)


@pytest.mark.parametrize("step", ["poll", "read Limits"])
async def test_whoever_hangs_with_the_device_is_cancelled_after_90_s_and_ten_time_outs(scripted, step):
    device = scripted.device
    scripted.buses["line"]["timeout_ms"] = 950
    scale = await scripted.start_with_items()
    device.takes_s[step] = 3600
    refresh = asyncio.create_task(scale.refresh(LIMITS))
    await asyncio.sleep(99.5)
    assert (scale.online, device.forgets) == (False, 0)
    device.takes_s[step] = 0.01
    await asyncio.sleep(1.1)
    await refresh
    assert (scale.online, device.forgets > 0, len(scripted.take_logs("error"))) == (True, True, step == "poll")


async def test_a_device_is_stuck_once_a_poll_has_hung_for_ten_time_outs_but_not_while_it_sleeps(scripted, virtual_time):
    scripted.buses["line"]["timeout_ms"] = 250
    device = (await scripted.start(poll_ms=1000)).device
    assert not device.is_stuck(virtual_time.time() + 600)
    scripted.device.takes_s["poll"] = 3600
    await asyncio.sleep(0.96)
    assert [device.is_stuck(virtual_time.time() + later_s) for later_s in (2.48, 2.5)] == [False, True]


async def test_a_poll_whose_timer_is_late_is_woken_by_the_supervisor(scripted, virtual_time, monkeypatch):
    await scripted.start(poll_ms=60_000)
    monkeypatch.setattr("drivers.clock.now", lambda: virtual_time.time() + 60)
    await asyncio.sleep(0.5)
    assert scripted.scale.stats.polls == 2


async def test_a_plant_that_winds_down_polls_just_often_enough_to_stay_online(scripted):
    scripted.scales["Hopper"] = {"channel": 2, "stale_ms": 9000}
    await scripted.start(stale_ms=1500)
    scripted.plant.wind_down()
    await asyncio.sleep(1.2)
    assert scripted.device.times("poll") == about([0, 0.51, 1])


@pytest.mark.parametrize(
    ("keys", "poll_s", "stop_s", "polls"),
    [({"gently": True}, 0.5, 0.5, 2), ({"gently": True}, 99, 9, 1), ({}, 0.5, 0, 1)],
)
async def test_only_a_gentle_stop_lets_the_poll_under_way_end(scripted, keys, poll_s, stop_s, polls):
    device = scripted.device
    scripted.buses["line"]["timeout_ms"] = 8000
    scale = await scripted.start()
    device.takes_s["poll"] = poll_s
    await happened(lambda: len(device.steps) == 2)
    device.mark()
    await scale.device.stop(**keys)
    assert (device.elapsed_s, scale.stats.polls) == (about(stop_s), polls)
    await asyncio.sleep(1)
    assert (device.steps, scale.device.driver.link.peer.watchers) == ([], [])


async def test_a_driver_that_will_not_be_cancelled_holds_up_the_stop_for_a_second(scripted):
    async def stubborn():
        try:
            await asyncio.sleep(9)
        finally:
            await asyncio.sleep(9)

    scripted.build().device.driver.poll = stubborn
    scripted.plant.start()
    await asyncio.sleep(0.1)
    await scripted.scale.device.stop()
    assert scripted.device.elapsed_s == about(1.1)


@pytest.mark.parametrize(("trouble", "most"), [("none", 30), ("a short stall", 30), ("a stall", 25), ("failures", 25)])
async def test_polls_that_were_held_up_together_begin_25_in_each_turn_of_the_loop(
    scripted, virtual_time, trouble, most
):
    scripted.scales |= {f"Other{address}": {"address": address, "bus": str(address)} for address in range(2, 31)}
    await scripted.start()
    drivers, begun = [device.driver for device in scripted.plant.devices.values()], [0]
    if trouble == "failures":
        for device in scripted.devices.values():
            device.once("poll", SILENCE)
        await asyncio.sleep(0.1)

    def count_poll():
        if not begun[-1]:
            virtual_time.call_soon(begun.append, 0)
        begun[-1] += 1
        return asyncio.sleep(1, {})

    for driver in drivers:
        driver.poll = count_poll
    virtual_time.stall({"a short stall": 0.09, "a stall": 0.11}.get(trouble, 0))
    await asyncio.sleep(0.1)
    assert (max(begun), sum(begun)) == (most, 30)


async def test_only_an_urgent_step_gets_the_device_before_a_poll_that_waits_for_it(scripted):
    device = (await scripted.start()).device

    async def borrow(name, **keys):
        async with device.poller.lend(**keys):
            await device.driver.step(name)

    async with device.poller.lend():
        await asyncio.sleep(0.1)
        scripted.device.mark()
        borrowers = asyncio.gather(borrow("ordinary"), borrow("urgent", urgent=True))
        await asyncio.sleep(0.01)
    await borrowers
    assert [step.name for step in scripted.device.steps] == ["urgent", "poll", "ordinary"]
