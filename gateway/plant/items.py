"""Reading a device's slow items between its polls: those that someone waits for, then the due ones, within a budget."""

import asyncio
import contextlib
import math
from collections.abc import Iterable

from drivers import clock
from drivers.causes import Cause
from drivers.errors import DriverError, NotSupported, Refused
from drivers.items import Block, FromPoll
from gateway.plant.blocks import OVERDUE_S, TrackedBlock
from gateway.plant.budget import BusBudget, DeviceBudget
from gateway.plant.poller import DRIVER_FAILED, Poller
from gateway.plant.scale import Scale

_LONG_GAP_S = 0.15
"""While the next poll is further away than this, a read does not wait for it."""
_SHORTEST_REST_S = 0.02
_GOOD_ENOUGH_S = 30.0
"""Whoever gives up waiting for a read is not handed an older value as Good."""
_UNWATCHED_EVERY = 4
_FRESH_SHARE = 1 / 3
"""Of `stale_ms`. An older weight is renewed before the next item is read, since some reads displace the weight."""

_LACKS_ITEM = Cause("model-lacks-item", "This model does not have that item.")


class ItemReader:
    """Reads one block at a time, in a task that exists only while there is something to read."""

    def __init__(self, poller: Poller, budget: BusBudget) -> None:
        self._poller = poller
        self._budget = DeviceBudget(budget, poller.driver.link)
        self.blocks = {
            scale: {block: TrackedBlock(scale, block) for block in scale.catalog.blocks} for scale in poller.scales
        }
        every = [tracked for blocks in self.blocks.values() for tracked in blocks.values()]
        self._from_poll = [tracked for tracked in every if isinstance(tracked.block, FromPoll)]
        self._slow = [tracked for tracked in every if not isinstance(tracked.block, FromPoll)]
        self._fresh_starts = dict.fromkeys(poller.scales, -1)
        self._wanted: dict[TrackedBlock, asyncio.Future[None]] = {}
        self._next_due = self._read_at = 0.0
        """`_next_due` may be too early, never too late."""
        self._none_overdue_until = 0.0 if self._slow else math.inf
        self._choices_made = 0
        self._task: asyncio.Task[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._is_stopped = False
        self.only_on_request = False
        """The gateway is about to stop, so nothing is read that nobody waits for."""
        if every:
            poller.after_poll = self._after_poll

    async def stop(self, *, gently: bool) -> None:
        """Gently lets the read under way end."""
        self._is_stopped = True
        if (task := self._task) is not None:
            if gently:
                await asyncio.wait([task], timeout=1)
            task.cancel()
            await asyncio.wait([task], timeout=0.1)

    async def refresh(self, tracked: TrackedBlock, max_age_s: float) -> None:
        """Read it ahead of its turn. Those who ask before that read begins share it."""
        is_young = clock.now() - tracked.read_at < max_age_s
        if is_young or tracked.is_unsupported or not tracked.scale.online:
            return
        if self._is_stopped:
            tracked.doubt()
            return
        if tracked not in self._wanted:
            self._wanted[tracked] = asyncio.get_running_loop().create_future()
        self._start(None)
        try:
            await asyncio.shield(self._wanted[tracked])
        except asyncio.CancelledError:
            if clock.now() - tracked.read_at > max(max_age_s, _GOOD_ENOUGH_S):
                tracked.doubt()
            raise

    async def read(self, tracked: TrackedBlock) -> bytes:
        """Read it now, and publish its items. The caller holds the mailbox and the device."""
        if tracked.is_unsupported:
            raise NotSupported(_LACKS_ITEM())
        driver, asked = self._poller.driver, clock.now()
        try:
            data = await driver.read_block(tracked.scale.channel, tracked.block)
        except DriverError as error:
            tracked.failed(error, clock.now())
            raise
        else:
            tracked.took(data, asked=asked, arrived=driver.link.at.arrived)
        finally:
            if not isinstance(tracked.block, FromPoll):
                self._next_due = min(self._next_due, tracked.due)
        return data

    def read_again(self, blocks: Iterable[TrackedBlock], *, first: bool = False, after_s: float = 0.0) -> None:
        due = clock.now() + after_s
        for tracked in blocks:
            tracked.make_due(due, first=first)
        self._next_due = min(self._next_due, due)

    def watch_changed(self, scale: Scale, block: Block) -> None:
        tracked = self.blocks[scale][block]
        tracked.follow_watchers(clock.now())
        self._next_due = min(self._next_due, tracked.due)
        self._plan_next()

    def forget_unsupported(self, scale: Scale) -> None:
        forgotten = [tracked for tracked in self.blocks[scale].values() if tracked.is_unsupported]
        for tracked in forgotten:
            tracked.is_unsupported = False
        self.read_again(forgotten)

    def check_age(self, now: float) -> float:
        """What is long overdue is no longer Good."""
        if now >= self._none_overdue_until:
            self._none_overdue_until = now + OVERDUE_S
            for tracked in self._slow:
                if now < tracked.overdue_at:
                    self._none_overdue_until = min(self._none_overdue_until, tracked.overdue_at)
                elif tracked.scale.online:
                    tracked.doubt()
        return self._none_overdue_until

    async def _after_poll(self, now: float) -> None:
        for scale, seen in self._fresh_starts.items():
            if seen != scale.fresh_starts and scale.online:
                self._fresh_starts[scale] = scale.fresh_starts
                self.forget_unsupported(scale)
                for tracked in self.blocks[scale].values():
                    tracked.read_at = -math.inf
                self.read_again(self.blocks[scale].values())
        for tracked in self._from_poll:
            if now >= tracked.due and tracked.scale.online:
                with contextlib.suppress(DriverError):
                    await self.read(tracked)
        if now >= self._next_due:
            self._start_due(now)
        if self._poller.due > now + _LONG_GAP_S:
            self._plan_next()

    def _plan_next(self) -> None:
        """A read follows a poll, so that it fits the gap. Between slow polls, a timer starts it."""
        if self._timer is not None:
            self._timer.cancel()
        now = clock.now()
        when = max(self._next_due, self._budget.next_chance(now), now + _SHORTEST_REST_S)
        if self._task is None and not self._is_stopped and when < self._poller.due - _LONG_GAP_S / 2:
            self._timer = asyncio.get_running_loop().call_later(when - now, self._on_timer)

    def _on_timer(self) -> None:
        if not self._poller.failures:
            self._start_due(clock.now())
            self._plan_next()

    def _start_due(self, now: float) -> None:
        if self._task is None and (due := self._next_within_budget(now)):
            self._start(due)

    def _next_within_budget(self, now: float) -> TrackedBlock | None:
        if now < self._next_due or self.only_on_request or not self._budget.allows(now):
            return None
        online = {scale for scale in self.blocks if scale.online}
        waiting = [tracked for tracked in self._slow if tracked.scale in online]
        self._next_due = min((tracked.due for tracked in waiting), default=math.inf)
        free = {scale for scale in online if self._may_read(scale)}
        due = [tracked for tracked in waiting if tracked.due <= now and tracked.scale in free]
        return self._choose(due) if due else None

    def _choose(self, due: list[TrackedBlock]) -> TrackedBlock:
        """Watched blocks get most turns. Among equals, the one that has waited longest goes."""
        self._choices_made += 1
        first = [tracked for tracked in due if tracked.goes_first]
        watched = [tracked for tracked in due if tracked.period_s < tracked.block.refresh_s]
        favoured = first or (watched if self._choices_made % _UNWATCHED_EVERY else [])
        return min(favoured or due, key=lambda tracked: tracked.due)

    def _start(self, due: TrackedBlock | None) -> None:
        if self._task is None and not self._is_stopped:
            self._task = asyncio.create_task(self._work(due))
            self._task.add_done_callback(self._work_ended)

    async def _work(self, due: TrackedBlock | None) -> None:
        if due is not None:
            await self._read_within_budget(due)
        while self._wanted and not self._is_stopped:
            if (tracked := next((each for each in self._wanted if self._may_read(each.scale)), None)) is None:
                await self._poller.next_poll()
                continue
            done = self._wanted.pop(tracked)
            try:
                if not await self._read_in_turn(tracked):
                    await self._poller.next_poll()  # Let a poll show whether the device is still there.
            finally:
                done.set_result(None)
            # A client that keeps asking must not starve what others subscribe to.
            if self._wanted and (due := self._next_within_budget(clock.now())) and due not in self._wanted:
                await self._read_within_budget(due)

    def _work_ended(self, task: asyncio.Task[None]) -> None:
        self._task = None
        if self._wanted:
            self._start(None)
        while self._is_stopped and self._wanted:
            unread, done = self._wanted.popitem()
            unread.doubt()
            done.set_result(None)
        self._plan_next()

    def _may_read(self, scale: Scale) -> bool:
        weighed_at = scale.reading.at.asked
        has_weighed = weighed_at > self._read_at or clock.now() - weighed_at < _FRESH_SHARE * scale.stale_s
        return not scale.online or (has_weighed and not self._poller.mailbox(scale).locked())

    async def _read_within_budget(self, tracked: TrackedBlock) -> None:
        if self._budget.allows(clock.now()):
            with self._budget.spending(self._poller.due):
                await self._read_in_turn(tracked)

    async def _read_in_turn(self, tracked: TrackedBlock) -> bool:
        """False if the device did not answer."""
        if not tracked.scale.online:
            return True
        poller = self._poller
        async with poller.mailbox(tracked.scale), poller.lend():
            try:
                await self.read(tracked)
            except Refused:
                pass
            except DriverError:
                poller.forget()
                return False
            except Exception as error:
                poller.crashed(error)
                tracked.failed(Refused(DRIVER_FAILED()), clock.now())
                self._next_due = min(self._next_due, tracked.due)
            except asyncio.CancelledError:
                tracked.doubt()
                raise
            finally:
                self._read_at = clock.now()
        return True
