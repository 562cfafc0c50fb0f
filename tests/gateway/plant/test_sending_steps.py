"""The steps of an order up to its sending, and what each answer of the device makes of it."""

import asyncio
from functools import partial

import pytest

from drivers.commands import Command
from drivers.errors import BadReply, Busy, Deferred, LinkDown, NoReply, NotSent, NotSupported, OutOfRange, Refused
from drivers.reading import State
from tests.support.scripted_driver import TOTALS, uncertain
from tests.support.scripted_plant import brief, happened
from tests.support.virtual_time import about

STEPS = ["check", "prepare", "send", "release"]
GOOD = ("Good", "")


async def test_an_order_takes_each_step_once_and_does_not_wait_for_a_slow_poll(scripted):
    await scripted.start(poll_ms=60_000)
    scripted.device.mark()
    assert await scripted.result(Command.TARE) == GOOD
    names = [step.name for step in scripted.device.steps if step.urgent]
    assert names == ["poll", "check", "prepare", "poll", "send", "poll", "release"]
    assert (scripted.device.elapsed_s, scripted.device.forgets) == (about(0.07), 0)


@pytest.mark.parametrize(
    ("error", "expected", "sends"),
    [
        (NoReply("No."), ("BadInvalidState", "request-lost"), 1),
        (BadReply("No."), ("BadInvalidState", "request-lost"), 1),
        (uncertain(Busy("No.")), ("BadInvalidState", "request-lost"), 1),
        (uncertain(Refused("No.")), ("BadInvalidState", "request-lost"), 1),
        (Deferred("No."), ("BadTimeout", "may-run-later"), 1),
        (Refused("No."), ("BadInvalidState", "other"), 1),
        (OutOfRange("No."), ("BadOutOfRange", "other"), 1),
        (NotSupported("No."), ("BadNotSupported", "other"), 1),
        (Busy("No."), GOOD, 2),
    ],
)
async def test_only_a_certain_busy_has_it_sent_again(scripted, error, expected, sends):
    scripted.device.traits["patience_s"] = 0.3
    await scripted.start(command_timeout_ms=500)
    scripted.device.once("send", error)
    assert await scripted.result(Command.TARE) == expected
    assert scripted.device.story == ["check", "prepare", *["send"] * sends, "release"]
    assert [order.sent for order in scripted.journal.announced] == [True]


@pytest.mark.parametrize(("error", "state"), [(NotSent("No."), State.OK), (LinkDown("No."), State.OFFLINE)])
async def test_a_request_that_never_left_is_not_kept_for_later(scripted, error, state):
    scale = await scripted.start_with_items()
    scripted.device.once("send", error)
    assert await scripted.result("Calibrate") == ("BadNoCommunication", "nothing-sent")
    assert (scripted.device.story, scripted.journal.ended_orders[0].sent, scale.reading.state) == (STEPS, False, state)


@pytest.mark.parametrize("step", ["check", "send"])
async def test_a_device_that_stays_busy_is_asked_again_until_the_time_limit(scripted, step):
    await scripted.start(command_timeout_ms=450)
    scripted.device.always(step, Busy("Not now."))
    assert await scripted.result(Command.TARE) == ("BadInvalidState", "held-up")
    assert not scripted.journal.ended_orders[0].sent
    if step == "send":
        assert scripted.device.times("send") == about([0.09, 0.21, 0.33, 0.45], 0.02)


async def test_a_device_that_is_busy_again_and_again_has_held_it_up_whatever_fails_next(scripted):
    await scripted.start(command_timeout_ms=450)
    scripted.device.once("check", Busy("Not now."), Busy("Not now."))
    scripted.device.always("check", NoReply("Silence."))
    assert await scripted.result(Command.TARE) == ("BadInvalidState", "held-up")
    await asyncio.sleep(0.2)
    assert await scripted.result(Command.TARE) == ("BadNoCommunication", "out-of-time")


@pytest.mark.parametrize(("step", "story"), [("build", []), ("check", ["check"]), ("prepare", [*STEPS[:2], "release"])])
async def test_before_the_sending_a_refusal_ends_it_and_any_other_failure_starts_it_again(scripted, step, story):
    device = scripted.device
    await scripted.start()
    device.once(step, OutOfRange("No."), NoReply("Silence."))
    assert (await scripted.result(Command.TARE), device.story, device.forgets) == (("BadOutOfRange", "other"), story, 0)
    device.mark()
    assert (await scripted.result(Command.TARE), device.story, device.forgets) == (GOOD, story + STEPS, 1)


@pytest.mark.parametrize("failing_poll", ["after preparing", "after busy"])
async def test_a_failed_poll_undoes_the_preparations(scripted, failing_poll):
    device = scripted.device
    await scripted.start()
    fail_next_poll = partial(device.once, "poll", NoReply("Silence."))
    if failing_poll == "after preparing":
        device.once("prepare", fail_next_poll)
    else:
        device.once("send", Busy("Not now."))
    tare = scripted.submit(Command.TARE)
    if failing_poll == "after busy":
        await happened(lambda: device.times("send"))
        fail_next_poll()
    assert (brief(await tare), device.story[-5:], device.sent) == (GOOD, ["release", *STEPS], ["Tare"])
    assert len(scripted.journal.announced) == 1


async def test_while_the_scale_moves_the_device_is_asked_every_second_whether_it_would_take_it(scripted):
    device = scripted.device
    device.weigh(stable=False)
    await scripted.start()
    device.mark()
    device.once("build", None, Refused("It moves."))
    device.once("check", None, NoReply("Silence."), Refused("It doses."))
    assert (await scripted.submit(Command.ZERO)).detail == "It doses."
    assert (device.times("check"), device.story) == (about([0.01, 2.1, 3.15], 0.1), ["check"] * 3)


@pytest.mark.parametrize(("moves_s", "story"), [(0.4, STEPS), (0.7, ["check", "prepare", "release", "check", *STEPS])])
@pytest.mark.parametrize("target", [Command.TARE, "Calibrate"])
async def test_a_prepared_order_waits_half_a_second_for_a_scale_that_moves_again(scripted, target, moves_s, story):
    device = scripted.device
    await scripted.start_with_items()
    device.once("prepare", partial(device.weigh, stable=False))
    outcome = scripted.submit(target)
    await asyncio.sleep(moves_s)
    assert not device.sent
    device.weigh(stable=True)
    await outcome
    assert [name for name in device.story if name in STEPS] == story


@pytest.mark.parametrize("command", [Command.TARE, Command.CLEAR_TARE])
async def test_a_fault_that_shows_after_the_preparing_keeps_it_back(scripted, command):
    await scripted.start()
    scripted.device.once("prepare", partial(scripted.device.weigh, state=State.SENSOR_FAULT))
    assert await scripted.result(command) == ("BadInvalidState", "wrong-state")
    assert scripted.device.story == ["check", "prepare", "release"]


@pytest.mark.parametrize("wraps_as", [NotSent, Busy])
async def test_the_state_is_checked_again_at_the_moment_of_writing(scripted, virtual_time, wraps_as):
    """A driver may report a request that was kept back as either."""
    driver = (await scripted.start()).device.driver
    step = driver.step

    async def stall_before_sending(name):
        virtual_time.stall(4 if name == "send" else 0)
        try:
            await step(name)
        except NotSent as error:
            raise wraps_as(str(error)) from None

    driver.step = stall_before_sending
    assert await scripted.result(Command.TARE) == ("BadNoCommunication", "not-answering")
    assert (scripted.device.story, scripted.journal.ended_orders[0].sent) == (["check", "prepare", "release"], False)


@pytest.mark.parametrize(
    ("name", "journal_s", "limit_ms", "delay_s"),
    [("Start", 0.3, 8000, 0.3), ("Start", 9, 8000, 1), ("Start", 9, 830, 0.4), ("Stop", 9, 8000, 0)],
)
async def test_a_slow_disk_delays_it_by_a_second_or_half_its_time(scripted, name, journal_s, limit_ms, delay_s):
    await scripted.start_with_items(command_timeout_ms=limit_ms)
    scripted.journal.takes_s = journal_s
    await scripted.submit(name)
    [prepared], [sent] = scripted.device.times("prepare"), scripted.device.times("send")
    assert sent - prepared - 0.01 == about(delay_s, 0.015)


async def test_a_failed_release_has_the_driver_forget_but_leaves_the_outcome(scripted):
    await scripted.start()
    scripted.device.takes_s["release"] = 1
    assert (await scripted.result(Command.TARE), scripted.device.forgets) == (GOOD, 0)
    scripted.device.once("release", NoReply("Silence."))
    assert (await scripted.result(Command.ZERO), scripted.device.forgets) == (GOOD, 1)


@pytest.mark.parametrize(
    ("is_confirmed", "changes", "expected"),
    [(True, (), GOOD), (True, (TOTALS,), ("BadInvalidState", "held-up")), (False, (), ("BadInvalidState", "held-up"))],
)
async def test_the_other_channel_gets_the_mailbox_once_only_the_weight_is_awaited(
    scripted, is_confirmed, changes, expected
):
    device = scripted.device
    scripted.scales["Hopper"] = {"channel": 2, "command_timeout_ms": 500}
    await scripted.start()
    device.obeys, device.has_confirmed = False, is_confirmed
    device.traits = {"confirms": True, "needs_weight_too": True, "changes": changes, "patience_s": 1}
    slow = scripted.submit(Command.TARE)
    await happened(lambda: device.sent)
    device.obeys = True
    assert (await scripted.result(Command.ZERO, to="Hopper"), slow.done()) == (expected, False)
    await slow
    assert device.story.count("release") == device.story.count("prepare")


async def test_an_order_behind_another_that_also_finds_the_mailbox_taken_was_held_up(scripted):
    scripted.scales["Hopper"] = {"channel": 2, "command_timeout_ms": 500}
    await scripted.start()
    scripted.device.obeys = False
    scripted.submit(Command.TARE)
    await happened(lambda: scripted.device.sent)
    scripted.submit(Command.TARE, to="Hopper")
    assert await scripted.result(Command.TARE, to="Hopper") == ("BadInvalidState", "held-up")


async def test_an_urgent_order_passes_a_waiting_poll_and_the_mailbox_until_it_has_left(scripted):
    device = scripted.device
    scale = await scripted.start_with_items()
    device.takes_s["read Limits"] = 0.3
    device.has_confirmed, device.traits = True, {"confirms": True}
    reading = asyncio.create_task(scale.refresh(scale.catalog.items["High"].block))
    await asyncio.sleep(0.2)
    assert await scripted.result("Stop") == GOOD
    names = [step.name for step in device.steps if step.name != "read Inputs"]
    assert names[:3] == ["read Limits", "check", "prepare"]
    await reading
