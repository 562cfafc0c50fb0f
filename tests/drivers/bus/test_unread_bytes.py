"""Bytes that came while the gateway was held up are older than the request that it sends on waking."""

import time
from decimal import Decimal

import pytest

from drivers.bus import modbus_pdu
from drivers.bus.link import Link
from tests.support.rig import add_sample


@pytest.mark.parametrize("tcp", [False, True])
async def test_a_copy_that_waited_through_a_stall_is_not_the_next_reply(rig, clock, tcp):
    line, _, platform = await add_sample(rig, "alfa-3100", bus={"protocol": "modbus-rtu", "tcp": tcp})
    send, sent = line._send, []
    line._send = lambda *reply: (sent.append(reply), send(*reply))
    weight = modbus_pdu.read(80, 6)
    link = Link(rig.bus(line), 1, (weight, modbus_pdu.read(10, 1)))
    old = await link.exchange(weight)
    send(*sent[-1])
    time.sleep(0.02)  # The loop must not run.
    clock.advance(2)
    platform.load = Decimal("92.1")
    assert await link.exchange(weight) != old
