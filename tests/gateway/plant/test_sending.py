"""When an order may leave, what it passes, and what the journal hears of it."""

import asyncio
from decimal import Decimal

import pytest

from drivers.commands import Command, Outcome, Send, Status
from drivers.items import Role
from drivers.registry import PACKAGES
from gateway.plant.orders import Caller, Job
from gateway.plant.plant import Plant
from tests.support.rig import ENGINEER, add_sample, running, until

VIEWER = Caller("anonymous", Role.VIEWER, "127.0.0.1:5")


def is_write(frame):
    return frame.body[0] != 3


@pytest.mark.parametrize("driver", PACKAGES)
async def test_the_deadline_is_checked_at_the_moment_of_writing(rig, clock, driver):
    _, _, platform, scale = await running(rig, driver, command_timeout_ms=2000, stale_ms=60_000)
    link = scale.device.driver.link
    exchange = link.exchange

    async def behind_a_neighbours_timeout(*arguments, **keys):
        if link.last_check is not None:
            clock.advance(2.001)
        return await exchange(*arguments, **keys)

    link.exchange = behind_a_neighbours_timeout
    outcome = await scale.submit(Command.ZERO, (), ENGINEER)
    assert (outcome.status, scale.cause) == (Status.NO_COMMUNICATION, "out-of-time")
    polls = scale.stats.polls
    await until(lambda: scale.stats.polls > polls + 5)
    assert not platform.ledger


async def test_a_tare_is_kept_back_if_its_time_runs_out_after_the_read_that_precedes_it(silo, clock):
    site = await silo(command_timeout_ms=2000)
    link = site.scale.device.driver.link
    exchange = link.exchange

    async def writes_wait(request, **keys):
        if is_write(request):
            clock.advance(2.001)
        return await exchange(request, **keys)

    link.exchange = writes_wait
    assert (await site.scale.submit(Command.TARE, (), ENGINEER)).status is Status.NO_COMMUNICATION
    assert not any(map(is_write, site.line.requests))


async def test_a_command_that_cannot_get_the_bus_ends_at_its_limit_and_never_leaves(silo):
    site = await silo(command_timeout_ms=200)
    turns = site.scale.device.bus.turns
    await until(turns.take_if_free)
    outcome = await site.scale.submit(Command.TARE, (), ENGINEER)
    turns.give_back()
    assert (await site.scale.submit(Command.CLEAR_TARE, (), ENGINEER)).status is not Status.TIMEOUT
    assert (outcome.status, Command.TARE in site.platform.ledger) == (Status.NO_COMMUNICATION, False)


@pytest.mark.parametrize(("driver", "key"), [("alfa-mod2222", "indicator"), ("alfa-2710", "channel")])
async def test_a_moving_scale_does_not_hold_up_its_neighbour_on_the_same_device(rig, driver, key):
    line = await rig.line("modbus-rtu")
    own_keys = {"out_words": 6} if key == "indicator" else {}
    tables = ({"name": f"S{number}", key: number} for number in (1, 2))
    device = line.add(driver, *tables, device_items=False, command_timeout_ms=60_000, **own_keys)
    device.platforms[1].moving, device.platforms[2].load = True, Decimal(20)
    moving, steady = (await rig.start()).scales.values()
    await until(lambda: moving.reading.stable is False and steady.reading.gross == 20)
    waiting = moving.submit(Command.TARE, (), ENGINEER)
    assert (await steady.submit(Command.TARE, (), ENGINEER)).status is Status.GOOD
    assert (waiting.done(), moving.busy, steady.busy) == (False, True, False)


async def test_a_mod2222_command_that_takes_long_does_not_hold_up_another_indicator(rig):
    line = await rig.line("modbus-rtu")
    tables = ({"name": f"S{number}", "indicator": number} for number in (1, 2))
    device = line.add("alfa-mod2222", *tables, device_items=False, out_words=6)
    device.platforms[2].load = Decimal(20)
    first, second = (await rig.start()).scales.values()
    await until(lambda: first.online and second.reading.gross == 20)
    async with first.device.poller.mailbox(first):
        assert (await second.submit(Command.TARE, (), ENGINEER)).status is Status.GOOD


async def test_a_2710_channel_that_moves_after_its_zero_does_not_hold_up_the_other(rig):
    line = await rig.line("modbus-rtu")
    tables = ({"name": f"S{number}", "channel": number} for number in (1, 2))
    device = line.add("alfa-2710", *tables, device_items=False, command_timeout_ms=60_000)
    filling, execute = device.platforms[1], device.platforms[1].execute
    filling.load = device.platforms[2].load = Decimal(20)

    def execute_and_start_filling(*command):
        done, filling.moving = execute(*command), True
        return done

    filling.execute = execute_and_start_filling
    first, second = (await rig.start()).scales.values()
    await until(lambda: first.reading.gross == second.reading.gross == 20)
    zero = first.submit(Command.ZERO, (), ENGINEER)
    await until(lambda: filling.ledger)
    assert ((await second.submit(Command.TARE, (), ENGINEER)).status, zero.done()) == (Status.GOOD, False)
    filling.moving = False
    assert (await zero).status is Status.GOOD


async def test_tick_returns_after_a_poll_that_the_last_check_does_not_touch(silo):
    site, seen = await silo(poll_ms=60_000), []
    driver = site.scale.device.driver

    async def send():
        site.platform.load = Decimal(7)
        driver.link.last_check = lambda: 1 / 0
        await driver.tick()
        seen.append((site.scale.reading.gross, driver.link.last_check is not None))

    driver.command = lambda *_: Send(send)
    await site.scale.submit(Command.PRINT, (), ENGINEER)
    assert seen == [(7, True)]


async def test_a_load_that_passes_through_zero_is_not_taken_for_a_zero(silo):
    site = await silo()
    site.platform.locked = True
    outcome = site.scale.submit(Command.ZERO, (), ENGINEER)
    await until(lambda: site.platform.ledger)
    site.platform.load, site.platform.moving = Decimal(0), True
    await until(lambda: site.scale.reading.gross == 0)
    await site.scale.next_reading()
    site.platform.load, site.platform.moving = Decimal("0.3"), False
    assert ((await outcome).status, site.scale.cause) == (Status.TIMEOUT, "load-changed")


class Notebook:
    """A journal whose disk is as slow as the test likes."""

    def __init__(self):
        self.steps = []
        self.disk = asyncio.Event()
        self.disk.set()

    async def sending(self, order):
        self.steps.append(("sending", order))
        await self.disk.wait()

    def ended(self, order, outcome):
        self.steps.append((outcome.status, order))


@pytest.fixture
async def journaled(rig):
    line, _, platform = await add_sample(rig, "alfa-3100")
    platform.load = Decimal(30)
    rig.plant = Plant(rig.settings(), notebook := Notebook())
    rig.plant.start()
    scale = rig.plant.scales["Scale"]
    await until(lambda: scale.reading.gross == 30)
    return line, scale, notebook


async def test_the_journal_hears_of_a_write_before_it_leaves_with_its_old_value(journaled):
    line, scale, notebook = journaled
    notebook.disk.clear()
    item = scale.catalog.items["Setpoints.1.Level"]
    outcome = scale.submit(item, (12.5,), ENGINEER)
    await until(lambda: notebook.steps)
    assert not any(map(is_write, line.requests))
    assert (await outcome).status is Status.GOOD, "a disk that hangs must not stop commands"
    (first, order), (last, same) = notebook.steps
    assert (first, last, same) == ("sending", Status.GOOD, order)
    assert (order.old_values, order.lasting, order.before.gross, order.after.gross) == ({item.name: 0}, True, 30, 30)


async def test_orders_have_ended_when_the_plant_has_stopped(rig, journaled):
    line, scale, notebook = journaled
    line.devices[0].platforms[1].locked = True
    for _ in range(2):
        scale.submit(Command.TARE, (), ENGINEER)
    scale.submit(Job("Hang", lambda _: asyncio.Event().wait()), (), ENGINEER)
    await until(lambda: any(map(is_write, line.requests)))
    await rig.plant.stop()
    rig.plant = None
    ends = sorted((order.name, step) for step, order in notebook.steps if step != "sending")
    assert ends == [("Hang", Status.TIMEOUT), ("Tare", Status.NO_COMMUNICATION), ("Tare", Status.TIMEOUT)]


async def test_jobs_and_refusals_take_the_same_path(rig, journaled):
    _, scale, notebook = journaled

    async def run(order):
        return Outcome(Status.GOOD)

    job, unfit = Job("Note", run), Outcome(Status.OUT_OF_RANGE, "unfit")
    await scale.submit(job, (), VIEWER)
    await scale.submit(job, (1,), ENGINEER)
    await rig.plant.submit(job, (), VIEWER, name="_Gateway")
    await rig.plant.submit(job, (), ENGINEER, name="_Gateway")
    assert scale.refuse(Command.TARE, (), VIEWER, unfit).status is Status.ACCESS_DENIED
    assert scale.refuse(Command.TARE, (), ENGINEER, unfit) is unfit
    denied, out_of_range = Status.ACCESS_DENIED, Status.OUT_OF_RANGE
    assert [step for step, _ in notebook.steps] == [denied, out_of_range, denied, Status.GOOD, denied, out_of_range]
    assert (scale.count, [ended.name for ended in scale.recent_commands]) == (1, ["Note", "Tare"])


async def test_jobs_that_need_a_weight_each_get_a_new_stable_one_however_slow_the_polls(silo):
    site = await silo(poll_ms=60_000)
    weights = []

    async def take(order):
        weights.append(order.before.gross)
        site.platform.load += 1
        return Outcome(Status.GOOD)

    site.platform.load, site.platform.moving = Decimal(40), True
    outcomes = [site.scale.submit(Job("Take", take, needs_weight=True), (), ENGINEER) for _ in range(2)]
    await until(lambda: site.scale.reading.stable is False)
    site.platform.load, site.platform.moving = Decimal(50), False
    await asyncio.gather(*outcomes)
    assert weights == [50, 51]


async def test_a_stable_flag_from_before_the_order_does_not_count_while_no_new_reading_comes(silo):
    site = await silo(command_timeout_ms=300, stale_ms=60_000)

    async def nothing_trustworthy():
        return {}

    site.scale.device.driver.poll = nothing_trustworthy
    assert (await site.scale.submit(Command.TARE, (), ENGINEER)).status is Status.NO_COMMUNICATION
    assert not any(map(is_write, site.line.requests))


async def test_a_scale_that_begins_to_move_while_the_journal_is_written_is_waited_for(rig, journaled):
    line, scale, notebook = journaled
    platform = line.devices[0].platforms[1]

    async def load_more(order):
        platform.load, platform.moving = Decimal(45), True

    notebook.sending = load_more
    outcome = scale.submit(Command.TARE, (), ENGINEER)
    await until(lambda: scale.reading.stable is False)
    await scale.next_reading()
    assert not platform.ledger
    platform.moving = False
    assert ((await outcome).status, scale.reading.tare) == (Status.GOOD, 45)


async def test_a_command_that_needs_no_stable_weight_still_waits_its_turn(silo):
    site = await silo()
    site.platform.moving = True
    outcomes = [site.scale.submit(command, (), ENGINEER) for command in (Command.TARE, Command.CLEAR_TARE)]
    polls = site.scale.stats.polls
    await until(lambda: site.scale.stats.polls > polls + 10)
    site.platform.moving = False
    await asyncio.gather(*outcomes)
    assert list(site.platform.ledger) == [Command.TARE, Command.CLEAR_TARE]
