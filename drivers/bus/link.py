"""One driver's way to its device over a shared bus: its turn, the fences that `backlog` asks for, and its request."""

import asyncio
from collections.abc import Callable, Sequence

from drivers import clock
from drivers.bus import diagnosis
from drivers.bus.bursts import HELD_UP_S, wait_for_room
from drivers.bus.bus import Bus
from drivers.bus.diagnosis import address_of, second_talker
from drivers.bus.fences import FenceRecord
from drivers.bus.frames import Request, Station
from drivers.bus.peer import REST_S, Counters, Peer
from drivers.bus.transaction import Transaction
from drivers.bus.turn_taker import TurnTaker
from drivers.causes import joined
from drivers.errors import BadReply, DriverError, LinkDown, NoReply, NotSent, NotSupported, Refused
from drivers.reading import Stamp

_NO_ANSWER = (NoReply, BadReply)
_MOST_STEPS = 12
"""Waits, greetings and fences before one request."""


def _first_unlike(request: Request, fences: Sequence[Request]) -> Request | None:
    return next((fence for fence in fences if not fence.looks_like(request)), None)


class Link(TurnTaker):
    """Sends a driver's requests, each at most once, and returns only replies that are proven to answer them."""

    def __init__(self, bus: Bus, station: Station, fences: Sequence[Request] = ()) -> None:
        """`fences` are two reads that change nothing and whose replies look different. The first shows the weight."""
        super().__init__(bus, station)
        self.counters = Counters()
        self.last_check: Callable[[], None] | None = None
        """Set while a command is sent. It runs at the moment of writing, and raises to keep the request back."""
        self.at = Stamp.now()
        """When the last reply was taken: the time of any reading made from it."""
        self.response_s = 0.0
        self._fences = fences
        self._streak = self.peer.backlog.streak
        self._record = FenceRecord(self.peer)

    async def exchange(self, request: Request, *, wait_s: float | None = None) -> bytes:
        """Send the request at most once and return the body of its reply. `wait_s` is for a slow one."""
        bus, takes_turn, in_lane = self.bus, not self.keeps_turn, False
        if takes_turn and (self.is_guest or self.peer.failures or not bus.turns.take_if_free()):
            in_lane = await self._wait_for_turn()
        try:
            is_plain = bus.shortcut.is_open and wait_s is None and self.last_check is None and not bus.taps
            if is_plain and (done := bus.shortcut.send(self.station, request, self.timeout_s, self._streak)):
                await done.done
                bus.finish(done)
                if done.response_s > HELD_UP_S:
                    await wait_for_room()
            else:
                done = await self._ask(request, wait_s)
                if bus.shortcut.is_open:
                    self.peer.backlog.begin_streak()
            if done.error is not None:
                if request not in self._fences:
                    await self._check_refusal(done)
                elif await self._deserves_another_try(done):
                    done = await self._ask(request, wait_s)
            return self._reply_of(done)
        finally:
            if self.is_guest and self.peer.watchers:
                self.peer.backlog.doubt()  # A scale must not rely on what a scan has settled for.
            if takes_turn:
                self._end_turn(in_lane)

    async def _check_refusal(self, done: Transaction) -> None:
        """A refusal names no request, so it may be a twin's or meant for another master, while the command has run.

        A command's refusal stays certain only if no other reply comes, before a fence's or soon after. The backlog
        notes each such reply in `confused_at`, also one that is cut off or still has the command's number.
        """
        refusal = done.error
        is_command = self.last_check is not None
        if not (is_command and self.bus.needs_proof and isinstance(refusal, Refused) and refusal.certain):
            return
        answered_fences = (*self._fences[:1], *self._record.heard)
        fence = _first_unlike(done.request, answered_fences)
        try:
            if fence is not None and not self.bus.connection.is_rationed:
                await self._send_fence(fence)
        except DriverError:
            refusal.certain = False
        else:
            await asyncio.sleep(self._usual_silence_s)
            self.bus.connection.read_now()
            refusal.certain = self.peer.backlog.confused_at < done.sent_at

    async def _deserves_another_try(self, done: Transaction) -> bool:
        """For a harmless read that has failed."""
        if isinstance(done.error, NotSupported) and not done.error.certain and done.request not in self._record.working:
            # The device seems to lack one of its two fences, and the other alone can never clear the backlog.
            await asyncio.sleep(self.timeout_s)
            self.peer.backlog.clear()
            return True
        return done.was_cut_off and self.bus.connection.is_open  # It crossed a normal close.

    async def _ask(self, request: Request, wait_s: float | None) -> Transaction:
        bus, backlog = self.bus, self.peer.backlog
        needs_proof = bus.needs_proof and bool(self._fences)
        if not bus.is_ready():
            await bus.get_ready()
        if (
            (needs_proof and backlog.could_confuse(request))
            or backlog.talkers.is_disputed
            or backlog.copies.until
            or (bus.greeting is not None and bus.greeted_epoch != bus.connection.epoch)
        ):
            await self._clear_the_way(request)
        is_poll = wait_s is None and self.last_check is None
        wait_s = self._wait_s() if is_poll else max(wait_s or 0.0, self.timeout_s, self._wait_s())
        return await bus.transact(self.station, request, wait_s, self.last_check, needs_no_proof=not needs_proof)

    async def _clear_the_way(self, request: Request) -> None:
        """Returns at an instant when the request may leave. Any wait can undo an earlier step, hence the loop."""
        bus, backlog = self.bus, self.peer.backlog
        refused, has_looked = 0, False
        for _ in range(_MOST_STEPS):
            await self._let_copy_arrive()
            if not bus.is_ready():
                await bus.get_ready()
            if bus.greeting is not None and bus.greeted_epoch != bus.connection.epoch:
                await self._greet()
            elif backlog.talkers.is_disputed:
                if has_looked or self.last_check is not None or not self._fences:
                    raise second_talker(self.station)
                has_looked = True
                await self._send_fence(self._fences[0])
            elif not (bus.needs_proof and self._fences and backlog.could_confuse(request)):
                return
            elif (fence := self._fence_for(request)) is None:
                backlog.clear()
            elif self._record.is_useless(fence, request, refused):
                await self._settle_for_silence(fence)
                refused = 0
            else:
                refused += not await self._send_fence(fence)
        raise NotSent(diagnosis.REPLIES_LATE(address=address_of(self.station)))

    async def _greet(self) -> None:
        async def ask(request: Request) -> bytes:
            return self._reply_of(await bus.transact(self.station, request, self.timeout_s, still_the_same))

        def still_the_same() -> None:
            if connection.epoch != epoch:
                raise LinkDown(connection.why_lost)

        bus, connection = self.bus, self.bus.connection
        epoch = connection.epoch
        assert bus.greeting is not None
        try:
            await bus.greeting(ask)
        except (DriverError, asyncio.CancelledError) as error:
            # A connection is greeted once, and we cannot know how far that got.
            if isinstance(error, asyncio.CancelledError):
                connection.renew()
                raise
            connection.drop(str(error))
            raise NotSent(str(error)) from error
        bus.greeted_epoch = epoch

    def _fence_for(self, request: Request) -> Request | None:
        """None for a model that ignores its fences, once it has had ample time: it must not stay offline for good."""
        backlog = self.peer.backlog
        fence = _first_unlike(request, self._fences)
        ample_s = 2 + 4 * self.timeout_s
        is_ignored = fence is not None and self._record.seems_ignored(fence)
        if is_ignored and self._record.is_older_than(ample_s) and backlog.has_waited_for(request, ample_s):
            self._record.give_up(clock.now())
            return None
        return fence

    async def _send_fence(self, fence: Request) -> bool:
        """False if the device refused it. Raises if there was no reply."""
        is_first = self.peer.backlog.is_clear and not self.peer.slowest_s and self.last_check is None
        done = await self.bus.transact(self.station, fence, self._wait_s(), needs_no_proof=True)
        if done.was_cut_off and self.bus.connection.is_open:
            done = await self.bus.transact(self.station, fence, self._wait_s(), needs_no_proof=True)
        self._count(done)
        if isinstance(done.error, _NO_ANSWER):
            self._record.ignored += 1
            if is_first:
                raise done.take_error()  # Who asks whether a device is there must learn that it was asked.
            raise NotSent(str(self._explained(done.error))) from done.error
        self._record.heard.add(fence)
        if done.error is None:
            self._record.working.add(fence)
        if self.peer.needs_pause:
            await asyncio.sleep(REST_S)  # Our own fence must not be what makes the request fail.
        return done.error is None

    async def _settle_for_silence(self, fence: Request) -> None:
        """Refusals all look alike: they can be counted, but not told from their copies. For that, silence has to do."""
        await asyncio.sleep(self.timeout_s if fence in self._record.working else self._usual_silence_s)
        self.peer.backlog.settle()

    @property
    def _usual_silence_s(self) -> float:
        """A reply that has not come in this time would be unusually slow."""
        return min(0.02 + 2 * self.peer.slowest_s, self.timeout_s)

    def _reply_of(self, done: Transaction) -> bytes:
        self._count(done)
        if done.error is not None:
            if isinstance(done.error, Refused):
                done.error.is_reply = True
            raise self._explained(done.take_error())
        if self.peer.backlog.talkers.is_disputed:
            raise BadReply(str(second_talker(self.station)))
        return done.reply

    def _count(self, done: Transaction) -> None:
        self.counters.transactions += 1
        self.counters.busy_s += done.response_s
        if done.error is not None and isinstance(done.error, _NO_ANSWER):
            self._count_failure(done)
            return
        self.at, self.response_s = done.at, done.response_s
        self.peer.answered(done.sent_at, done.response_s, done.quiet_s)
        if self.bus.framing.relayed and self.peer.may_have_been_retried(done.request.size, done.response_s):
            # The second reply goes to the next request, whoever that is for. A fence's cannot pass for our own next.
            self._doubt_units(but=self.peer if done.needs_no_proof else None)

    def _count_failure(self, done: Transaction) -> None:
        bus, is_garbage = self.bus, isinstance(done.error, BadReply)
        for counters in (self.counters,) if self.is_guest else (self.counters, bus.counters):
            counters.timeouts += not is_garbage
            counters.bad_frames += is_garbage
        if self.is_guest:
            return
        self.peer.failed(done.quiet_s)
        bus.schedule.failed(self.peer, done.sent_at, done.wait_s, clock.now(), heard_garbage=is_garbage)
        if bus.framing.relayed and self.peer.failures == 1:
            # A converter may hand the missing reply to another unit's request, under that unit's address.
            self._doubt_units()

    def _doubt_units(self, *, but: Peer | None = None) -> None:
        for peer in self.bus.peers.values():
            if peer is not but:
                peer.backlog.doubt()

    def _explained(self, error: DriverError) -> DriverError:
        if self.peer.needs_pause and isinstance(error, _NO_ANSWER):
            return type(error)(joined(diagnosis.NEEDS_PAUSE(address=address_of(self.station)), str(error)))
        return error
