"""Finding out, by reading alone, what became of an order that was sent."""

from collections.abc import Awaitable, Callable

from drivers import clock
from drivers.causes import Cause
from drivers.commands import Command, Operation, Outcome, Status
from drivers.errors import Busy, DriverError, OutcomeUnknown, Refused
from gateway.plant.confirmation import NO_EFFECT, Delivery, Rule, rule_for
from gateway.plant.effects import Effect
from gateway.plant.findings import Findings
from gateway.plant.orders import Ended, Order, refusal
from gateway.plant.poller import Poller
from gateway.plant.readback import ReadBack
from gateway.plant.scale import Scale

_READ_BACK_EVERY_S = 0.2

_ZERO_NO_EFFECT = Cause(
    "zero-no-effect",
    "It had no effect at the device: the load may be outside its zero range, or zeroing is locked or disabled.",
    "Empty the scale, and check the device's zero settings.",
)
_TARE_NO_EFFECT = Cause(
    "tare-no-effect",
    "It had no effect at the device: it may be locked, in another tare mode, or not accept that tare.",
    "Check the device's tare mode and its key lock.",
)
_VALUE_NOT_TAKEN = Cause(
    "value-not-taken", "The device did not take the value.", "Check the value, and see whether the device is locked."
)
_WHY_NO_EFFECT: dict[object, Cause] = {
    Command.ZERO: _ZERO_NO_EFFECT,
    Command.TARE: _TARE_NO_EFFECT,
    Command.CLEAR_TARE: _TARE_NO_EFFECT,
    Command.PRESET_TARE: _TARE_NO_EFFECT,
}


async def follow(
    order: Order,
    scale: Scale,
    poller: Poller,
    operation: Operation,
    delivery: Delivery,
    read_back: ReadBack,
    *,
    on_confirmed: Callable[[], Awaitable[None]],
) -> Outcome:
    """Look after each poll, until a rule decides. `on_confirmed` runs while only the weight is still awaited."""
    findings = Findings(
        order,
        operation,
        delivery,
        sent_at=clock.now(),
        update_s=poller.driver.update_s,
        limit_s=scale.settings.command_timeout_ms / 1000,
    )
    read_back_at = 0.0
    await poller.next_poll(at_once=True)
    while True:
        async with poller.lend():
            began = clock.now()
            was_asked = await _ask_device(operation, findings)
            now = clock.now()
            if isinstance(order.target, Command):
                findings.weigh(scale.reading, device_was_asked=was_asked)
            elif not order.new_values:
                if was_asked:
                    findings.see(Effect.INVISIBLE, findings.confirmed_at or began)
            elif now >= read_back_at and not findings.awaits_confirmation(now):
                read_back_at = now + _READ_BACK_EVERY_S
                if effect := await read_back.look():
                    findings.see(effect, now)
        rule = rule_for(findings.evidence(clock.now()))
        if rule.status is not None:
            results = operation.results if rule.status is Status.GOOD else ()
            return Outcome(rule.status, _why(rule, order, operation), results)
        if findings.confirmed_at is not None and isinstance(order.target, Command):
            await on_confirmed()
        await poller.next_poll()


async def _ask_device(operation: Operation, findings: Findings) -> bool:
    """Whether the device could be asked."""
    try:
        if findings.confirmed_at is None and await operation.confirmed():
            findings.confirm(clock.now())
    except OutcomeUnknown as error:
        raise Ended(Status.TIMEOUT, str(error)) from None
    except DriverError as error:
        if isinstance(error, Refused) and not isinstance(error, Busy) and error.certain and not error.is_reply:
            raise refusal(error) from None
        return False
    return True


def _why(rule: Rule, order: Order, operation: Operation) -> str:
    if rule.cause is not NO_EFFECT:
        return rule.cause() if rule.cause else ""
    if operation.why_no_effect:
        return operation.why_no_effect
    if isinstance(order.target, Command):
        return _WHY_NO_EFFECT.get(order.target, NO_EFFECT)()
    return _VALUE_NOT_TAKEN() if order.new_values else NO_EFFECT()
