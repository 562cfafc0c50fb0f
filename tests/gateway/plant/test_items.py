import asyncio

import pytest

from drivers.commands import Status
from drivers.items import Kind, Role
from drivers.simulation.faults import Fault
from drivers.simulation.simulator import ModbusError
from gateway.plant.orders import Caller
from gateway.plant.scale import Quality
from tests.support.rig import ENGINEER, do, until


def a_parameter(scale):
    items = scale.catalog.items.values()
    return next(item for item in items if item.writable and item.gate is None and item.kind is Kind.NUMBER)


def is_write(frame):
    return frame.body[0] != 3


async def test_role_gate_and_range_are_checked_before_anything_is_sent(silo):
    site = await silo(device_items=True)
    item = a_parameter(site.scale)
    gated = next(action for action in site.scale.catalog.actions.values() if action.gate and not action.arguments)
    operator = Caller("scada", Role.OPERATOR, "127.0.0.1")
    assert (await site.scale.submit(item, (1,), operator)).status is Status.ACCESS_DENIED
    assert (await site.scale.submit(item, (1e15,), ENGINEER)).status is Status.OUT_OF_RANGE
    outcome = await site.scale.submit(gated, (), ENGINEER)
    assert (outcome.status, f'allow = ["{gated.gate}"]' in outcome.detail) == (Status.NOT_SUPPORTED, True)
    assert not any(map(is_write, site.line.requests))
    assert not site.platform.ledger


def reads_of(item):
    address = item.block.reads[0][0]
    return lambda frame: frame.body[0] == 3 and int.from_bytes(frame.body[1:3]) == address


@pytest.fixture
async def level(silo):
    """A 3104B whose items have all been read, and one of its slow parameters."""
    site = await silo(device_items=True, stale_ms=3_600_000, bus={"timeout_ms": 100})
    for block in site.scale.catalog.blocks:
        await site.scale.refresh(block)
    return site, site.scale.catalog.items["Setpoints.1.Level"]


async def test_silence_never_means_that_the_model_lacks_it(level):
    site, item = level
    site.line.faults.plan(Fault.DROP_REQUEST, reads_of(item), times=4)
    while site.line.faults.happened[Fault.DROP_REQUEST] < 4:
        await site.scale.refresh(item.block)
        assert site.scale.item(item.name).quality is Quality.NO_COMMUNICATION
    await site.scale.refresh(item.block)
    assert site.scale.item(item.name).quality is Quality.GOOD


@pytest.mark.parametrize("by_write", [False, True])
async def test_what_the_device_lacked_is_asked_for_again_after_a_write_or_on_request(level, by_write):
    site, item = level
    read = site.device.read

    def without_levels(function, address, count):
        if address == item.block.reads[0][0]:
            raise ModbusError(2)
        return read(function, address, count)

    site.device.read = without_levels
    await site.scale.refresh(item.block)
    site.device.read = read
    await site.scale.refresh(item.block)
    assert site.scale.item(item.name).quality is Quality.NOT_SUPPORTED
    if by_write:
        assert (await do(site.scale, "TareMode", site.scale.item("TareMode").value)).status is Status.GOOD
    else:
        site.scale.forget_unsupported()
    await until(lambda: site.scale.item(item.name).quality is Quality.GOOD)


async def test_a_refused_write_is_read_back_and_tells_what_became_of_it(level):
    site, item = level
    write = site.device.write

    def store_and_refuse(*request):
        write(*request)
        raise ModbusError(3)

    site.device.write = store_and_refuse
    outcome = await site.scale.submit(item, (12.5,), ENGINEER)
    assert (outcome.status, site.scale.item(item.name).value) == (Status.OUT_OF_RANGE, 12.5)
    assert "now has: Setpoints.1.Level = 12.5" in outcome.detail


async def test_a_client_that_reads_without_pause_starves_neither_polls_nor_watched_items(level):
    site, item = level

    async def keep_reading(block):
        while True:
            await site.scale.refresh(block)

    others = [block for block in site.scale.catalog.blocks if block is not item.block]
    readers = [asyncio.create_task(keep_reading(block)) for block in others]
    site.line.requests.clear()
    site.scale.watch(item.name, 0.1)
    polls = site.scale.stats.polls
    await until(lambda: sum(map(reads_of(item), site.line.requests)) >= 2 and site.scale.stats.polls > polls + 5)
    for reader in readers:
        reader.cancel()
