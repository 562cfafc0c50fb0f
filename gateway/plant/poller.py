"""Polling one device: when, what a failure means, and lending the device for one step between two polls."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable, Sequence
from typing import Any

import structlog

from drivers import clock
from drivers.bus.batched_timers import shared_timers
from drivers.bus.bursts import HELD_UP_S, wait_for_room
from drivers.bus.diagnosis import second_talker
from drivers.causes import Cause
from drivers.driver import Driver
from drivers.errors import Busy, DriverError, LinkDown, Refused
from drivers.reading import Reading, Stamp, State
from gateway.plant.beat import next_due, next_phase_s
from gateway.plant.scale import Scale

LONGEST_LOOK_S = 0.1
"""Whoever waits for a poll gets control back this often, to mind its own time limits."""
_FAILURES_TO_OFFLINE = 3
_RETRY_S = 0.1
"""The 3104B's manual asks for this much before a retry, and it does no other device harm."""
_AWAITED_PERIOD_S = 0.05
_AHEAD_S = 0.5
_AHEAD_POLLS = 3
"""On a slow line, a command's steps are further apart than `_AHEAD_S`."""
_POLLS_TO_STAY_ONLINE = 3
_HUNG_S = 90.0
_DUE_STEP_S = 0.002
_EARLY_S = 0.001

DRIVER_FAILED = Cause(
    "driver-failed",
    "The gateway's driver failed and was started again.",
    "Run weighgate support, and send its file to your support contact.",
)

log = structlog.get_logger()


def lose(scales: Sequence[Scale], error: DriverError) -> None:
    """No reading can be had. A device that refuses to give one is there, but faulty."""
    answers = isinstance(error, Refused) and not isinstance(error, Busy)
    reading = Reading(state=State.DEVICE_FAULT if answers else State.OFFLINE, at=Stamp.now(), detail=str(error))
    for scale in scales:
        scale.publish(reading)


class Poller:
    """The task that polls one driver, and publishes what it reads."""

    def __init__(self, driver: Driver[Any], scales: Sequence[Scale]) -> None:
        self.driver = driver
        self.scales = scales
        self.after_poll: Callable[[float], Awaitable[None]] | None = None
        """Called with the time after each good poll."""
        self.polls = 0
        self.late_polls = 0
        """Polls that began more than a whole period after they were due."""
        self.problem = ""
        """Why the last poll failed, if it did."""
        self.failures = 0
        self.forgets = 0
        """How often the driver has been told to forget, which undoes an operation's preparations."""
        self.due = self._polled_at = self._progress_at = clock.now()
        self._period_s = min(scale.settings.poll_ms for scale in scales) / 1000
        self._phase_s = next_phase_s()
        self._slack_s = driver.link.bus.wire.timeout_ms / 100
        self._access = driver.access
        self._talkers = driver.link.peer.backlog.talkers
        self._mailboxes: defaultdict[Hashable, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._task: asyncio.Task[None] | None = None
        self._sleep: asyncio.Future[None] | None = None
        self._ahead_until = 0.0
        self._ahead_until_poll = 0
        self._at_once = self._is_stopping = self._crash_logged = False

    def start(self) -> None:
        self._progress_at = clock.now()
        self._loop = asyncio.get_running_loop()
        self._timers = shared_timers(_DUE_STEP_S)
        self._access.serve(self._wake)
        if self not in (watchers := self.driver.link.peer.watchers):
            watchers.append(self)
        self._task = asyncio.create_task(self._run(), name=f"poll {self.scales[0].name}")

    async def stop(self, *, gently: bool) -> None:
        """Gently lets the poll under way end, so that its reply cannot meet a successor's first request."""
        self._is_stopping = True
        with contextlib.suppress(ValueError):
            self.driver.link.peer.watchers.remove(self)
        if self._task is not None:
            self._wake()
            if gently:
                await asyncio.wait([self._task], timeout=1 + self.driver.link.bus.wire.timeout_ms / 1000)
            self._task.cancel()
            await asyncio.wait([self._task], timeout=1)

    def discard(self) -> None:
        """After `stop`: let go of all that refers back to it."""
        self._access.serve(None)
        self.after_poll = self._task = None

    def supervise(self, now: float) -> None:
        """Start the task again if it has died, and cancel whoever hangs with the device in hand."""
        if self._task is None or self._is_stopping:
            return
        if self._task.done():
            self.crashed(None if self._task.cancelled() else self._task.exception())
            self.problem = DRIVER_FAILED()
            self.start()
        elif self._sleep is not None:
            if now > self.due:
                self._wake()
        elif now - self._progress_at > _HUNG_S + self._slack_s:
            (self._access.borrower or self._task).cancel()
            self.forget()

    def is_stuck(self, since: float) -> bool:
        """It has done nothing since then, and starting it again has not helped."""
        return self._sleep is None and self._progress_at < since - self._slack_s

    def crashed(self, error: BaseException | None) -> None:
        if not self._crash_logged:
            log.error("a driver failed and is started again", scale=self.scales[0].name, exc_info=error)
        self._crash_logged = True
        self.forget()

    def forget(self) -> None:
        self.forgets += 1
        self.driver.forget()

    def withdraw(self, error: DriverError) -> None:
        """The bus has found that the last reading may be another device's."""
        self.problem = str(error)
        lose(self.scales, error)
        if not self.failures:
            self.poll_soon()

    def slow_down(self) -> None:
        """Poll only for those who wait, and often enough to stay online."""
        self._period_s = max(self._period_s, min(scale.stale_s for scale in self.scales) / _POLLS_TO_STAY_ONLINE)
        self.due = max(self.due, self._polled_at + self._period_s)

    @property
    def fresh_until(self) -> float:
        """When the first of its scales goes stale, unless it gets the bus. One with no weight wants a poll as often."""
        return min(
            (scale.reading.at.asked if scale.reading.state.has_weight else self._polled_at) + scale.stale_s
            for scale in self.scales
        )

    def poll_soon(self) -> None:
        self.due = min(self.due, clock.now() + _RETRY_S)
        self._wake()

    def mailbox(self, scale: Scale) -> asyncio.Lock:
        """Held for a whole operation, or for one read of a block."""
        return self._mailboxes[self.driver.mailbox(scale.channel)]

    @contextlib.asynccontextmanager
    async def lend(self, *, urgent: bool = False) -> AsyncIterator[None]:
        """The driver, for one step. An urgent one goes first among those who want this device.

        On the bus every step passes the neighbours' polls: a round for each request would let the weight go stale.
        """
        link = self.driver.link
        await self._access.borrow(urgent=urgent)
        link.urgent = True
        try:
            yield
        finally:
            link.urgent, link.last_check = False, None
            self._access.give_back()

    def go_ahead(self) -> None:
        """For a moment the polls between a command's steps pass the neighbours', or each would cost it a round."""
        self._ahead_until, self._ahead_until_poll = clock.now() + _AHEAD_S, self.polls + _AHEAD_POLLS
        self.hurry_holder()

    def hurry_holder(self) -> None:
        """The poll or the item's read that has the device now passes the neighbours', since a command waits for it."""
        if not self.failures:
            link = self.driver.link
            link.urgent = True
            link.bus.turns.promote(link.peer)

    async def next_poll(self, *, at_once: bool = False) -> None:
        """Wait for a poll that has not begun yet, but not for long. It comes sooner than a slow `poll_ms` would."""
        self._at_once |= at_once
        await asyncio.wait([self._access.next_poll()], timeout=LONGEST_LOOK_S)

    async def _run(self) -> None:
        access, link = self._access, self.driver.link
        while not self._is_stopping:
            now = clock.now()
            if now >= self.due - _EARLY_S:
                if self.failures or now > self.due + HELD_UP_S:
                    await wait_for_room()
                self.late_polls += 0 < self._period_s < now - self.due
                self.due = max(next_due(self.due, self._period_s, self._phase_s), now)
            elif now < (due := self._due_for_waiters() if access.awaiting_poll else self.due) - _EARLY_S:
                await self._sleep_until(due)
                continue
            if not access.turns.take_if_free():
                await access.turns.wait(urgent=False)
            waiters, access.awaiting_poll = access.awaiting_poll, []
            is_ahead = now < self._ahead_until or (self.polls < self._ahead_until_poll and not self.failures)
            link.urgent, self._at_once = self._at_once or is_ahead, False
            transactions = link.counters.transactions
            try:
                await self._poll()
            finally:
                link.urgent = False
                access.turns.give_back()
                for waiter in waiters:
                    if not waiter.done():
                        waiter.set_result(None)
            # Those who waited get the device first, and a poll that needed no reply must not keep the loop to itself.
            if waiters or transactions == link.counters.transactions:
                await asyncio.sleep(0.001)

    def _due_for_waiters(self) -> float:
        pause_s = _RETRY_S if self.failures else 0.0 if self._at_once else _AWAITED_PERIOD_S
        return min(self.due, self._polled_at + pause_s)

    async def _poll(self) -> None:
        try:
            readings = await self.driver.poll()
            if self._talkers.is_disputed:  # It showed after the weight, in a request whose failure the driver forgives.
                raise second_talker(self.driver.link.station)
        except DriverError as error:
            await wait_for_room()
            self._failed(error)
        else:
            self.failures, self.problem = 0, ""
            for scale in self.scales:
                if (reading := readings.get(scale.channel)) is not None:
                    scale.publish(reading)
                else:  # A first reading may take several polls. It should not take several long periods.
                    self.due = min(self.due, clock.now() + _RETRY_S)
        self.polls += 1
        self._progress_at = self._polled_at = clock.now()
        if self.after_poll is not None and not self.failures:
            await self.after_poll(self._polled_at)

    def _failed(self, error: DriverError) -> None:
        self.failures += 1
        self.problem = str(error)
        self.forget()
        is_dead = self.failures >= _FAILURES_TO_OFFLINE
        if is_dead or isinstance(error, LinkDown):
            lose(self.scales, error)
        self.due = clock.now() + (self.driver.link.back_off_s() if is_dead else _RETRY_S)

    async def _sleep_until(self, due: float) -> None:
        self._sleep = self._loop.create_future()
        wake = self._wake
        slot = self._timers.call_at(due, wake)
        try:
            await self._sleep
        finally:
            del slot[wake]
            self._sleep = None
            self._progress_at = clock.now()

    def _wake(self) -> None:
        if self._sleep is not None and not self._sleep.done():
            self._sleep.set_result(None)
