"""Getting the bus for one station, by `schedule`'s rules. A `Link` builds on this."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from drivers import clock
from drivers.bus.bus import Bus
from drivers.bus.copies import LONGEST_WAIT_S
from drivers.bus.frames import Station
from drivers.bus.peer import DEAD_AFTER, Peer
from drivers.bus.schedule import LONG_WAIT_S

_RETRY_S = 0.25
_QUEUE_LOOK_S = 0.02
_COPY_LOOK_S = 0.002


class TurnTaker:
    """Queues for the bus, and knows how long its station may keep it."""

    def __init__(self, bus: Bus, station: Station) -> None:
        self.bus = bus
        self.station = station
        self.urgent = False
        """Go ahead of other devices' polls."""
        self.is_guest = False
        """A scan's link: it lets the polls go between, and its failures count against nobody."""
        self.timeout_s = bus.wire.timeout_ms / 1000
        self.peer = bus.peers.setdefault(station, Peer(numbered=bus.framing.numbered))
        self.keeps_turn = False
        """It is inside `one_turn`."""

    def has_neighbours(self) -> bool:
        return len(self.bus.peers) > 1

    @asynccontextmanager
    async def one_turn(self) -> AsyncIterator[None]:
        """For requests that belong together: no other device's request comes between them."""
        in_lane = await self._wait_for_turn()
        self.keeps_turn = True
        try:
            yield
        finally:
            self.keeps_turn = False
            self._end_turn(in_lane)

    def back_off_s(self) -> float:
        """How long to leave a device alone whose polls keep failing."""
        if self.peer.failures < DEAD_AFTER:
            return _RETRY_S if self.peer.backlog.talkers.is_disputed else 2 * _RETRY_S
        return self.bus.schedule.back_off_s(clock.now())

    async def _wait_for_turn(self) -> bool:
        """Returns whether it holds the failing lane too, and raises holding nothing."""
        peer, schedule, turns = self.peer, self.bus.schedule, self.bus.turns
        if peer.backlog.copies.until:
            await self._let_copy_arrive()
        giving_way_since = None
        while True:
            in_lane = not self.urgent and (self.is_guest or (peer.failures > 0 and self._wait_s() > LONG_WAIT_S))
            if in_lane and not schedule.failing_lane.take_if_free():
                await schedule.failing_lane.wait(urgent=not self.is_guest)
            try:
                if not turns.take_if_free():
                    await turns.wait(urgent=self.urgent, owner=peer)
            except asyncio.CancelledError:
                if in_lane:
                    schedule.failing_lane.give_back()
                raise
            if self.urgent or not (peer.failures or self.is_guest):
                return in_lane
            giving_way_since = giving_way_since or clock.now()
            gives_way = partial(schedule.must_give_way, peer) if peer.failures else schedule.would_starve
            if not gives_way(self._wait_s(), giving_way_since, clock.now()):
                return in_lane
            self._end_turn(in_lane)
            await asyncio.sleep(_QUEUE_LOOK_S)

    def _end_turn(self, in_lane: bool) -> None:
        self.bus.turns.give_back()
        if in_lane:
            self.bus.schedule.failing_lane.give_back()

    async def _let_copy_arrive(self) -> None:
        copies, latest = self.peer.backlog.copies, clock.now() + 2 * LONGEST_WAIT_S
        while clock.now() < min(copies.until, latest):
            await asyncio.sleep(_COPY_LOOK_S)

    def _wait_s(self) -> float:
        schedule = self.bus.schedule
        if schedule.is_calm and not self.peer.failures:
            return self.timeout_s
        return schedule.wait_s(self.peer, self.timeout_s, clock.now())
