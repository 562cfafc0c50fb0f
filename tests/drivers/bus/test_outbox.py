"""A request's time-out runs from when the outbox writes it."""

import asyncio
from unittest import mock

import pytest

from drivers import clock
from drivers.bus.outbox import Outbox
from drivers.bus.transaction import Transaction
from tests.drivers.bus.far_end import WEIGHT, wire_of
from tests.support.virtual_time import about


async def test_a_time_out_that_fired_in_a_stall_before_the_writing_starts_again(far):
    transport = mock.Mock(is_closing=lambda: False)
    transaction = Transaction(wire_of("modbus-tcp"), 1, WEIGHT, b"request", b"")
    transaction.wait_s = 0.5
    Outbox().post(transaction, transport)
    asyncio.get_running_loop().stall(2)
    transaction.expire()  # uvloop runs its timers before the callbacks that were waiting.
    woke_at = clock.now()
    await transaction.done
    transport.write.assert_called_once_with(b"request")
    assert (transaction.timed_out, clock.now() - woke_at) == (True, about(0.505))


@pytest.mark.parametrize(("stall_s", "waited_s"), [(0.2, 0.305), (0.3, 0.505)])
async def test_only_a_request_that_lost_half_its_time_gets_it_back(far, stall_s, waited_s):
    loop, transaction = asyncio.get_running_loop(), Transaction(wire_of("modbus-tcp"), 1, WEIGHT, b"request", b"")
    transaction.wait_s = 0.5
    loop.call_later(0.5, transaction.expire)
    Outbox().post(transaction, mock.Mock(is_closing=lambda: False))
    loop.stall(stall_s)
    await transaction.done
    assert transaction.response_s == about(waited_s, within=0.001)
