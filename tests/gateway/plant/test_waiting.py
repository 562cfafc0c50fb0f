"""An order's wait for a reading that allows it."""

import asyncio
from functools import partial

from drivers.commands import Command, Outcome, Status
from gateway.plant.orders import Job
from tests.support.virtual_time import about

GOOD = ("Good", "")


async def test_what_needs_no_stable_weight_is_sent_while_the_scale_moves(scripted):
    scripted.device.weigh(stable=False)
    await scripted.start_with_items(command_timeout_ms=200)
    for order in ((Command.CLEAR_TARE,), (Command.PRESET_TARE, 5), (Command.UNLATCH,), ("High", 5), ("Start",)):
        await scripted.submit(*order)
    for command in (Command.TARE, Command.ZERO, Command.PRINT, Command.ACCUMULATE, "Calibrate"):
        assert await scripted.result(command) == ("BadInvalidState", "never-stable")
    assert scripted.device.sent == ["ClearTare", "PresetTare", "Unlatch", "High", "Start"]


async def test_a_device_without_a_stable_flag_is_not_waited_for(scripted):
    scripted.device.weigh(stable=None)
    await scripted.start()
    assert await scripted.result(Command.TARE) == GOOD


async def test_a_stall_past_the_time_limit_keeps_it_back_before_any_timer_has_run(scripted, virtual_time):
    driver = (await scripted.start(command_timeout_ms=500)).device.driver
    step = driver.step
    driver.step = lambda name: virtual_time.stall(0.5 * (name == "send")) or step(name)
    assert await scripted.result(Command.TARE) == ("BadNoCommunication", "out-of-time")
    await asyncio.sleep(0.2)
    assert not scripted.device.sent


async def test_it_asks_for_a_new_weight_at_once_and_then_every_50_ms_however_slow_the_polls(scripted):
    device = scripted.device
    await scripted.start(0.02, poll_ms=60_000)
    device.weigh(stable=False)
    device.once("poll", None, None, partial(device.weigh, stable=True))
    job = Job("Register", lambda order: asyncio.sleep(0, Outcome(Status.GOOD)), needs_weight=True)
    assert await scripted.result(job) == GOOD
    assert device.times("poll") == about([0, 0.02, 0.08, 0.14], 0.006)


async def test_a_stable_flag_from_before_the_order_does_not_count(scripted):
    await scripted.start(command_timeout_ms=500)
    scripted.device.weights[1] = None
    assert (await scripted.result(Command.TARE), scripted.device.story) == (("BadNoCommunication", "out-of-time"), [])
