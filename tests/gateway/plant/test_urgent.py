"""A TV-011 that is dosing: Stop never waits, and nothing that it passes starts the feed again."""

import asyncio
from decimal import Decimal

import pytest

from drivers.commands import Command, Status
from drivers.simulation.faults import Fault
from gateway.plant.commands import MOST_ORDERS
from tests.support.rig import ENGINEER, do, running, until

STOP, START = b"\xdf\x00", b"\xdf\x01"


def ask(scale, action):
    return scale.submit(scale.catalog.actions[action], (), ENGINEER)


def sent(line, body):
    return sum(frame.body == body for frame in line.requests)


@pytest.fixture
async def doser(rig):
    keys = {"device_items": True, "allow": ["dosing"], "command_timeout_ms": 60_000}
    line, device, platform, scale = await running(rig, "tenso-tv011", **keys)
    platform.moving, platform.load = True, Decimal(30)
    await until(lambda: scale.reading.gross == 30)
    return line, device, scale


async def test_a_zero_while_dosing_is_refused_without_waiting_for_stability(doser):
    _, device, scale = doser
    device.dosing = True
    outcome = await asyncio.wait_for(scale.submit(Command.ZERO, (), ENGINEER), 20)
    assert (outcome.status, list(device.platform.ledger)) == (Status.INVALID_STATE, [])


async def test_a_waiting_zero_is_refused_once_dosing_starts(doser):
    _line, device, scale = doser
    outcome = scale.submit(Command.ZERO, (), ENGINEER)
    polls = scale.stats.polls
    await until(lambda: scale.stats.polls > polls + 10)
    device.dosing = True
    assert (await asyncio.wait_for(outcome, 20)).status is Status.INVALID_STATE


@pytest.mark.parametrize("action", ["Dosing.Stop", "Dosing.Pause"])
async def test_it_passes_a_full_queue_and_a_taken_mailbox(doser, action):
    _, device, scale = doser
    device.dosing = True
    async with scale.device.poller.mailbox(scale):
        waiting = [scale.submit(Command.ZERO, (), ENGINEER) for _ in range(MOST_ORDERS + 1)]
        assert (await waiting.pop()).status is Status.TOO_MANY
        assert (await asyncio.wait_for(ask(scale, action), 20)).status is Status.GOOD
        assert not any(outcome.done() for outcome in waiting)
    assert device.paused or not device.dosing


async def test_a_start_that_stop_has_passed_is_never_sent(doser):
    line, device, scale = doser
    zero, start = scale.submit(Command.ZERO, (), ENGINEER), ask(scale, "Dosing.Start")
    assert (await ask(scale, "Dosing.Stop")).status is Status.GOOD
    assert ((await start).status, "Dosing.Stop" in start.result().detail) == (Status.INVALID_STATE, True)
    device.platform.moving = False
    await zero
    assert (await do(scale, "Dosing.Start")).status is Status.GOOD
    assert sent(line, START) == 1


async def test_a_start_that_waits_for_the_bus_is_kept_back_by_a_stop(doser):
    line, device, scale = doser
    link = scale.device.driver.link
    exchange, stops = link.exchange, []

    async def stop_just_before_it_leaves(request, **keys):
        if request.body == START:
            stops.append(ask(scale, "Dosing.Stop"))
        return await exchange(request, **keys)

    link.exchange = stop_just_before_it_leaves
    assert (await ask(scale, "Dosing.Start")).status is Status.INVALID_STATE
    assert ((await stops[0]).status, sent(line, START), device.dosing) == (Status.GOOD, 0, False)


async def test_many_stops_at_once_are_all_good_and_go_out_as_one(doser):
    line, device, scale = doser
    device.dosing = True
    outcomes = await asyncio.gather(*(ask(scale, "Dosing.Stop") for _ in range(100)))
    assert ({outcome.status for outcome in outcomes}, sent(line, STOP)) == ({Status.GOOD}, 1)


async def test_a_stop_that_was_lost_is_not_good_and_is_not_repeated(doser):
    line, device, scale = doser
    device.dosing = True
    line.faults.plan(Fault.DROP_REQUEST, lambda frame: frame.body == STOP)
    assert ((await ask(scale, "Dosing.Stop")).status, sent(line, STOP)) == (Status.TIMEOUT, 1)


async def test_stop_works_while_a_reload_waits_for_a_command(rig, doser):
    line, device, scale = doser
    zero = scale.submit(Command.ZERO, (), ENGINEER)
    line.scales[0]["poll_ms"] = 20
    reload = asyncio.create_task(rig.plant.apply(rig.settings()))
    await until(lambda: scale.device.is_retiring)
    assert (await ask(scale, "Dosing.Start")).status is Status.NO_COMMUNICATION
    assert (await ask(scale, "Dosing.Stop")).status is Status.GOOD
    device.platform.moving = False
    await asyncio.gather(zero, reload)


async def test_a_stop_goes_out_although_a_stall_has_let_the_weight_go_stale(doser, clock):
    line, device, scale = doser
    device.dosing = True
    clock.advance(scale.stale_s)
    assert not scale.online
    assert ((await ask(scale, "Dosing.Stop")).status, sent(line, STOP)) == (Status.GOOD, 1)
