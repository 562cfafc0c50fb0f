"""What long fault runs have found, each on its own."""

import time

import pytest

from drivers.bus import modbus_pdu
from drivers.bus.link import Link
from drivers.commands import Command, Status
from drivers.errors import DriverError, NotSupported
from drivers.reading import State
from tests.support.equipment import Published
from tests.support.plc import HEARTBEATS, add_image
from tests.support.rig import ENGINEER, add_sample, running, until


@pytest.mark.parametrize("protocol", ["s7", "logix"])
async def test_a_heartbeat_that_stopped_during_a_stall_vouches_for_nothing(rig, clock, protocol):
    line = await rig.line(protocol)
    device = add_image(line, "alfa-2710", heartbeat_address=HEARTBEATS[protocol], heartbeat_ms=2000, stale_ms=5000)
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.state is State.OK)
    clock.advance(1)
    device.freeze()
    clock.advance(60)
    published = Published(rig.plant)
    polls = scale.stats.polls
    await until(lambda: scale.stats.polls > polls + 4)
    assert not published.good("Scale")
    device.freeze(False)
    await until(lambda: scale.reading.state is State.OK)


async def test_a_device_that_hangs_as_the_link_is_made_is_not_soon_taken_for_one_that_ignores_fences(rig):
    """Or the reply that it is stuck on, from before, would pass for the answer to the first real request."""
    line = await rig.line("modbus-rtu", timeout_ms=20)
    weight, state = modbus_pdu.read(80, 6), modbus_pdu.read(10, 1)
    link, began = Link(rig.bus(line), 1, (weight, state)), time.monotonic()
    for _ in range(5):
        with pytest.raises(DriverError):
            await link.exchange(weight)
    assert {frame.body for frame in line.requests} == {state.body} or time.monotonic() - began > 2


async def test_a_ti510_that_refuses_to_tell_a_commands_status_has_not_refused_the_command(rig):
    _, _, platform, scale = await running(rig, "toledo-ti510")
    variables = scale.device.driver._variables
    read_raw = variables.read_raw

    async def refused_after_the_command(*arguments):
        if platform.ledger:
            raise NotSupported("No such variable.")
        return await read_raw(*arguments)

    variables.read_raw = refused_after_the_command
    assert (await scale.submit(Command.ZERO, (), ENGINEER)).status is Status.GOOD
    assert list(platform.ledger) == [Command.ZERO]


async def test_a_reload_does_not_forget_that_a_device_answers_its_fence(rig, clock):
    line, device, _ = await add_sample(rig, "alfa-3100")
    weight, state = modbus_pdu.read(80, 6), modbus_pdu.read(10, 1)
    bus = rig.bus(line)
    before = Link(bus, 1, (weight, state))
    await before.exchange(weight)
    after = Link(bus, 1, (weight, state))
    after.timeout_s, device.powered = 0.02, False
    line.requests.clear()
    for _ in range(6):
        with pytest.raises(DriverError):
            await after.exchange(weight)
        clock.advance(1)
    await until(lambda: len(line.requests) >= 2)
    assert [frame.body for frame in line.requests].count(weight.body) == 1


@pytest.mark.parametrize("is_from_before", [False, True])
async def test_a_mod2222s_reply_is_cleared_again_if_another_acknowledged_the_first_try(rig, clock, is_from_before):
    """A twin did that while the module's PLC hung. The reply then stood in the weight's place for good."""
    _, device, platform = await add_sample(rig, "alfa-mod2222", device_items=False)
    answer, swallowed = device.answer, []
    if is_from_before:
        answer(bytes.fromhex("10 0001 0006 0C 0701" + 5 * "0000"))

    def swallow_one_clearing(body):
        is_clearing = body[0] == 16 and body[7] == 0x08
        if is_clearing and device.output[1] & 0xFF == 0x01 and not swallowed:
            swallowed.append(body)
            return body[:5]
        return answer(body)

    device.answer, platform.load = swallow_one_clearing, 25
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: swallowed)
    polls = scale.stats.polls
    await until(lambda: scale.stats.polls > polls + 1)
    clock.advance(10)
    await until(lambda: scale.reading.state is State.OK and scale.reading.gross == 25, 3)
