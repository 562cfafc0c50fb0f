"""What is refused without asking the device."""

import asyncio
from dataclasses import replace
from decimal import Decimal

import pytest

from drivers.commands import Command, Outcome, Status
from drivers.errors import NoReply
from drivers.items import Action, Block, Field, Kind, Role
from drivers.reading import State
from gateway.plant.orders import Job
from tests.support.rig import ENGINEER
from tests.support.scripted_plant import brief

OPERATOR, VIEWER = ENGINEER._replace(role=Role.OPERATOR), ENGINEER._replace(role=Role.VIEWER)


async def succeed(order):
    return Outcome(Status.GOOD)


NOTE = Job("Note", succeed, fields=(Field("Text", Kind.TEXT, ""),))
REGISTER = Job("Register", succeed, needs_weight=True)


def refusal(scripted, target, *arguments, **keys):
    """None for an order that is admitted."""
    outcome = scripted.submit(target, *arguments, **keys)
    return brief(outcome.result()) if outcome.done() else None


async def test_each_role_includes_those_below_it(scripted):
    await scripted.start_with_items()
    denied = ("BadUserAccessDenied", "needs-role")
    for order, expected in (
        ((Command.TARE,), [denied, None, None]),
        (("High", 5), [denied, denied, None]),
        (("Start",), [denied, None, None]),
        ((NOTE, "text"), [denied, None, None]),
    ):
        assert [refusal(scripted, *order, caller=caller) for caller in (VIEWER, OPERATOR, ENGINEER)] == expected


async def test_a_read_only_scale_takes_only_jobs(scripted):
    await scripted.start_with_items(read_only=True)
    for order in ((Command.TARE,), ("High", 5), ("Stop",)):
        assert refusal(scripted, *order) == ("BadNotSupported", "read-only")
    assert await scripted.result(REGISTER) == ("Good", "")


async def test_what_the_device_does_not_offer_is_not_supported(scripted):
    scripted.device.commands = frozenset({Command.ZERO})
    high = (await scripted.start_with_items()).catalog.items["High"]
    assert refusal(scripted, Command.TARE) == ("BadNotSupported", "command-not-offered")
    for order in (("Batches", 1), (replace(high, block=Block("Other", 1)), 1), (Action("Other", ""),)):
        assert refusal(scripted, *order) == ("BadNotSupported", "not-offered")
    assert refusal(scripted, replace(high, name="HighAndLow"), 1) is None


@pytest.mark.parametrize(("allow", "expected"), [(["dosing"], ("BadNotSupported", "not-allowed")), (["outputs"], None)])
async def test_a_dangerous_write_needs_its_own_gate(scripted, allow, expected):
    await scripted.start_with_items(allow=allow)
    assert refusal(scripted, "Relay", True) == expected


async def test_the_arguments_must_fit_in_number_and_range(scripted):
    await scripted.start_with_items()
    for order in ((Command.TARE, 1), (Command.PRESET_TARE,), ("High", 1, 2), ("SetLimits", 1), (NOTE,)):
        assert refusal(scripted, *order) == ("BadOutOfRange", "argument-count")
    for order in (("High", 100), (Command.PRESET_TARE, -0.1), (Command.PRESET_TARE, 1_000_000_001)):
        assert refusal(scripted, *order) == ("BadOutOfRange", "beyond-limits")
    assert [refusal(scripted, Command.PRESET_TARE, tare) for tare in (0, 1_000_000_000)] == [None, None]


async def test_a_preset_tare_may_reach_the_capacity(scripted):
    await scripted.start(capacity=50)
    refusals = [refusal(scripted, Command.PRESET_TARE, tare) for tare in (49.9, 50, 50.1)]
    assert refusals == [None, None, ("BadOutOfRange", "preset-above-capacity")]


async def test_only_the_error_of_single_precision_is_rounded_off_a_preset_tare(scripted):
    scale = await scripted.start()
    for given, meant in ((12.300000190734863, "12.3"), (0.10000000149011612, "0.1"), (8000.2001953125, "8000.2")):
        assert await scripted.result(Command.PRESET_TARE, given) == ("Good", "")
        assert scale.reading.tare == Decimal(meant)
    for given in (12.34, 12.30001, 0.01):
        assert refusal(scripted, Command.PRESET_TARE, given) == ("BadOutOfRange", "value-too-fine")


async def test_a_preset_tare_is_left_as_given_while_the_decimals_are_unknown(scripted):
    scripted.device.weigh(decimals=None)
    scale = await scripted.start()
    assert await scripted.result(Command.PRESET_TARE, 12.345) == ("Good", "")
    assert scale.reading.tare == Decimal("12.345")


@pytest.mark.parametrize(
    ("state", "admitted"),
    [
        (State.OK, [Command.TARE, "Calibrate", REGISTER, Command.CLEAR_TARE, Command.UNLATCH, "Start", "Stop"]),
        (State.OVERLOAD, [Command.CLEAR_TARE, Command.UNLATCH, "Start", "Stop"]),
        (State.SENSOR_FAULT, ["Start", "Stop"]),
        (State.DEVICE_FAULT, ["Start", "Stop"]),
    ],
)
async def test_the_state_decides_what_is_admitted(scripted, state, admitted):
    scripted.device.weigh(state=state)
    await scripted.start(device_items=True)
    for target in (Command.TARE, "Calibrate", REGISTER, Command.CLEAR_TARE, Command.UNLATCH, "Start", "Stop"):
        assert refusal(scripted, target) == (None if target in admitted else ("BadInvalidState", "wrong-state")), target


@pytest.mark.parametrize(
    ("enabled", "expected"),
    [(True, ("BadNoCommunication", "not-answering")), (False, ("BadInvalidState", "switched-off"))],
)
async def test_a_scale_that_is_not_online_takes_only_jobs_that_need_no_weight(scripted, enabled, expected):
    scripted.device.always("poll", NoReply("Silence."))
    await scripted.start(device_items=True, enabled=enabled)
    assert [refusal(scripted, target) for target in (Command.TARE, "Start", "Stop", REGISTER)] == [expected] * 4
    assert await scripted.result(NOTE, "text") == ("Good", "")


async def test_only_an_urgent_order_is_admitted_when_a_stall_has_let_the_weight_go_stale(scripted, virtual_time):
    await scripted.start(device_items=True)
    virtual_time.stall(4)
    assert [refusal(scripted, name) for name in ("Start", "Stop")] == [("BadNoCommunication", "not-answering"), None]


async def test_a_job_that_needs_a_weight_needs_a_stable_flag_and_a_gross_or_net(scripted):
    await scripted.start()
    unsupported = ("BadNotSupported", "no-stable-flag")
    for stable, gross, net, expected in (
        (None, 5, 5, unsupported),
        (True, None, None, unsupported),
        (True, 5, None, ("Good", "")),
        (True, None, 5, ("Good", "")),
    ):
        scripted.device.weigh(stable=stable, gross=gross, net=net)
        await asyncio.sleep(0.2)
        assert await scripted.result(REGISTER) == expected


async def test_a_job_for_the_whole_gateway_is_checked_for_role_and_arguments(scripted):
    await scripted.start()
    cases = ((("text",), OPERATOR), (("text",), VIEWER), ((5,), OPERATOR))
    outcomes = [await scripted.plant.submit(NOTE, given, caller, name="_Gateway") for given, caller in cases]
    assert [outcome.status for outcome in outcomes] == [Status.GOOD, Status.ACCESS_DENIED, Status.OUT_OF_RANGE]
    assert {order.scale_name for order in scripted.journal.ended_orders} == {"_Gateway"}
