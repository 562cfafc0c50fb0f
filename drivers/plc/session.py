"""One PLC, as all the scales on its bus share it. A read for one scale brings the others' words along."""

import asyncio
import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, WeakSet

from drivers import clock
from drivers.bus.bus import Bus
from drivers.bus.link import Link
from drivers.bus.wire import Wire
from drivers.causes import Cause
from drivers.errors import BadReply, Busy, LinkDown, NoReply, Refused
from drivers.plc.bundling import BundleLimit
from drivers.plc.controller import STATION, Span, controller_type
from drivers.plc.run_state import RunState
from drivers.reading import Stamp

_LONGEST_KEPT_S = 0.05

_STOPPED = Cause(
    "plc-stopped",
    "The PLC at {place} is stopped, so its inputs are not updated.",
    "Have it switched to RUN. If it stopped by itself, its diagnostics say why.",
)


class _Waiting(NamedTuple):
    asked_at: float
    span: Span[Any]


class Piece(NamedTuple):
    """A span's words, and when they were read."""

    data: bytes
    at: Stamp


class ImageReader:
    """One device's share of a session."""

    def __init__(self, bus: Bus) -> None:
        self.link = Link(bus, STATION)
        self.usual_spans: dict[Span[Any], float] = {}
        """What it has read without trouble, and when it last asked for each."""
        self.kept: dict[Span[Any], Piece] = {}
        """What another device's read has brought for it."""

    def take_kept(self, span: Span[Any], now: float) -> Piece | None:
        """Only what is much younger than its own poll period, and no older than what it got before."""
        piece = self.kept.pop(span, None)
        period_s = now - self.usual_spans.get(span, -math.inf)
        oldest = max(now - min(_LONGEST_KEPT_S, period_s / 2), self.link.at.asked)
        return piece if piece is not None and piece.at.asked >= oldest else None


class PlcSession:
    """Asks for the run state when that is due, and reads for several devices in one request."""

    def __init__(self, wire: Wire) -> None:
        self.controller = controller_type(wire.protocol)(wire)
        self.readers: WeakSet[ImageReader] = WeakSet()
        self._run_state = RunState()
        self._bundle_limit = BundleLimit()
        self._lock = asyncio.Lock()

    async def require_running(self, reader: ImageReader) -> None:
        if self._run_state.is_due:
            async with self._lock:
                await self._ask_run_state(reader.link)
        if self._run_state.is_stopped:
            raise LinkDown(_STOPPED(place=self.controller.wire.place))

    async def read(self, reader: ImageReader, span: Span[Any]) -> bytes:
        """The reader's link then holds the time of these words, whoever asked for them."""
        now = clock.now()
        async with self._lock:
            piece = reader.take_kept(span, now) or await self._read_with_others(reader, span)
        reader.usual_spans[span] = now
        reader.link.at = piece.at
        return piece.data

    async def _ask_run_state(self, link: Link) -> None:
        if not self._run_state.is_due:
            return
        try:
            is_running = await self.controller.is_running(link)
        except Busy:
            raise
        except (NoReply, BadReply, Refused):
            if not self._run_state.can_do_without():
                raise
        else:
            self._run_state.answered(is_running, link.at.asked)

    async def _read_with_others(self, reader: ImageReader, span: Span[Any]) -> Piece:
        spans = self._with_others(span) if span in reader.usual_spans else [span]
        try:
            values = await self.controller.read(reader.link, spans)
        except (Refused, BadReply, NoReply) as error:
            # Each span must prove itself alone again, so that one bad address cannot spoil its neighbours' reads.
            for each in self.readers:
                for doubted in spans:
                    each.usual_spans.pop(doubted, None)
            if len(spans) == 1:
                raise
            self._bundle_limit.failed(len(spans))
            if isinstance(error, NoReply):
                raise
            return await self._read_with_others(reader, span)
        self._bundle_limit.worked(len(spans))
        pieces = {read: Piece(data, reader.link.at) for read, data in zip(spans, values, strict=True)}
        for each in self.readers:
            each.kept.update((usual, pieces[usual]) for usual in each.usual_spans if usual in pieces)
        return reader.kept.pop(span, None) or pieces[span]

    def _with_others(self, span: Span[Any]) -> list[Span[Any]]:
        """Those that have waited longest go first. Heartbeats lead, since each vouches for what is read after it."""
        waiting = [
            _Waiting(asked_at, usual)
            for reader in self.readers
            for usual, asked_at in reader.usual_spans.items()
            if usual not in reader.kept or reader.kept[usual].at.asked < clock.now() - _LONGEST_KEPT_S / 2
        ]
        spans, most = [span], self._bundle_limit.most
        for _, other in sorted(waiting, key=lambda entry: entry.asked_at):
            if other not in spans:
                if len(spans) >= most or not self.controller.fit_one_request([*spans, other]):
                    break
                spans.append(other)
        return sorted(spans, key=lambda each: each.words is not None)


_SESSIONS: WeakKeyDictionary[Bus, PlcSession] = WeakKeyDictionary()


def join(bus: Bus) -> tuple[PlcSession, ImageReader]:
    session = _SESSIONS.get(bus) or _SESSIONS.setdefault(bus, PlcSession(bus.wire))
    bus.greeting = session.controller.greet
    reader = ImageReader(bus)
    session.readers.add(reader)
    return session, reader
