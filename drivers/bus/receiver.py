"""From the bytes that a polling bus hears to the end of its transaction. `backlog` says what may be believed."""

import math
from collections.abc import Mapping

from drivers.bus.backlog import Belief
from drivers.bus.diagnosis import second_talker
from drivers.bus.frames import Frame, Framing, Station
from drivers.bus.numbering import Numbering
from drivers.bus.peer import Peer
from drivers.bus.schedule import Schedule
from drivers.bus.transaction import Transaction
from drivers.errors import Refused

_ANY_UNIT = (0, 255)
"""A server that is no converter may answer under these, whatever it was asked."""


class Receiver:
    """Takes an adapter's echo out, finds frames, and gives each to the request that it belongs to."""

    def __init__(self, framing: Framing, peers: Mapping[Station, Peer], numbering: Numbering, schedule: Schedule):
        self.current: Transaction | None = None
        """The newest transaction, even if it has ended."""
        self.is_tidy = False
        """The last thing heard was the end of a frame."""
        self.heard_at = -math.inf
        """When the bus last got any bytes."""
        self._framing = framing
        self._peers = peers
        self._numbering = numbering
        self._schedule = schedule
        self._buffer = bytearray()
        self._echoes = False

    @property
    def holds_nothing(self) -> bool:
        """No bytes wait for the rest of their frame, and no echo has to be looked for."""
        return not self._buffer and not self._echoes

    def begin(self, transaction: Transaction) -> None:
        buffer, last = self._buffer, self.current
        # One byte is noise. More may be the start of a second reply to the last request, whose rest is now lost.
        if len(buffer) > 1 and last is not None and last.opening[:2] in buffer:
            self._hear_unusable(last.station, bytes(buffer), self.heard_at)
        buffer.clear()
        self.current, self.is_tidy = transaction, False

    def reset(self) -> None:
        self._buffer.clear()
        self._echoes = self.is_tidy = False

    def feed(self, data: bytes, now: float) -> None:
        buffer, current = self._buffer, self.current
        buffer += data
        self.is_tidy = False
        if current is not None and current.done.done():
            current = None
        if current is not None:
            current.unexplained += len(data)
            if not current.echo_seen and not self._strip_echo(current):
                return
        while buffer:
            size = len(buffer)
            frame = self._framing.take(buffer, awaited=current.opening if current else b"")
            if frame is None:
                break
            self.is_tidy = not buffer
            if self._framing.numbered:
                self._deliver_numbered(frame, size - len(buffer), now)
            else:
                self._deliver(frame, size - len(buffer), now)
        if current is not None and (buffer or current.is_unfinished):
            current.is_unfinished = self._holds_start_of_reply(current)

    def _holds_start_of_reply(self, current: Transaction) -> bool:
        size = current.request.size
        if size is None or not current.opening or not self._buffer.startswith(current.opening):
            return False
        return len(self._buffer) < self._framing.size_on_wire(size)

    def _strip_echo(self, current: Transaction) -> bool:
        """Remove an adapter's copy of our request. False while more of it is to come.

        Some replies equal their request. Whether the adapter echoes is known by then, from the polls before.
        """
        at = self._buffer.find(current.data)
        if not self._echoes and (at < 0 or current.request.is_answered_by(current.request.body)):
            return True
        if at < 0:
            return not current.data.startswith(self._buffer)
        del self._buffer[at : at + len(current.data)]
        current.unexplained -= len(current.data)
        current.echo_seen = self._echoes = True
        return True

    def _deliver_numbered(self, frame: Frame, size: int, now: float) -> None:
        numbering, current = self._numbering, self.current
        if current is None:
            return
        if frame.number != numbering.newest or current.timed_out:
            self._note_old_number(frame, size, current, now)
            return
        numbering.replied = frame.number
        if numbering.open:
            numbering.open.clear()
        if not self._framing.relayed:
            if frame.station != current.station or not self._end(current, frame.body, is_certain=True):
                current.overheard(frame, size, explained=False)
        elif frame.station != current.station and frame.station in _ANY_UNIT:
            self._deliver(frame._replace(station=current.station), size, now)
        else:
            self._deliver(frame, size, now)

    def _note_old_number(self, frame: Frame, size: int, current: Transaction, now: float) -> None:
        """Its data is never used, and settles nothing: the request stays owed until a fence is answered."""
        numbering = self._numbering
        if frame.number == numbering.previous:
            self._hear_unusable(current.station, frame.body, now)
        is_copy = frame.number == numbering.replied == numbering.previous
        current.heard_wrong_number |= frame.number not in numbering.open and not is_copy
        late = numbering.came_late(frame.number, now) if self._framing.relayed else None
        current.overheard(frame, size, explained=True)
        if late is None:
            return
        self._schedule.is_calm = False
        if not current.done.done():
            current.restart_wait()
        if not self._framing.is_converters_refusal(frame.body) and (peer := self._peers.get(late.station)):
            current.heard_late_reply |= late.station == current.station
            self._schedule.heard_late(peer)

    def _hear_unusable(self, station: Station, data: bytes, now: float) -> None:
        if (peer := self._peers.get(station)) is not None:
            peer.backlog.hear_unusable(data, now)

    def _deliver(self, frame: Frame, size: int, now: float) -> None:
        current, peer, body = self.current, self._peers.get(frame.station), frame.body
        if current is not None and current.done.done():
            current = None
        is_ours = current is not None and frame.station == current.station
        if body[0] & 0x80 and self._framing.is_converters_refusal(body):
            # The device has not spoken, so its reply may still come.
            if current is not None and is_ours and self._end(current, body, is_certain=False):
                self._numbering.gave_up(current.sent_at, now)
                self._schedule.is_calm = False
            return
        belief = Belief.STRAY if peer is None else peer.backlog.hear(body, now)
        if current is not None and is_ours:
            is_believed = belief is Belief.ANSWER
            is_usable = is_believed or current.needs_no_proof or not current.request.is_answered_by(body)
            if is_usable and self._end(current, body, is_certain=is_believed):
                return
        if peer is not None and belief is Belief.SECOND_TALKER:
            for watcher in peer.watchers:
                watcher.withdraw(second_talker(frame.station))
        elif peer is not None and belief in (Belief.LATE, Belief.ANSWER):
            self._schedule.heard_late(peer)
            if current is not None and (is_ours or self._framing.relayed) and not current.heard_late_reply:
                current.heard_late_reply = is_ours
                current.restart_wait()
        if current is not None:
            current.overheard(frame, size, explained=belief is not Belief.STRAY)

    def _end(self, current: Transaction, body: bytes, *, is_certain: bool) -> bool:
        """False if this is neither its answer nor a refusal of it."""
        if current.request.is_answered_by(body):
            current.end(body)
        elif body.startswith(current.request.refusals):
            error = self._framing.refusal(body)
            if isinstance(error, Refused):
                error.certain &= is_certain
            current.end(error)
        else:
            return False
        return True
