"""The one way in for everything that a user asks for: admission, a queue for each scale, and one end."""

import asyncio
import math
from collections.abc import Iterable
from functools import partial

import structlog

from drivers import clock
from drivers.causes import Cause
from drivers.commands import Outcome, Status
from drivers.items import Action
from gateway.plant.admission import admit, check_role
from gateway.plant.device import PolledDevice
from gateway.plant.orders import Caller, Ended, Job, Journal, Order, Target
from gateway.plant.progress import note_end
from gateway.plant.scale import Audience, Scale
from gateway.plant.sending import Sender
from gateway.plant.waiting import steady_reading, too_late

MOST_ORDERS = 8
MOST_JOBS = 16
_FINISH_S = 0.4
_CANCEL_S = 0.35

_QUEUE_FULL = Cause("queue-full", "{count} commands are waiting for this scale already.", "Wait for them to end.")
_OVERRULED = Cause("overruled", "It was not sent, because the command {command} came after it and cancelled it.")
_RELOADING = Cause("reloading", "The settings are being reloaded, so nothing was sent.", "Give the command again.")
_STOPPING = Cause("stopping", "The gateway is stopping, so nothing was sent.")
_INTERRUPTED = Cause(
    "interrupted",
    "It was sent once, but the gateway stopped before seeing the outcome.",
    "Look at the scale before you repeat it.",
)
_FAILED_UNSENT = Cause(
    "failed-unsent",
    "The gateway failed, and nothing was sent.",
    "Run weighgate support, and send its file to your support contact.",
)
_FAILED_SENT = Cause(
    "failed-sent",
    "It was sent once, but the gateway failed before seeing the outcome.",
    "Look at the scale before you repeat it. Run weighgate support, and send its file to your support contact.",
)

log = structlog.get_logger()


class OrderQueue:
    """The orders of one scale. Without a scale, the jobs that concern the gateway as a whole."""

    def __init__(self, name: str, scale: Scale | None, journal: Journal, audience: Audience) -> None:
        self._name = name
        self._scale = scale
        self._journal = journal
        self._audience = audience
        self._tasks: dict[Order, asyncio.Task[Outcome]] = {}
        """In order of arrival. One that was withdrawn stays until it has put the device back to rest."""
        self._is_stopping = False

    def submit(self, target: Target, given: tuple[object, ...], caller: Caller) -> asyncio.Future[Outcome]:
        order = self._new_order(target, given, caller)
        try:
            admit(order, self._scale)
            self._check_room(order)
        except Ended as ended:
            self._end(order, ended.outcome)
        else:
            self._start(order)
        return order.outcome

    def refuse(self, target: Target, given: tuple[object, ...], caller: Caller, outcome: Outcome) -> Outcome:
        order = self._new_order(target, given, caller)
        try:
            check_role(order)
        except Ended as ended:
            outcome = ended.outcome
        self._end(order, outcome)
        return outcome

    def drain(self) -> list[asyncio.Task[Outcome]]:
        """Before its device is replaced: withdraw those whose turn has not come, and tell what is still running."""
        in_line = [order for order in self._tasks if order.is_for_device and not order.urgent]
        self._withdraw(in_line[1:], Outcome(Status.NO_COMMUNICATION, _RELOADING()))
        return [task for order, task in self._tasks.items() if order.is_for_device]

    async def stop(self) -> None:
        """Every order has ended when this returns."""
        self._is_stopping = True
        self._withdraw(self._tasks, Outcome(Status.NO_COMMUNICATION, _STOPPING()))
        for patience_s in (_FINISH_S, _CANCEL_S):
            if self._tasks:
                await asyncio.wait(self._tasks.values(), timeout=patience_s)
            for task in self._tasks.values():
                task.cancel()
        for order in list(self._tasks):
            self._end(order, _cut_off(order))

    def discard(self) -> None:
        """After `stop`, when its scale has been removed. The scale refers back to it, and may still hand it orders."""
        self._scale = None

    def _new_order(self, target: Target, given: tuple[object, ...], caller: Caller) -> Order:
        if (scale := self._scale) is None:
            return Order(target, given, caller, scale_name=self._name, unit="", deadline=math.inf)
        deadline = clock.now() + scale.settings.command_timeout_ms / 1000
        order = Order(target, given, caller, scale_name=self._name, unit=scale.settings.unit, deadline=deadline)
        order.before = scale.reading
        return order

    def _check_room(self, order: Order) -> None:
        if self._is_stopping:
            raise Ended(Status.NO_COMMUNICATION, _STOPPING())
        device = self._device()
        if order.is_for_device and (device is None or (device.is_retiring and not order.urgent)):
            raise Ended(Status.NO_COMMUNICATION, _RELOADING())
        most = MOST_ORDERS if order.is_for_device else MOST_JOBS
        if sum(not earlier.has_ended and not earlier.urgent for earlier in self._ahead_of(order)) >= most:
            raise Ended(Status.TOO_MANY, _QUEUE_FULL(count=most))

    def _device(self) -> PolledDevice | None:
        device = self._scale.device if self._scale else None
        return device if isinstance(device, PolledDevice) and not device.is_stopping else None

    def _ahead_of(self, order: Order) -> list[Order]:
        """Orders for the device wait for each other, and so do jobs that need a weight. Nothing else waits."""
        if order.is_for_device:
            return [] if order.urgent else [earlier for earlier in self._tasks if earlier.is_for_device]
        jobs = (earlier for earlier in self._tasks if not earlier.is_for_device)
        return [earlier for earlier in jobs if earlier.needs_stable and order.needs_stable]

    def _start(self, order: Order) -> None:
        target = order.target
        if isinstance(target, Action) and target.urgent:
            names = {f"Device.{name}" for name in target.overrules}
            undone = (earlier for earlier in self._tasks if earlier.name in names)
            self._withdraw(undone, Outcome(Status.INVALID_STATE, _OVERRULED(command=order.name)))
        ahead = [self._tasks[earlier] for earlier in self._ahead_of(order)]
        order.was_held_up = bool(ahead)
        twin = self._unsent_twin(order)
        order.sent = twin is not None
        work = self._run(order, ahead) if twin is None else _share(order, twin, self._tasks[twin])
        task = self._tasks[order] = asyncio.create_task(work, name=f"{self._name} {order.name}")
        task.add_done_callback(partial(self._task_ended, order))
        if self._scale is not None:
            timer = asyncio.get_running_loop().call_later(order.deadline - clock.now(), self._expire, order)
            task.add_done_callback(lambda _: timer.cancel())
            self._show_progress(self._scale)

    def _unsent_twin(self, order: Order) -> Order | None:
        """Urgent orders have no limit. So that they cannot swamp the bus, equal ones in a row are sent as one."""
        last = next((earlier for earlier in reversed(self._tasks) if earlier.urgent and not earlier.sent), None)
        if last is None or last.has_ended or last.target != order.target or last.arguments != order.arguments:
            return None
        return last

    async def _run(self, order: Order, ahead: list[asyncio.Task[Outcome]]) -> Outcome:
        if ahead:
            await asyncio.wait(ahead)
        scale, target = self._scale, order.target
        try:
            if isinstance(target, Job):
                if target.needs_weight and scale is not None:
                    order.before = await steady_reading(order, scale, patience_s=math.inf)
                if order.withdrawal is not None:
                    return order.withdrawal
                order.sent = True
                return await target.run(order)
            if scale is None or (device := self._device()) is None:
                raise Ended(Status.NO_COMMUNICATION, _RELOADING())
            return await Sender(order, scale, device, self._journal).run()
        except Ended as ended:
            return ended.outcome

    def _task_ended(self, order: Order, task: asyncio.Task[Outcome]) -> None:
        del self._tasks[order]
        if task.cancelled() and self._is_stopping:
            self._end(order, _cut_off(order))
        elif task.cancelled() or task.exception():
            error = None if task.cancelled() else task.exception()
            log.error("a command failed inside the gateway", scale=self._name, command=order.name, exc_info=error)
            if order.is_for_device and (device := self._device()):
                device.poller.forget()
            sent, unsent = Outcome(Status.TIMEOUT, _FAILED_SENT()), Outcome(Status.NO_COMMUNICATION, _FAILED_UNSENT())
            self._end(order, sent if order.sent else unsent)
        else:
            self._end(order, task.result())

    def _expire(self, order: Order) -> None:
        if self._scale is not None:
            self._withdraw([order], too_late(order, self._scale))

    def _withdraw(self, orders: Iterable[Order], outcome: Outcome) -> None:
        """Their callers hear at once. Their tasks notice at their next check, which always comes before sending."""
        for order in list(orders):
            order.withdrawal = order.withdrawal or outcome
            if not order.sent:
                self._end(order, outcome)

    def _end(self, order: Order, outcome: Outcome) -> None:
        if order.has_ended:
            return
        order.has_ended = True
        if self._scale is not None:
            order.after = self._scale.reading
            # Someone without the right must not disturb what an operator's screen is waiting for.
            if outcome.status is not Status.ACCESS_DENIED:
                note_end(self._scale, order, outcome)
                self._show_progress(self._scale)
        try:
            self._journal.ended(order, outcome)
        except Exception:
            log.exception("an order could not be audited", scale=self._name, command=order.name)
        if not order.outcome.done():
            order.outcome.set_result(outcome)

    def _show_progress(self, scale: Scale) -> None:
        scale.busy = any(order.is_for_device and not order.has_ended for order in self._tasks)
        self._audience.tell("commands_changed", scale)


def _cut_off(order: Order) -> Outcome:
    return order.verdict or Outcome(Status.TIMEOUT, _INTERRUPTED())


async def _share(order: Order, twin: Order, task: asyncio.Task[Outcome]) -> Outcome:
    outcome = await asyncio.shield(task)
    order.sent = twin.sent
    return outcome
