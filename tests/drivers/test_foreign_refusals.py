"""A refusal names no request, so another's must never make a command that ran look like one that did not."""

from decimal import Decimal

import pytest

from drivers.bus.frames import Frame
from drivers.commands import Command, Status
from drivers.simulation.faults import Fault
from tests.support.rig import ENGINEER, do, running

ZERO = b"\xc0"
NAME = b"\xfdTB011 DD-1.01"
"""A TV-011 tells its name, and says that it has no such request, with the same bytes."""
NO_REGISTER, BUSY = 2, 6


def is_key(request):
    return request.body[:3] == bytes.fromhex("06 005A")


def is_zero(request):
    return request.body == ZERO


def interject(line, when, *bodies):
    """Someone else's frames come just ahead of the device's own reply to the next such request."""

    def hear(request, write):
        if when(request):
            line._dispatch = dispatch
            for body in bodies:
                write(line.framing.wrap(Frame(request.station, body, request.number)))
        dispatch(request, write)

    dispatch, line._dispatch = line._dispatch, hear


@pytest.mark.parametrize("fault", [None, Fault.LATE_REPLY])
@pytest.mark.parametrize(
    ("driver", "is_command", "refusal"),
    [
        ("tenso-tv011", is_zero, NAME),
        ("tenso-tv011", is_zero, b"\xee\x03"),
        ("alfa-3100", is_key, bytes([0x86, NO_REGISTER])),
        ("alfa-3100", is_key, bytes([0x86, BUSY])),
    ],
)
async def test_a_refusal_that_the_true_reply_follows_was_not_the_commands(rig, driver, is_command, refusal, fault):
    line, _, platform, scale = await running(rig, driver)
    interject(line, is_command, refusal)
    line.faults.late_s = 0.06
    line.faults.plan(fault, is_command)
    assert (await scale.submit(Command.ZERO, (), ENGINEER)).status is Status.GOOD
    assert list(platform.ledger) == [Command.ZERO]


async def test_the_name_that_a_slow_twin_tells_does_not_refuse_a_zero_whose_reply_is_lost(rig):
    line, device, platform, scale = await running(rig, "tenso-tv011")
    twins_status = device.answer(b"\xbf")
    interject(line, is_zero, NAME, twins_status)
    line.faults.plan(Fault.DROP_REPLY, is_zero)
    assert (await scale.submit(Command.ZERO, (), ENGINEER)).status in (Status.GOOD, Status.TIMEOUT)
    assert list(platform.ledger) == [Command.ZERO]


@pytest.mark.parametrize("fault", [None, Fault.TWICE])
async def test_a_terminal_that_has_no_zero_is_believed(rig, fault):
    line, device, platform, scale = await running(rig, "tenso-tv011")
    device.lacks.add(ZERO[0])
    line.faults.plan(fault, is_zero)
    assert (await scale.submit(Command.ZERO, (), ENGINEER)).status is Status.NOT_SUPPORTED
    assert not platform.ledger


def refuse_once_it_has_run(device, platform, functions):
    """The next request with one of these functions gets exception 2."""

    def refusing(body):
        if not platform.ledger or body[0] not in functions:
            return answer(body)
        device.answer = answer
        return bytes([body[0] | 0x80, NO_REGISTER])

    answer, device.answer = device.answer, refusing


async def test_a_mod2222_whose_output_cannot_be_cleared_has_not_refused_the_key(rig):
    _, device, platform, scale = await running(rig, "alfa-mod2222")
    refuse_once_it_has_run(device, platform, functions=(6, 16))
    assert (await scale.submit(Command.TARE, (), ENGINEER)).status is Status.GOOD
    assert platform.tare == Decimal("25.1")


async def test_an_indicator_that_refuses_to_tell_its_state_has_not_refused_to_return_to_weighing(rig):
    _, device, platform, scale = await running(rig, "alfa-3100", device_items=True, allow=["reinitialise"])
    state, answer, refusals = bytes.fromhex("03 000A 0001"), device.answer, []

    def refusing(body):
        if body == state and platform.ledger and len(refusals) < 4:
            refusals.append(body)
            return b"\x83\x03"
        return answer(body)

    device.answer = refusing
    assert (await do(scale, "ReturnToWeighing")).status is Status.GOOD
    assert refusals
