"""Pairing the requests and replies of another master, on a bus where we never transmit."""

import time
from collections import defaultdict
from collections.abc import Callable

from drivers.bus.frames import Frame, Framing, Overheard, Request, Station
from drivers.bus.transaction import station_name
from drivers.reading import Stamp

_MEMORY_S = 5.0
"""How long an unanswered request may still get its reply."""
_MOST_UNANSWERED = 16

Subscriber = Callable[[Overheard], None]


class _Dialogue:
    """What has passed between the master and one station."""

    def __init__(self) -> None:
        self.subscribers: list[Subscriber] = []
        self.unanswered: list[tuple[Request, float]] = []
        self.last: Overheard | None = None
        self.after_gap = True
        self.asked_at = 0.0


class Listener:
    """A reply counts only if it directly follows its request, and could belong to no other request."""

    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self._buffer = bytearray()
        self._dialogues: defaultdict[Station, _Dialogue] = defaultdict(_Dialogue)
        self._open: tuple[Station, Request] | None = None
        self._byte_at = self._frame_at = 0.0
        self.exchanges = 0
        self.bad_frames = 0

    def subscribe(self, station: Station, subscriber: Subscriber) -> None:
        self._dialogues[station].subscribers.append(subscriber)

    def unsubscribe(self, station: Station, subscriber: Subscriber) -> None:
        if subscriber in self._dialogues[station].subscribers:
            self._dialogues[station].subscribers.remove(subscriber)

    def why_unheard(self, station: Station, within_s: float) -> str:
        since = time.monotonic() - within_s
        if self._byte_at < since:
            return "Only silence is heard on the line: check the wiring, and that its master is running."
        if self._frame_at < since:
            return (
                "Only garbage is heard on the line: check baud rate, parity, protocol, and whether A and B are swapped."
            )
        if self._dialogues[station].asked_at < since:
            return f"The line's master does not poll {station_name(station)}: check address."
        return f"The master polls {station_name(station)}, but no reply is heard: check the device's power and wiring."

    def feed(self, data: bytes) -> None:
        self._byte_at = time.monotonic()
        self._buffer += data
        for frame, is_request, skipped in self._framing.overhear(self._buffer, lambda: self._open):
            self._frame_at = self._byte_at
            # An RS-485 driver that switches often leaves a stray byte. More than that may have been a frame.
            if skipped > 2:
                self.bad_frames += 1
                self._gap()
            if is_request:
                self._request(frame)
            else:
                self._reply(frame)

    def reset(self) -> None:
        self._buffer.clear()
        self._gap()

    def _gap(self) -> None:
        self._open = None
        for dialogue in self._dialogues.values():
            dialogue.after_gap = True

    def _request(self, frame: Frame) -> None:
        request = self._framing.expectation(frame.body)
        self._open = (frame.station, request) if request else None
        dialogue = self._dialogues.get(frame.station)
        if dialogue is None:
            return
        dialogue.after_gap |= bool(dialogue.unanswered) or request is None
        dialogue.asked_at = now = self._byte_at
        if request is not None:
            recent = [entry for entry in dialogue.unanswered[-_MOST_UNANSWERED:] if now - entry[1] < _MEMORY_S]
            dialogue.unanswered = [*recent, (request, now)]

    def _reply(self, frame: Frame) -> None:
        station, request = self._open or (None, None)
        dialogue = self._dialogues.get(frame.station)
        direct = station == frame.station and request is not None and request.fits(frame.body)
        if direct:
            self._open = None
        if dialogue is None:
            return
        fitting = [entry for entry in dialogue.unanswered if entry[0].fits(frame.body)]
        if not direct or request is None or not fitting or any(other.body != request.body for other, _ in fitting):
            # It may be a late one. A device answers in order, so it settles at least the oldest request that it fits.
            if fitting:
                del dialogue.unanswered[: dialogue.unanswered.index(fitting[0]) + 1]
            self._give_up_on_older(dialogue, request if direct else None)
            return
        last = dialogue.last
        if (
            last is not None
            and last.reply == frame.body
            and last.request != request.body
            and request.is_answered_by(frame.body)
        ):
            if self._framing.expectation(last.request) != request and len(frame.body) > 5:
                # Perhaps a second copy of the reply before. The true one can still follow.
                dialogue.last, dialogue.unanswered = None, [fitting[-1]]
                self._open = (frame.station, request)
                return
        dialogue.unanswered.clear()
        # After a retry it may answer the first try, so its age counts from then.
        exchange = dialogue.last = Overheard(
            request.body, frame.body, Stamp(fitting[0][1], time.time()), dialogue.after_gap
        )
        dialogue.after_gap = False
        self.exchanges += 1
        for subscriber in dialogue.subscribers:
            subscriber(exchange)
