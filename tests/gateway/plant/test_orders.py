from decimal import Decimal

import pytest

from drivers.commands import Command, Status
from drivers.simulation.faults import Fault
from tests.support.rig import ENGINEER, until


def is_key(frame):
    return frame.body[0] == 6


async def tare(site):
    return (await site.scale.submit(Command.TARE, (), ENGINEER)).status


def keys_sent(site):
    return sum(map(is_key, site.line.requests))


async def test_it_waits_for_stability_while_polling_goes_on(silo):
    site = await silo()
    site.platform.moving = True
    outcome = site.scale.submit(Command.TARE, (), ENGINEER)
    site.platform.load = Decimal(40)
    await until(lambda: site.scale.reading.gross == 40)
    assert (site.scale.busy, keys_sent(site)) == (True, 0)
    site.platform.moving = False
    assert (await outcome).status is Status.GOOD
    assert (site.scale.reading.tare, site.scale.busy, site.scale.last_result, site.scale.count) == (
        40,
        False,
        "Good",
        1,
    )


async def test_a_slow_poll_period_does_not_let_an_old_stable_flag_through(silo):
    site = await silo(poll_ms=60_000, command_timeout_ms=300)
    site.platform.moving = True
    assert (await tare(site), keys_sent(site)) == (Status.INVALID_STATE, 0)


@pytest.mark.parametrize(
    ("fault", "status", "sent", "ran"),
    [
        (Fault.BUSY, Status.GOOD, 2, 1),
        (Fault.DEFERRED, Status.GOOD, 1, 1),
        (Fault.DAMAGE, Status.GOOD, 1, 1),
        (Fault.LATE_REQUEST, Status.GOOD, 1, 1),
        (Fault.DROP_REQUEST, Status.INVALID_STATE, 1, 0),
    ],
)
async def test_only_busy_allows_sending_again(silo, fault, status, sent, ran):
    site = await silo(bus={"timeout_ms": 400})
    site.line.faults.plan(fault, is_key)
    assert (await tare(site), keys_sent(site), len(site.platform.ledger)) == (status, sent, ran)


async def test_a_lost_command_is_not_good_just_because_nothing_needed_changing(silo):
    site = await silo(bus={"timeout_ms": 200})
    site.line.faults.plan(Fault.DROP_REQUEST, is_key)
    assert (await site.scale.submit(Command.CLEAR_TARE, (), ENGINEER)).status is Status.TIMEOUT
    assert (await site.scale.submit(Command.CLEAR_TARE, (), ENGINEER)).status is Status.GOOD


async def test_print_is_uncertain(silo):
    site = await silo()
    assert (await site.scale.submit(Command.PRINT, (), ENGINEER)).status is Status.UNCERTAIN


@pytest.mark.parametrize("value", [-1.0, float("nan"), float("inf"), 1e30, 1.25, 501.0, "5"])
async def test_a_preset_tare_out_of_range_sends_nothing(silo, value):
    site = await silo(capacity=500)
    assert (await site.scale.submit(Command.PRESET_TARE, (value,), ENGINEER)).status is Status.OUT_OF_RANGE
    assert all(frame.body[0] == 3 for frame in site.line.requests)
