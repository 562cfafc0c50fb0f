"""One scale as every view sees it. It outlives reloads for as long as its name stays in the settings."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Collection
from decimal import Decimal
from typing import Any, NamedTuple, Protocol

import structlog

from drivers import clock
from drivers.bus.bus import Bus
from drivers.causes import Detail
from drivers.commands import Command, Outcome
from drivers.driver import Driver
from drivers.items import WEIGHT, Block
from drivers.reading import Reading, Stamp, State, beyond_load
from gateway.languages.catalogues import Language
from gateway.plant.ages import AgeWatch, expiry_of
from gateway.plant.details import detail_of
from gateway.plant.item_values import ItemValue as ItemValue
from gateway.plant.item_values import ItemValues
from gateway.plant.item_values import Quality as Quality
from gateway.plant.orders import Caller, EndedOrder, Target
from gateway.settings.devices import DevicePlan
from gateway.settings.scale import ScaleSettings

_RECENT_COMMANDS = 20

log = structlog.get_logger()


class Stats(NamedTuple):
    """How well a scale's device is answering."""

    polls: int = 0
    timeouts: int = 0
    bad_frames: int = 0
    last_response_ms: float = 0.0


class ReadingSource(Protocol):
    """Where a scale's readings and items come from."""

    bus: Bus
    driver: Driver[Any]

    @property
    def stats(self) -> Stats: ...

    @property
    def is_answering(self) -> bool:
        """Its last poll was answered, however long ago."""

    def why_stale(self, scale: "Scale") -> str: ...

    async def next_look(self, *, at_once: bool = False) -> None:
        """Return when there may be a new reading, and within a fraction of a second in any case."""

    async def refresh(self, scale: "Scale", block: Block, max_age_s: float = 0.0) -> None: ...

    def watch_changed(self, scale: "Scale", block: Block) -> None: ...

    def forget_unsupported(self, scale: "Scale") -> None: ...


class OrderTaker(Protocol):
    """Where a scale's orders go."""

    def submit(self, target: Target, given: tuple[object, ...], caller: Caller) -> asyncio.Future[Outcome]: ...

    def refuse(self, target: Target, given: tuple[object, ...], caller: Caller, outcome: Outcome) -> Outcome: ...


class Audience(Protocol):
    """Those who want to hear of changes."""

    def tell(self, event: str, *arguments: object) -> None: ...

    def load_changed(self, scale: "Scale", reading: Reading, previous: Reading) -> None: ...


class _Nobody:
    def tell(self, event: str, *arguments: object) -> None:
        return

    def load_changed(self, scale: "Scale", reading: Reading, previous: Reading) -> None:
        return


class Scale:
    """The latest reading, never handed out when it is too old, and the values of the items."""

    orders: OrderTaker

    def __init__(self, settings: ScaleSettings, plan: DevicePlan, audience: Audience, ages: AgeWatch) -> None:
        self.name = settings.name
        self._audience = audience
        self._ages = ages
        self._reading = Reading(state=State.STARTING, at=Stamp.now())
        self._expires_at = math.inf
        self._stale_s = 3.0
        self._last_seen: float | None = None
        self._waiters: list[asyncio.Future[Reading]] = []
        self.device: ReadingSource | None = None
        self.language: Language = "en"
        """In which views word `detail`."""
        self.fresh_starts = 0
        """How often its items had to be read again: it came online, left its set-up, or changed its decimals."""
        self.busy = False
        """An order for its device is waiting or running."""
        self.last_result = ""
        """The status name of the last weighing command."""
        self.count = 0
        """How many weighing commands have ended."""
        self.last_failure = ""
        """Why the last order failed, until the next one or the next state."""
        self.last_tare: tuple[Command, Decimal | None] | None = None
        """How the gateway last set a tare, and to what. No device tells whether its tare was weighed or entered."""
        self.recent_commands: deque[EndedOrder] = deque(maxlen=_RECENT_COMMANDS)
        self.configure(settings, plan)

    def configure(self, settings: ScaleSettings, plan: DevicePlan) -> None:
        self.settings = settings
        self.plan = plan
        self.channel = settings.options.channel_number
        self.commands = plan.commands
        self.catalog = plan.catalog(settings)
        self._beyond_load: object = None  # So the next reading counts as new in all, and brings the decimals.
        self.decimals: int | None = None
        """The last that the device told. A reading without a weight may have none."""
        self.watched: dict[str, float] = {}
        """The items that clients subscribe to, with their shortest sampling interval in seconds."""
        quality = Quality.NOT_SUPPORTED if plan.wire.listen_only else Quality.WAITING
        quality = quality if settings.enabled else Quality.OUT_OF_SERVICE
        self.item_values = ItemValues(self.catalog.items.keys(), quality, self._items_changed)

    def discard(self) -> None:
        """After a reload has removed it. Whoever still holds it sees its last reading grow old.

        The views are not told of that: they go by the name, which may be another scale's by then.
        """
        self._audience, self.device = _Nobody(), None
        self.item_values.discard()

    @property
    def reading(self) -> Reading:
        """An offline one from the moment that the last is too old, whether or not a timer has had its turn."""
        if (now := clock.now()) >= self._expires_at:
            self._expire(now)
        return self._reading

    @property
    def stale_s(self) -> float:
        return self._stale_s

    @stale_s.setter
    def stale_s(self, seconds: float) -> None:
        self._stale_s = seconds
        if self._expires_at < math.inf:
            self._take(self.reading)

    @property
    def online(self) -> bool:
        return self.settings.enabled and self.reading.state not in (State.STARTING, State.OFFLINE)

    @property
    def last_seen(self) -> float | None:
        """When its device last answered, in seconds since 1970."""
        return self._reading.at.arrived if self.online else self._last_seen

    @property
    def detail(self) -> Detail:
        return detail_of(self.reading, self.last_failure)

    @property
    def cause(self) -> str:
        return self.detail.cause.code

    @property
    def stats(self) -> Stats:
        return self.device.stats if self.device else Stats()

    def item(self, name: str) -> ItemValue:
        self._ages.check()
        return self.item_values[name]

    async def refresh(self, block: Block, max_age_s: float = 0.0) -> None:
        """Have a block of items read, unless it is younger than that. The result, good or bad, is in `item`."""
        if self.device is not None:
            await self.device.refresh(self, block, max_age_s)

    def watch(self, name: str, interval_s: float | None) -> None:
        """Have an item read about this often. None ends that."""
        if interval_s is None:
            self.watched.pop(name, None)
        else:
            self.watched[name] = interval_s
        if self.device is not None and name in self.catalog.items:
            self.device.watch_changed(self, self.catalog.items[name].block)

    def forget_unsupported(self) -> None:
        """Ask again for the items that the device has said it lacks."""
        if self.device is not None:
            self.device.forget_unsupported(self)

    def submit(self, target: Target, arguments: tuple[object, ...], caller: Caller) -> asyncio.Future[Outcome]:
        """Check, queue and audit an order. It runs whether or not anyone awaits or cancels the result."""
        return self.orders.submit(target, arguments, caller)

    def refuse(self, target: Target, arguments: tuple[object, ...], caller: Caller, outcome: Outcome) -> Outcome:
        """Count and audit an order in which a view has found a fault of its own. A lack of the role comes first."""
        return self.orders.refuse(target, arguments, caller, outcome)

    async def next_reading(self) -> Reading:
        """The next one to be published, changed or not. A scale that stays offline may publish none."""
        waiter: asyncio.Future[Reading] = asyncio.get_running_loop().create_future()
        self._waiters.append(waiter)
        try:
            await waiter
        finally:
            self._waiters.remove(waiter)
        return self.reading

    def start_ageing(self) -> None:
        """Its device has started: the wait for the first reading counts from here."""
        reading = self._reading
        if reading.state is State.STARTING:
            reading = reading._replace(at=Stamp(clock.now(), reading.at.arrived))
        self._take(reading)

    def publish(self, reading: Reading) -> None:
        """A reading that is too old on arrival is dropped."""
        if (now := clock.now()) >= self._expires_at:
            self._expire(now)
        if now < reading.at.asked + self._stale_s:
            self._replace(reading)

    def check_age(self, now: float) -> float:
        if now >= self._expires_at:
            self._expire(now)
        return self._expires_at

    def _expire(self, now: float) -> None:
        """The offline reading is dated when the last one ran out, so that no history shows a stall as Good."""
        ran_out = max(time.time() - (now - self._expires_at), self._reading.at.arrived + 0.001)
        self._expires_at = math.inf
        detail = self.device.why_stale(self) if self.device else ""
        self._replace(Reading(state=State.OFFLINE, at=Stamp(now, ran_out), detail=detail))

    def _take(self, reading: Reading) -> None:
        self._reading = reading
        self._expires_at = math.inf if self.device is None else expiry_of(reading, self._stale_s)
        if self._expires_at < self._ages.safe_until:
            self._ages.expect(self._expires_at)

    def _replace(self, reading: Reading) -> None:
        previous, rest = self._reading, beyond_load(reading)
        for waiter in self._waiters:
            if not waiter.done():
                waiter.set_result(reading)
        if rest == self._beyond_load:
            if reading.gross != previous.gross or reading.net != previous.net:
                # It must not expire between two views, or the second would show it after the offline one.
                self._reading, self._expires_at = reading, math.inf
                self._audience.load_changed(self, reading, previous)
            self._take(reading)
            return
        self._beyond_load = rest
        self._take(reading)
        if reading.state is not previous.state:
            self._state_changed(reading, previous)
        if reading.decimals != self.decimals and reading.decimals is not None:
            self._decimals_changed(reading.decimals)
        self._audience.tell("reading_changed", self, previous)

    def _state_changed(self, reading: Reading, previous: Reading) -> None:
        self.last_failure = ""
        write = log.info if reading.state in (State.OK, State.STARTING) else log.warning
        detail = detail_of(reading, "")
        write("state changed", scale=self.name, state=reading.state.value, cause=detail.cause.code, detail=detail)
        if previous.state in (State.STARTING, State.OFFLINE):
            self.fresh_starts += 1
        elif self.settings.enabled:
            self._last_seen = previous.at.arrived
        if previous.state is State.OUT_OF_SERVICE:
            self.fresh_starts += 1  # Someone may have been in its menus.
        if reading.state is State.OFFLINE and not self.plan.wire.listen_only:
            self.item_values.lose_all()

    def _decimals_changed(self, decimals: int) -> None:
        self.decimals = decimals
        self.fresh_starts += 1
        self.item_values.doubt(item.name for item in self.catalog.items.values() if WEIGHT in item.unit)

    def _items_changed(self, names: Collection[str]) -> None:
        self._audience.tell("items_changed", self, names)
