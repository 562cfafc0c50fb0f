"""What every driver must do, checked through the plant against its simulator."""

import asyncio
from decimal import Decimal
from fnmatch import fnmatchcase

import pytest

from drivers.commands import Command, Status
from drivers.reading import State
from drivers.registry import PACKAGES
from drivers.simulation.faults import Fault
from drivers.simulation.master import play_master
from gateway.plant.observer import Observer
from tests.support.doc_tables import manual_entries, sample_catalog
from tests.support.rig import ENGINEER, add_sample, running, until

pytestmark = pytest.mark.parametrize("driver", PACKAGES)


class GoodWeights(Observer):
    def __init__(self):
        self.seen = set()

    def reading_changed(self, scale, previous):
        if scale.reading.state is State.OK:
            self.seen.add((scale.reading.gross, scale.reading.net, scale.reading.tare))


async def test_it_follows_the_load_exactly(rig, driver):
    _, _, platform, scale = await running(rig, driver)
    for load, moving in (("-0.5", False), ("0", True), ("2999.9", False)):
        platform.load, platform.moving = Decimal(load), moving
        await until(lambda: (scale.reading.gross, scale.reading.stable) == (platform.load, not platform.moving))
        assert (scale.reading.state, scale.reading.net, scale.reading.tare) == (State.OK, platform.load, 0)


async def test_a_tare_changed_at_the_device_never_gives_a_wrong_weight(rig, driver):
    _, _, platform, scale = await running(rig, driver, "100")
    if Command.TARE not in scale.commands:
        assert scale.reading.tare == 0
        return
    rig.plant.observers.append(good := GoodWeights())
    for tare in range(1, 40):
        platform.tare = Decimal(tare * (tare % 5 > 0))
        await asyncio.sleep(0.003 * (tare % 11))
    await until(lambda: scale.reading.tare == 39)
    assert all(gross == 100 == net + tare for gross, net, tare in good.seen)


async def test_no_fault_on_the_line_gives_a_wrong_weight(rig, driver):
    line, _, _, scale = await running(rig, driver, bus={"timeout_ms": 60}, device_items=True)
    rig.plant.observers.append(good := GoodWeights())
    line.faults.late_s = 0.09
    for fault in Fault:
        line.faults.plan(fault, times=2)
        await until(lambda: line.faults.happened[fault] == 2)  # noqa: B023
        asked = scale.reading.at.asked
        await until(lambda: scale.reading.state is State.OK and scale.reading.at.asked > asked)  # noqa: B023
    assert good.seen <= {(Decimal("25.1"), Decimal("25.1"), 0)}


async def test_it_goes_offline_and_comes_back_after_a_power_cut(rig, driver):
    _, device, platform, scale = await running(rig, driver, bus={"timeout_ms": 100})
    device.powered = False
    await until(lambda: scale.reading.state is State.OFFLINE)
    assert (scale.reading.gross, scale.online) == (None, False)
    assert (await scale.submit(Command.ZERO, (), ENGINEER)).status is Status.NO_COMMUNICATION
    device.reboot()
    device.powered, platform.load = True, Decimal(7)
    await until(lambda: scale.reading.gross == 7)
    assert not platform.ledger


@pytest.mark.parametrize("echo", [False, True])
async def test_each_command_runs_once_and_shows_when_it_is_good(rig, driver, echo):
    line, _, platform, scale = await running(rig, driver)
    line.echo = echo and not line.framing.numbered
    await scale.next_reading()
    await scale.next_reading()
    steps = [(Command.TARE, "25.1", 0), (Command.CLEAR_TARE, "25.1", "25.1"), (Command.ZERO, 0, 0)]
    for command, gross, net in steps:
        outcome = await scale.submit(command, (), ENGINEER)
        if command in scale.commands:
            assert outcome.status is Status.GOOD, outcome
            assert (scale.reading.gross, scale.reading.net) == (Decimal(gross), Decimal(net))
        else:
            assert outcome.status is Status.NOT_SUPPORTED
    assert list(platform.ledger) == [command for command, *_ in steps if command in scale.commands]


async def test_a_command_without_effect_is_not_good(rig, driver):
    _, _, platform, scale = await running(rig, driver, "900")
    assert (await scale.submit(Command.ZERO, (), ENGINEER)).status in (Status.INVALID_STATE, Status.TIMEOUT)
    assert (scale.reading.gross, list(platform.ledger)) == (900, [Command.ZERO])
    assert "Zero" in scale.detail


async def test_a_command_that_was_refused_never_runs_later(rig, driver):
    _, _, platform, scale = await running(rig, driver, command_timeout_ms=300)
    platform.moving = True
    await until(lambda: scale.reading.stable is False)
    outcome = await scale.submit(Command.ZERO, (), ENGINEER)
    assert (outcome.status, "stable" in outcome.detail) == (Status.INVALID_STATE, True)
    platform.moving = False
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.stable and scale.stats.polls > 10)
    assert not platform.ledger


async def test_a_lost_reply_is_settled_by_reading(rig, driver):
    line, device, platform, scale = await running(rig, driver, bus={"timeout_ms": 200})
    answer = device.answer

    def lose_the_reply_to_the_command(body):
        done = len(platform.ledger)
        reply = answer(body)
        return None if len(platform.ledger) > done else reply

    device.answer = lose_the_reply_to_the_command
    assert (await scale.submit(Command.ZERO, (), ENGINEER)).status is Status.GOOD
    assert (list(platform.ledger), line.devices[0].platforms[1].gross) == ([Command.ZERO], 0)


async def test_a_reboot_in_mid_command_does_not_run_it_again(rig, driver):
    _, device, platform, scale = await running(rig, driver, bus={"timeout_ms": 100})
    answer = device.answer

    def reboot_after_the_command(body):
        done = len(platform.ledger)
        reply = answer(body)
        if len(platform.ledger) == done:
            return reply
        device.reboot()
        platform.zero = Decimal(0)
        return None

    device.answer = reboot_after_the_command
    assert (await scale.submit(Command.ZERO, (), ENGINEER)).status in (Status.INVALID_STATE, Status.TIMEOUT)
    polls = scale.stats.polls
    await until(lambda: scale.stats.polls > polls + 10)
    assert list(platform.ledger) == [Command.ZERO]


async def test_read_only_never_writes(rig, driver):
    keys = {"byte_order": "none"} if driver == "alfa-2710" else {}
    line, _, platform, scale = await running(rig, driver, read_only=True, device_items=True, **keys)
    assert (await scale.submit(Command.ZERO, (), ENGINEER)).status is Status.NOT_SUPPORTED
    await until(lambda: scale.stats.polls > 50)
    assert not platform.ledger
    assert not [frame for frame in line.requests if frame.body[0] in (6, 16, 0xC0)]


async def test_a_listening_bus_publishes_what_it_overhears_and_sends_nothing(rig, driver):
    protocol = "tenso-m" if driver == "tenso-tv011" else "modbus-rtu"
    keys = {"byte_order": "none"} if driver == "alfa-2710" else {}
    bus = {"protocol": protocol, "listen_only": True}
    line, device, platform = await add_sample(rig, driver, bus=bus, stale_ms=1000, **keys)
    platform.load = Decimal("25.1")
    scale = (await rig.start()).scales["Scale"]
    sent = []
    await until(lambda: rig.plant.buses["line1"].connection.is_open)
    rig.plant.buses["line1"].taps.append(lambda traffic: traffic.sent and sent.append(traffic))
    master = asyncio.create_task(play_master(line, [(scale.plan.driver, device.setup)], line.port.write))
    try:
        await until(lambda: scale.reading.gross == Decimal("25.1"))
        assert (await scale.submit(Command.ZERO, (), ENGINEER)).status is Status.NOT_SUPPORTED
    finally:
        master.cancel()
        await asyncio.wait([master])
    await until(lambda: scale.reading.state is State.OFFLINE)
    assert not sent


def test_every_command_of_its_manual_has_a_node_or_a_reason(driver):
    catalog = sample_catalog(driver)
    nodes = [f"Device.{name}" for name in (*catalog.items, *catalog.actions)]
    for entry in manual_entries(driver):
        assert entry.nodes or entry.note, entry
        for pattern in entry.nodes:
            assert not pattern.startswith("Device.") or any(fnmatchcase(node, pattern) for node in nodes), pattern
