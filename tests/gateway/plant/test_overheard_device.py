"""A device whose readings come from another master's polls."""

import asyncio
import math
from types import SimpleNamespace
from unittest import mock

import pytest

from drivers.bus.frames import Frame
from drivers.errors import BadReply
from drivers.reading import State
from gateway.plant.device import Device
from gateway.plant.item_values import Quality
from tests.support.scripted_driver import LIMITS
from tests.support.virtual_time import about


@pytest.fixture
async def line(scripted):
    """`exchange` has the master read the device, and `feed` puts single frames on the line."""
    scripted.buses["line"] = {"protocol": "modbus-rtu", "listen_only": True}
    scripted.scales["Hopper"] = {"channel": 2, "stale_ms": 900}
    await scripted.start(device_items=True, stale_ms=900)
    bus = scripted.plant.buses["line"]

    def feed(*bodies):
        for body in bodies:
            bus.listener.feed(bus.framing.wrap(Frame(1, bytes.fromhex(body), 0)))

    def exchange():
        feed("03 0000 0001", "03 02 0001")

    feed("03 0010 0002", "03 04 0001 0002", "03 0000 0001", "03 02 0001")
    return SimpleNamespace(bus=bus, feed=feed, exchange=exchange)


async def test_each_exchange_is_a_poll_for_the_channels_that_it_shows(scripted, line):
    scale, hopper = scripted.plant.scales["Silo"], scripted.plant.scales["Hopper"]
    polls = scale.stats.polls
    await asyncio.sleep(0.5)
    scripted.device.weights[2] = None
    line.exchange()
    await asyncio.sleep(0.5)
    assert (scale.reading.gross, hopper.cause, scale.stats.polls - polls) == (25, "no-weight-heard", 1)
    assert (scale.device.late_polls, scale.device.is_answering, scripted.plant.supervisor.is_alive) == (0, False, True)


async def test_a_reply_that_the_driver_rejects_is_the_reason_until_the_next(scripted, line):
    await asyncio.sleep(0.5)
    scripted.device.once("overhear", BadReply("Torn."))
    line.exchange()
    await asyncio.sleep(0.5)
    assert (scripted.scale.detail, scripted.device.forgets) == ("Torn.", 1)
    line.exchange()
    assert scripted.scale.cause == "ok"


async def test_the_reason_follows_what_is_heard_on_the_line_while_the_device_is_not(scripted, line):
    await asyncio.sleep(1)
    assert scripted.scale.cause == "line-silent"
    line.feed("03 0000 0001")
    await asyncio.sleep(0.5)
    assert scripted.scale.cause == "no-reply-heard"


async def test_a_scale_that_waits_for_its_first_reading_is_not_offline_yet(scripted):
    scripted.buses["line"] = {"protocol": "modbus-rtu", "listen_only": True}
    scale = await scripted.start(2.9)
    assert (scale.reading.state, scale.stats.polls) == (State.STARTING, 0)


async def test_a_port_that_has_gone_ends_the_weight_at_the_next_round(scripted, line):
    connection = line.bus.connection
    connection.problem = ""
    connection.tried.set()
    await asyncio.sleep(0.5)
    assert scripted.scale.online
    line.exchange()
    connection.problem = "Unplugged."
    await asyncio.sleep(0.5)
    assert (scripted.scale.detail, scripted.device.forgets) == ("Unplugged.", 1)


async def test_a_second_talker_ends_the_weight_at_once_and_stays_the_reason(scripted, line):
    for _ in range(4):
        line.exchange()
    line.feed("03 02 0009")
    cause = scripted.scale.cause
    assert (scripted.scale.online, scripted.device.forgets) == (False, 1)
    await asyncio.sleep(0.5)
    assert scripted.scale.cause == cause


async def test_a_look_ends_with_the_next_exchange_or_after_100_ms(scripted, line, virtual_time):
    scripted.device.mark()
    virtual_time.call_later(0.13, line.exchange)
    for elapsed_s in (0.1, 0.13, 0.23):
        await scripted.scale.device.next_look()
        assert scripted.device.elapsed_s == about(elapsed_s)


async def test_its_items_are_not_supported_online_or_not(scripted, line):
    scale = scripted.scale
    scale.watch("High", 0.1)
    scale.forget_unsupported()
    await scale.refresh(LIMITS)
    await asyncio.sleep(1)
    assert (scale.online, scale.item("High").quality, scripted.device.steps) == (False, Quality.NOT_SUPPORTED, [])


async def test_a_stopped_device_hears_nothing(scripted, line):
    await scripted.scale.device.stop()
    scripted.device.weigh(gross=99)
    line.exchange()
    assert scripted.scale.reading.gross == 25


def test_a_kind_of_device_needs_only_its_five_abstract_parts():
    parts = dict.fromkeys(("polls", "start", "stop", "supervise", "next_look"), mock.Mock())
    assert type("Complete", (Device,), parts)(None, None, None, []).check_age(0) == math.inf
    for lacking in parts:
        with pytest.raises(TypeError, match=lacking):
            type("Incomplete", (Device,), {name: parts[name] for name in parts.keys() - {lacking}})(
                None, None, None, []
            )


async def test_a_reason_that_the_device_gives_for_being_offline_stays_while_it_is_heard(scripted, line):
    scripted.device.weigh(state=State.OFFLINE, detail="Its indicator is missing.")
    await asyncio.sleep(0.1)
    line.exchange()
    await asyncio.sleep(0.85)
    assert scripted.scale.detail == "Its indicator is missing."
    await asyncio.sleep(0.6)
    assert scripted.scale.cause == "line-silent"
