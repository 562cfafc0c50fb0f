"""What is made of an order once it has been sent: the outcomes and times of docs/commands.md."""

from decimal import Decimal
from functools import partial

import pytest

from drivers.commands import Command
from drivers.errors import Busy, Deferred, NoReply, OutcomeUnknown, OutOfRange, Refused
from tests.support.scripted_driver import uncertain
from tests.support.scripted_plant import brief
from tests.support.virtual_time import about

GOOD = ("Good", "")


def in_reply(refusal):
    """To the question, and so not to the order."""
    refusal.is_reply = True
    return refusal


def waited_s(device):
    """From the end of the sending to the verdict."""
    return device.times("release")[-1] - device.times("send")[-1] - 0.01


@pytest.mark.parametrize(
    ("order", "traits", "cause"),
    [
        ((Command.ZERO,), {}, "zero-no-effect"),
        ((Command.TARE,), {}, "tare-no-effect"),
        ((Command.CLEAR_TARE,), {}, "tare-no-effect"),
        ((Command.PRESET_TARE, 7), {}, "tare-no-effect"),
        ((Command.TARE,), {"why_no_effect": "It is locked."}, "other"),
        ((Command.UNLATCH,), {"confirms": True, "reads_effect": True}, "no-effect"),
        (("Start",), {"confirms": True, "reads_effect": True}, "no-effect"),
        (("High", 5), {}, "value-not-taken"),
    ],
)
async def test_an_order_without_effect_says_what_to_check_when_its_time_is_up(scripted, order, traits, cause):
    device = scripted.device
    device.obeys, device.traits = False, {"patience_s": 0.5, "results": (1,), **traits}
    device.weigh(tare=Decimal(5))
    await scripted.start(device_items=True)
    outcome = await scripted.submit(*order)
    assert (brief(outcome), outcome.results) == (("BadInvalidState", cause), ())
    assert 0.5 <= waited_s(device) < 0.8


async def test_what_nothing_can_show_is_uncertain_once_the_device_has_renewed_its_data(scripted):
    scripted.driver.update_s = 0.3
    await scripted.start(device_items=True)
    for target in (Command.PRINT, "Start"):
        assert await scripted.result(target) == ("Uncertain", "unconfirmable")
        assert waited_s(scripted.device) == about(0.84, 0.04)
    scripted.device.once("reply", NoReply("Silence."))
    assert await scripted.result(Command.PRINT) == ("BadTimeout", "reply-lost")


async def test_a_lost_reply_does_not_matter_when_the_effect_is_seen(scripted):
    await scripted.start(device_items=True)
    scripted.device.always("reply", NoReply("Silence."))
    for order in ((Command.TARE,), ("High", 5), ("SetLimits", 8, 3)):
        assert await scripted.result(*order) == GOOD
        assert waited_s(scripted.device) < 0.05
    assert [scripted.scale.item(name).value for name in ("High", "Low")] == [8, 3]


async def test_a_confirmed_action_is_good_at_once_and_returns_its_results(scripted):
    device = scripted.device
    device.traits = {"confirms": True, "results": (7,)}
    await scripted.start(device_items=True)
    device.once("confirmed", None, partial(setattr, device, "has_confirmed", True))
    outcome = await scripted.submit("Start")
    assert (brief(outcome), outcome.results, len(device.times("confirmed"))) == (GOOD, (7,), 2)


async def test_a_confirmed_command_waits_for_one_more_weight_and_the_device_is_not_asked_again(scripted):
    scripted.device.has_confirmed, scripted.device.traits = True, {"confirms": True}
    await scripted.start()
    assert await scripted.result(Command.PRINT) == GOOD
    assert [step.name for step in scripted.device.steps][-5:] == ["send", "poll", "confirmed", "release", "poll"]


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (Refused("No."), ("BadInvalidState", "other")),
        (OutOfRange("No."), ("BadOutOfRange", "other")),
        (OutcomeUnknown("No."), ("BadTimeout", "other")),
        (uncertain(Refused("No.")), GOOD),
        (in_reply(Refused("No.")), GOOD),
        (Busy("No."), GOOD),
        (NoReply("No."), GOOD),
    ],
)
async def test_the_device_is_asked_again_unless_its_answer_is_final(scripted, error, expected):
    scripted.device.has_confirmed, scripted.device.traits = True, {"confirms": True}
    await scripted.start(device_items=True)
    scripted.device.once("confirmed", error)
    assert await scripted.result("Start") == expected


@pytest.mark.parametrize("target", [Command.TARE, "Start"])
async def test_a_device_that_cannot_be_asked_gets_three_seconds_more_and_the_outcome_is_unknown(scripted, target):
    device = scripted.device
    device.obeys, device.traits = False, {"confirms": True, "reads_effect": True, "patience_s": 0.5}
    device.always("confirmed", NoReply("Silence."))
    await scripted.start(device_items=True)
    assert await scripted.result(target) == ("BadTimeout", "contact-lost")
    assert waited_s(device) == about(3.55, 0.05)


async def test_a_command_that_the_device_keeps_for_later_is_followed_for_the_whole_time_limit(scripted, virtual_time):
    await scripted.start(command_timeout_ms=600_000, stale_ms=700_000)
    scripted.device.once("send", Deferred("Later."))
    virtual_time.call_later(0.3, virtual_time.stall, 599.5)
    assert await scripted.result(Command.TARE) == ("BadTimeout", "may-run-later")
    assert waited_s(scripted.device) == about(600.05, 0.05)


async def test_a_write_is_read_back_five_times_a_second_but_not_while_the_device_is_at_work(scripted):
    device = scripted.device
    await scripted.start_with_items()
    device.obeys, device.traits = False, {"patience_s": 0.8}
    await scripted.submit("High", 5)
    looks = [at - device.times("send")[0] for at in device.times("read Limits")[1:-1]]
    assert looks == about([0.02, 0.26, 0.48, 0.68, 0.88], 0.06)
    device.mark()
    device.obeys, device.traits = True, {"confirms": True, "patience_s": 0.8}
    assert (await scripted.result("High", 5), waited_s(device)) == (GOOD, about(0.85, 0.05))


async def test_a_write_that_the_device_has_confirmed_must_read_back_too_and_keeps_the_mailbox(scripted):
    device = scripted.device
    await scripted.start_with_items()
    device.obeys, device.has_confirmed, device.traits = False, True, {"confirms": True}
    assert await scripted.result("High", 5) == ("BadInvalidState", "value-not-taken")
    assert waited_s(device) == about(2.15, 0.15)


async def test_the_first_look_comes_at_once_and_the_next_every_50_ms(scripted):
    device = scripted.device
    device.obeys, device.traits = False, {"patience_s": 0.3}
    await scripted.start(poll_ms=60_000)
    await scripted.submit(Command.TARE)
    [sent] = device.times("send")
    assert [at - sent for at in device.times("poll") if at > sent][:3] == about([0.01, 0.07, 0.13], 0.006)
