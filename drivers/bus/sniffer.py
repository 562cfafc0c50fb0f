"""Finding frames in a stream that holds both requests and replies, by content and checksum alone."""

from collections.abc import Iterator
from typing import NamedTuple

from drivers.bus.frames import Frame, Framing, Request


class Sniffed(NamedTuple):
    frame: Frame
    is_request: bool
    skipped: bytes
    """What came before it and was no frame."""
    data: bytes
    answers: Request | None = None
    """The request directly before it, if it is a reply that fits that."""


class Sniffer:
    _STRAY_BYTES = 3
    """An RS-485 driver that switches often leaves a byte or two. More than this may have been a frame."""

    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self._buffer = bytearray()
        self._skipped = b""
        self._asked: tuple[Frame, Request] | None = None

    @classmethod
    def missed_something(cls, sniffed: Sniffed) -> bool:
        return len(sniffed.skipped) > cls._STRAY_BYTES

    def feed(self, data: bytes) -> Iterator[Sniffed]:
        self._buffer += data
        while sniffed := self._next():
            yield sniffed

    def flush(self) -> bytes:
        """Give up on what is buffered, and return it."""
        left = self._skipped + bytes(self._buffer)
        self._buffer.clear()
        self._skipped, self._asked = b"", None
        return left

    def _next(self) -> Sniffed | None:
        awaited = self._framing.opening(self._asked[0].station, self._asked[1]) if self._asked else b""
        reply, reply_start, reply_end = self._peek(requests=False, awaited=awaited)
        request, request_start, request_end = self._peek(requests=True)
        if request is not None and reply is None and awaited and 0 <= self._buffer.find(awaited) < request_start:
            # It may be a chance pattern inside a reply that is still arriving. The reply's length will tell.
            assert self._asked is not None
            if len(self._buffer) < self._buffer.find(awaited) + (self._asked[1].size or 0) + 3:
                return None
        expectation = self._framing.expectation(request.body) if request else None
        if reply is not None and (request is None or reply_start <= request_start):
            answers = self._asked[1] if self._asked and self._fits(reply, *self._asked) else None
            if answers or expectation is None or reply_start < request_start:
                sniffed = self._cut(reply, False, reply_start, reply_end)
                if answers or self.missed_something(sniffed):
                    self._asked = None
                return sniffed if self.missed_something(sniffed) else sniffed._replace(answers=answers)
        if request is not None:
            self._asked = (request, expectation) if expectation else None
            return self._cut(request, True, request_start, request_end)
        unwanted = min(reply_end, request_end)
        self._skipped = (self._skipped + self._buffer[:unwanted])[-256:]
        del self._buffer[:unwanted]
        return None

    @staticmethod
    def _fits(reply: Frame, asked: Frame, request: Request) -> bool:
        return reply.station == asked.station and reply.number == asked.number and request.fits(reply.body)

    def _peek(self, *, requests: bool, awaited: bytes = b"") -> tuple[Frame | None, int, int]:
        """The first frame of one kind, with its start and end. Without one, the end is of what cannot become one."""
        copy = bytearray(self._buffer)
        frame = self._framing.take(copy, requests=requests, awaited=awaited)
        end = len(self._buffer) - len(copy)
        return frame, max(0, end - len(self._framing.wrap(frame))) if frame else end, end

    def _cut(self, frame: Frame, is_request: bool, start: int, end: int) -> Sniffed:
        sniffed = Sniffed(frame, is_request, self._skipped + self._buffer[:start], bytes(self._buffer[start:end]))
        del self._buffer[:end]
        self._skipped = b""
        return sniffed
