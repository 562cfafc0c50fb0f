"""One port or socket, with one transaction on it at a time. Nothing is ever sent twice from here."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from typing import NamedTuple
from weakref import WeakValueDictionary

from drivers import clock
from drivers.bus import diagnosis
from drivers.bus.bursts import HELD_UP_S, wait_for_room
from drivers.bus.connection import Connection
from drivers.bus.frames import Frame, Request, Station
from drivers.bus.intake import Intake
from drivers.bus.listener import Listener
from drivers.bus.numbering import Numbering
from drivers.bus.peer import DEAD_AFTER, Counters, Peer
from drivers.bus.protocols import make_framing
from drivers.bus.receiver import Receiver
from drivers.bus.reply_timer import ReplyTimer
from drivers.bus.schedule import Schedule
from drivers.bus.shortcut import Shortcut
from drivers.bus.timing import Timer
from drivers.bus.transaction import Transaction
from drivers.bus.wire import Wire
from drivers.bus.wiretap import Wiretap
from drivers.causes import Cause
from drivers.errors import NoReply, NotSent

__all__ = ["Ask", "Bus", "Counters", "Peer", "Traffic"]

_SILENT_PEER_S = 5.0
_KEPT_BYTES_S = 0.02
"""What a serial device server has kept comes out so soon after the connection is made."""
_MAYBE_HELD_UP_S = 0.1
"""After so long without a byte the loop may have stalled, and a copy of the last reply may be waiting unread."""
_JAM_SHOWN_S = 10.0
_USUAL_REPLY = 32

_LISTENS = Cause("bus-listens", "This bus only listens.", "Remove listen_only if the gateway is the only master.")
_JAMMED = Cause(
    "line-jammed",
    "The line is never silent.",
    "Look for another master, a missing terminating resistor or swapped wires.",
)

Ask = Callable[[Request], Awaitable[bytes]]
"""Sends a request, and returns the body of its reply."""


class Traffic(NamedTuple):
    """Bytes as they passed, for a trace. They are left out while a secret is on the wire."""

    sent: bool
    data: bytes | None


class Bus:
    """One `[[bus]]` at work. Drivers reach it through a `Link`."""

    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        self.framing = make_framing(wire.protocol)
        self.connection = Connection(wire, self._received, self._lost, self._opened)
        self.listener = Listener(self.framing)
        self.counters = Counters()
        self.taps: list[Callable[[Traffic], None]] = []
        self.peers: WeakValueDictionary[Station, Peer] = WeakValueDictionary()
        """The stations that someone has a link to."""
        self.numbering = Numbering()
        self.schedule = Schedule(wire, self.peers, self.numbering)
        self.turns = self.schedule.turns
        self.greeting: Callable[[Ask], Awaitable[None]] | None = None
        """For a protocol with a handshake. It runs after each opening, before any other request."""
        self.greeted_epoch = 0
        self.character_s = wire.character_s
        self.needs_proof = self.framing.relayed or not self.framing.numbered
        """Whether a reply could belong to another request than it seems to."""
        self._only_listens = wire.listen_only
        self._quiet_s = max(wire.gap_s, wire.pause_ms / 1000)
        self._receiver = Receiver(self.framing, self.peers, self.numbering, self.schedule)
        self._intake = Intake(self._take_slice, self.listener.reset)
        self._wiretap = Wiretap(wire, self.listener, self.counters)
        self._timer = Timer()
        self._reply_timer = ReplyTimer(self._receiver)
        self.shortcut = Shortcut(wire, self.connection, self.numbering, self._receiver, self._reply_timer)
        self._may_take_shortcut = wire.protocol == "modbus-tcp" and not self._quiet_s
        self._jammed_at = -math.inf
        self._failing_since: float | None = None
        self._command_is_astray = False
        """A command got no reply, and nothing else has had one since."""

    def start(self) -> None:
        self._loop = asyncio.get_running_loop()
        self.shortcut.start()
        self.connection.start()
        if self.wire.listen_only:
            self._wiretap.start()

    async def stop(self) -> None:
        self._wiretap.stop()
        await self.connection.stop()
        self._timer.close()

    def discard(self) -> None:
        """After `stop`, when it is never started again. Cut what refers back to it, so that it is freed at once."""
        self.connection.discard()
        self._intake.discard()

    @property
    def trouble(self) -> str:
        """What is wrong that only the bus can know, or nothing."""
        if not self.connection.is_open:
            return self.connection.problem or self.connection.why_lost
        if clock.now() - self._jammed_at < _JAM_SHOWN_S:
            return _JAMMED()
        for station, peer in self.peers.items():
            if peer.backlog.talkers.is_disputed or self.listener.is_disputed(station):
                return str(diagnosis.second_talker(station))
            if peer.needs_pause and peer.failures < DEAD_AFTER:
                return diagnosis.NEEDS_PAUSE(address=diagnosis.address_of(station))
        return ""

    def is_ready(self) -> bool:
        """Whether a request may leave at this instant."""
        is_quiet = not self._quiet_s or clock.now() >= self._receiver.heard_at + self._quiet_s
        return is_quiet and self.connection.is_ready

    async def get_ready(self) -> None:
        """Wait for a connection that is being renewed, and for the silent gap or `pause_ms`. Raises `NotSent`."""
        if self.wire.listen_only:
            raise NotSent(_LISTENS())
        began = clock.now()
        while True:
            if not self.connection.is_ready:
                await self.connection.get_ready()
                if self.connection.is_rationed and not self.framing.numbered:
                    await asyncio.sleep(_KEPT_BYTES_S)
            elif (now := clock.now()) >= (quiet_at := self._receiver.heard_at + self._quiet_s):
                self.counters.busy_s += now - began
                return
            elif self._receiver.heard_at > began + self.wire.timeout_ms / 1000:
                self._jammed_at = now
                raise NotSent(_JAMMED())
            else:
                await self._timer.sleep_until(quiet_at)

    async def transact(
        self,
        station: Station,
        request: Request,
        wait_s: float,
        last_check: Callable[[], None] | None = None,
        *,
        needs_no_proof: bool = False,
    ) -> Transaction:
        """Send once and wait for the reply. The caller holds the turn. Raises only when nothing was sent."""
        if not self.is_ready():
            await self.get_ready()
        if not self.framing.numbered and clock.now() - self._receiver.heard_at > _MAYBE_HELD_UP_S:
            self.connection.read_now()  # It is older than this request, and must not pass for its reply.
        if last_check is not None:
            last_check()
        current = self._send(station, request)
        current.needs_no_proof = needs_no_proof
        if self.character_s:
            reply_size = self.framing.size_on_wire(request.size or _USUAL_REPLY)
            wait_s += self.character_s * (len(current.data) + reply_size)
        current.wait_s = wait_s
        if (deadline := current.sent_at + wait_s) < self._reply_timer.due:
            self._reply_timer.bring_forward(deadline)
        try:
            await current.done
        except asyncio.CancelledError:
            self.counters.transactions += 1
            if last_check is not None:
                self.connection.discard_output(is_command=True)
            raise
        self.finish(current, is_command=last_check is not None)
        if current.response_s > HELD_UP_S and last_check is None:
            await wait_for_room()
        return current

    def finish(self, current: Transaction, *, is_command: bool = False) -> None:
        """Count a transaction that has ended, and act on what it says about the connection."""
        counters, error = self.counters, current.error
        counters.transactions += 1
        counters.busy_s += current.response_s
        if not current.timed_out and not current.was_cut_off:
            self.connection.count_reply(self._receiver.heard_at)
        if error is not None and (current.timed_out or isinstance(error, NoReply)):
            self.shortcut.is_open = False
            self._after_no_reply(current, is_command=is_command)
        elif not self.shortcut.is_open:
            self._failing_since, self._command_is_astray = None, False
            self.shortcut.is_open = self._may_take_shortcut and error is None and self._is_in_order()

    def _is_in_order(self) -> bool:
        is_waiting = self._intake.waiting or self.numbering.open or not self._receiver.holds_nothing
        return self.schedule.is_calm and self.greeting is None and not is_waiting

    def _send(self, station: Station, request: Request) -> Transaction:
        framing = self.framing
        frame = data = framing.wrap(Frame(station, request.body, self.numbering.next()))
        if framing.lead_in and not self._receiver.is_tidy:
            data = framing.lead_in + frame
        current = Transaction(self.wire, station, request, data, framing.opening(station, request), self._loop)
        current.quiet_s = current.sent_at - self._receiver.heard_at
        self.connection.write(data)
        self._intake.waiting.clear()
        self._receiver.begin(current)
        if self.needs_proof:
            self.peers[station].backlog.sent(request, current.sent_at)
        if self.taps:
            self._tap(frame, sent=True)
        return current

    def _after_no_reply(self, current: Transaction, *, is_command: bool) -> None:
        if current.timed_out:
            self.connection.discard_output(is_command=is_command)
            if self.framing.numbered:
                self.numbering.timed_out(current.station, current.sent_at)
            if self._command_is_astray and self.wire.tcp:
                self.connection.renew()  # A stalled server may still hold it, and most drop that with the connection.
            self._command_is_astray = is_command
        if self._failing_since is None:
            self._failing_since = current.sent_at
        # A deaf port, server or converter may work again once it is opened afresh. One dead device is no reason.
        polled = [peer for peer in self.peers.values() if peer.failures or peer.slowest_s]
        is_deaf = bool(polled) and all(peer.failures >= DEAD_AFTER for peer in polled)
        if is_deaf and clock.now() - self._failing_since > _SILENT_PEER_S:
            self.connection.renew()

    def _tap(self, data: bytes, *, sent: bool) -> None:
        current = self._receiver.current
        is_secret = current is not None and current.request.secret
        for tap in self.taps:
            tap(Traffic(sent, None if is_secret else data))

    def _received(self, data: bytes) -> None:
        now = self._receiver.heard_at = clock.now()
        if self.shortcut.is_open and self.shortcut.take(data, now):
            return
        if self._only_listens:
            self._wiretap.arrived(len(data), now, behind_others=bool(self._intake.waiting))
        self._intake.feed(data)

    def _take_slice(self, data: bytes) -> None:
        if self.taps:
            self._tap(data, sent=False)
        if self._only_listens:
            self._wiretap.feed(data)
        else:
            self._receiver.feed(data, self._receiver.heard_at)

    def _opened(self) -> None:
        self._wiretap.age.opened(clock.now())
        self._doubt_everyone()

    def _doubt_everyone(self) -> None:
        # A server that closes after each reply leaves no room for a fence. What is owed stays owed all the same.
        if not self.connection.is_rationed:
            for peer in self.peers.values():
                peer.backlog.doubt()

    def _lost(self) -> None:
        # The next connection's first bytes can arrive before we hear that it is open.
        self._doubt_everyone()
        self._wiretap.age.closed()
        self.listener.reset()
        self._intake.waiting.clear()
        self._receiver.reset()
        self.shortcut.is_open = False
        self.numbering.open.clear()
        self._failing_since, self._command_is_astray = None, False
        if (current := self._receiver.current) is not None and not current.done.done():
            current.was_cut_off = True
            current.end(NoReply(self.connection.why_lost))
