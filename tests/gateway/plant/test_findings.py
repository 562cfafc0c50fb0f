"""The evidence on an order that was sent at the time 100, and how long more of it is waited for."""

from decimal import Decimal

import pytest

from drivers.commands import Command, Operation
from drivers.items import Action
from drivers.reading import Reading, Stamp, State
from gateway.plant.confirmation import Delivery, DeviceWord, Waited
from gateway.plant.effects import Effect
from gateway.plant.findings import Findings
from gateway.plant.orders import Order
from tests.support.rig import ENGINEER

START = Action("Start", "")
SET_HIGH = Action("SetHigh", "", sets=("High",))


def reading(asked, gross=8, **fields):
    return Reading(**{"state": State.OK, "stable": True, "tare": 0, **fields}, at=Stamp(asked, 0), gross=Decimal(gross))


def sent(target, delivery=Delivery.RECEIVED, operation=None, **traits):
    """The device renews its data every 0.4 s, so it has settled after 1 s."""
    order = Order(target, (), ENGINEER, scale_name="Silo", unit="kg", deadline=0)
    order.before, order.arguments = reading(99), (5,)
    operation = operation or Operation()
    vars(operation).update(traits)
    return Findings(order, operation, delivery, sent_at=100, update_s=0.4, limit_s=8)


def after(findings, *readings, device_was_asked=True):
    for each in readings:
        findings.weigh(each, device_was_asked=device_was_asked)
    return findings.evidence(readings[-1].at.asked)


async def test_how_long_was_waited_goes_by_the_last_look():
    zero = sent(Command.ZERO)
    assert [zero.evidence(now).waited for now in (100, 105, 105.01)] == [Waited.TOO_SHORT] * 2 + [Waited.IN_VAIN]
    waited = [after(zero, reading(asked)).waited for asked in (101, 101.01, 101.99, 102, 109)]
    assert waited == [Waited.TOO_SHORT, Waited.A_WHILE, Waited.A_WHILE, Waited.ENOUGH, Waited.ENOUGH]


@pytest.mark.parametrize(("patience_s", "deferred_until"), [(2, 108), (20, 120)])
async def test_what_the_device_keeps_for_later_has_the_whole_time_limit(patience_s, deferred_until):
    for delivery in Delivery:
        zero = sent(Command.ZERO, delivery, patience_s=patience_s)
        is_deferred = delivery is Delivery.DEFERRED
        assert zero.shown_by == (deferred_until if is_deferred else 100 + patience_s)
        assert after(zero, reading(101)).may_run_later is is_deferred
    assert after(sent(Command.ZERO, lingers=True), reading(101)).may_run_later


async def test_an_operation_may_ask_for_more_time_until_it_is_confirmed():
    operation = Operation()
    start = sent(START, operation=operation, confirms=True)
    operation.patience_s = 30
    start.evidence(101)
    assert [start.awaits_confirmation(now) for now in (129.9, 130, 131)] == [True, False, False]
    start.confirm(103)
    start.evidence(103)
    assert (start.shown_by, start.awaits_confirmation(103), sent(START).awaits_confirmation(100)) == (105, False, False)


@pytest.mark.parametrize(
    ("target", "needs_weight_too", "word"),
    [
        (Command.TARE, False, DeviceWord.DONE),
        (Command.TARE, True, DeviceWord.CLAIMED),
        (START, True, DeviceWord.DONE),
        (SET_HIGH, False, DeviceWord.CLAIMED),
    ],
)
async def test_a_confirmation_that_must_show_too_shortens_no_wait(target, needs_weight_too, word):
    for confirmed_at, shown_by in ((101, 105 if word is DeviceWord.CLAIMED else 103), (104, 106)):
        findings = sent(target, confirms=True, needs_weight_too=needs_weight_too, patience_s=5)
        findings.see(Effect.ABSENT, 109)
        findings.confirm(confirmed_at)
        evidence = findings.evidence(confirmed_at)
        assert (evidence.word, evidence.effect, evidence.waited) == (word, None, Waited.TOO_SHORT)
        assert findings.shown_by == shown_by


async def test_only_the_effect_itself_counts_from_before_the_confirmation_or_without_the_devices_word():
    for gross, effect in ((8, None), (0, Effect.SEEN)):
        confirmed = sent(Command.ZERO, confirms=True)
        confirmed.confirm(101)
        assert after(confirmed, reading(100.5, gross)).effect is effect
        assert after(sent(Command.ZERO), reading(100.5, gross), device_was_asked=False).effect is effect
    assert after(sent(Command.ZERO), reading(100)).effect is Effect.ABSENT


async def test_motion_adds_two_seconds_up_to_the_time_limit_unless_the_device_has_confirmed():
    for asked, shown_by in ((100.5, 103), (102.5, 104.5), (107, 108)):
        zero = sent(Command.ZERO, patience_s=3)
        after(zero, reading(asked, stable=False))
        assert zero.shown_by == shown_by
    for needs_weight_too, shown_by in ((False, 102), (True, 103.5)):
        zero = sent(Command.ZERO, confirms=True, needs_weight_too=needs_weight_too)
        zero.confirm(100)
        after(zero, reading(101.5, stable=False))
        assert zero.shown_by == shown_by


async def test_after_motion_the_device_may_still_run_it_until_it_has_renewed_its_data():
    zero = sent(Command.ZERO)
    after(zero, reading(101, stable=False))
    assert [after(zero, reading(asked)).may_run_later for asked in (101.99, 102, 103)] == [True, False, False]
    assert after(zero, reading(103, "8.01")).effect is Effect.HIDDEN
    assert after(sent(Command.ZERO), reading(101, stable=None), reading(101.5, "8.01")).effect is Effect.ABSENT
    assert not after(sent(Command.CLEAR_TARE), reading(101, stable=False)).may_run_later


async def test_a_print_that_the_device_keeps_while_the_scale_moves_is_still_open():
    for lingers, is_confirmed, effect in (
        (True, False, Effect.MOVING),
        (False, False, Effect.INVISIBLE),
        (True, True, Effect.INVISIBLE),
    ):
        findings = sent(Command.PRINT, lingers=lingers)
        if is_confirmed:
            findings.confirm(100)
        assert after(findings, reading(101, stable=False)).effect is effect
    assert after(sent(Command.TARE, lingers=True), reading(101, stable=False, tare=8)).effect is Effect.SEEN
