"""One scale as every view sees it. It outlives reloads for as long as its name stays in the settings."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Mapping
from decimal import Decimal
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

import structlog

from drivers.commands import Command, Outcome, Status
from drivers.items import Value
from drivers.reading import Reading, Stamp, State
from gateway.plant.audit import Audit
from gateway.plant.observer import Observers
from gateway.plant.orders import Caller, Ended, Order, Target
from gateway.settings.devices import DevicePlan
from gateway.settings.scale import ScaleSettings

if TYPE_CHECKING:
    from gateway.plant.device import Device

log = structlog.get_logger()

_PLAIN_DETAIL = {
    State.STARTING: "Waiting for the first reading.",
    State.OK: "The scale is weighing normally.",
    State.OVERLOAD: "The load is above the scale's capacity.",
    State.SENSOR_FAULT: "The load cell's signal is out of range.",
    State.DEVICE_FAULT: "The device reports a fault.",
    State.OUT_OF_SERVICE: "The device is not weighing.",
    State.OFFLINE: "The device is not answering.",
}


class Quality(StrEnum):
    """Of a device item. The values are the names of OPC UA status codes."""

    GOOD = "Good"
    WAITING = "BadWaitingForInitialData"
    NO_COMMUNICATION = "BadNoCommunication"
    NOT_SUPPORTED = "BadNotSupported"
    DEVICE_FAILURE = "BadDeviceFailure"
    OUT_OF_SERVICE = "BadOutOfService"


class ItemValue(NamedTuple):
    value: Value | None
    quality: Quality
    arrived: float
    """`time.time()` when it first had this value and quality."""


class Stats(NamedTuple):
    polls: int = 0
    timeouts: int = 0
    bad_frames: int = 0
    last_response_ms: float = 0.0


class Scale:
    def __init__(self, settings: ScaleSettings, plan: DevicePlan, observers: Observers, audit: Audit) -> None:
        self.name = settings.name
        self._observers = observers
        self._audit = audit
        self.reading = Reading(State.STARTING, Stamp.now())
        self.device: Device | None = None
        self.stale_s = 3.0
        self.last_result = ""
        """The status name of the last weighing command."""
        self.count = 0
        """How many weighing commands have ended."""
        self.last_tare: tuple[Command, Decimal | None] | None = None
        """How the gateway last set a tare, and to what. No device tells whether its tare was weighed or entered."""
        self._pending = 0
        self._note = ""
        self._waiters: list[asyncio.Future[Reading]] = []
        self.configure(settings, plan)

    def configure(self, settings: ScaleSettings, plan: DevicePlan) -> None:
        self.settings = settings
        self.plan = plan
        self.channel = settings.options.channel_number
        self.commands = plan.commands
        self.catalog = plan.catalog(settings)
        self._items: dict[str, ItemValue] = {}
        quality = Quality.NOT_SUPPORTED if plan.wire.listen_only else Quality.WAITING
        self._unread = ItemValue(None, quality if settings.enabled else Quality.OUT_OF_SERVICE, time.time())

    @property
    def online(self) -> bool:
        return self.settings.enabled and self.reading.state not in (State.STARTING, State.OFFLINE)

    @property
    def detail(self) -> str:
        """Why it is in its state, and why the last command failed, until the next one or the next state."""
        if self._note and not self.reading.detail:
            return self._note
        return f"{self.reading.detail or _PLAIN_DETAIL[self.reading.state]} {self._note}".rstrip()

    @property
    def busy(self) -> bool:
        return self._pending > 0

    @property
    def stats(self) -> Stats:
        return self.device.stats if self.device else Stats()

    def item(self, name: str) -> ItemValue:
        return self._items.get(name, self._unread)

    def submit(self, target: Target, arguments: tuple[object, ...], caller: Caller) -> asyncio.Future[Outcome]:
        """Check, queue and audit an order. It runs whether or not anyone awaits or cancels the result."""
        order = Order(self, target, arguments, caller)
        self._pending += 1
        try:
            order.admit()
            assert self.device is not None
            self.device.enqueue(order)
        except Ended as ended:
            self.finish(order, ended.outcome)
        else:
            self._observers.tell("commands_changed", self)
        return order.outcome

    def finish(self, order: Order, outcome: Outcome) -> None:
        self._pending -= 1
        self._audit.record(order, outcome)
        # Someone without the right must not disturb what an operator's screen is waiting for.
        if outcome.status is not Status.ACCESS_DENIED and isinstance(order.target, Command):
            self.last_result, self.count = outcome.status.value, self.count + 1
        if outcome.status is Status.GOOD and order.target in (Command.TARE, Command.PRESET_TARE):
            self.last_tare = (Command(order.name), self.reading.tare)
        self.explain(order.name, outcome)
        if not order.outcome.done():
            order.outcome.set_result(outcome)

    def refuse(self, target: Target, arguments: tuple[object, ...], caller: Caller, outcome: Outcome) -> None:
        """Count and audit an order in which a view has found a fault of its own."""
        self._pending += 1
        self.finish(Order(self, target, arguments, caller), outcome)

    def explain(self, command: str, outcome: Outcome) -> None:
        """Shows in `detail` why a command failed."""
        if outcome.status is not Status.ACCESS_DENIED:
            self._note = "" if outcome.status is Status.GOOD else f"{command}: {outcome.detail}"
            self._observers.tell("commands_changed", self)

    async def next_reading(self) -> Reading:
        """The next one to be published, changed or not. A scale that stays offline may publish none."""
        waiter: asyncio.Future[Reading] = asyncio.get_running_loop().create_future()
        self._waiters.append(waiter)
        try:
            return await waiter
        finally:
            self._waiters.remove(waiter)

    def publish(self, reading: Reading) -> None:
        previous, self.reading = self.reading, reading
        for waiter in self._waiters:
            if not waiter.done():
                waiter.set_result(reading)
        if reading.state is not previous.state:
            self._note = ""
            write = log.info if reading.state in (State.OK, State.STARTING) else log.warning
            write("state changed", scale=self.name, state=reading.state.value, detail=self.detail)
            if reading.state is State.OFFLINE:
                self._lose_items()
        elif reading[2:] == previous[2:]:
            return
        self._observers.reading_changed(self, previous)

    def publish_items(self, values: Mapping[str, ItemValue]) -> None:
        changed = {name: value for name, value in values.items() if value[:2] != self.item(name)[:2]}
        self._items.update(changed)
        if changed:
            self._observers.tell("items_changed", self, changed.keys())

    def _lose_items(self) -> None:
        if self.catalog.items and not self.plan.wire.listen_only:
            self._items.clear()
            self._unread = ItemValue(None, Quality.NO_COMMUNICATION, time.time())
            self._observers.tell("items_changed", self, self.catalog.items.keys())
