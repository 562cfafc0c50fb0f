"""Telling which request a reply belongs to, on protocols that do not number them.

A device answers in order, but a reply may come late, twice or never. So a reply is credited to the oldest unanswered
request that it fits, and a request is not sent while a reply that looks like its own may still be under way. To get
there the link sends a fence: a harmless read with a different-looking reply. Once that is answered, everything older
has either arrived or never will.
"""

from drivers.bus.frames import Request

_MOST_REPEATS = 4
_MOST_REQUESTS = 32


class Backlog:
    def __init__(self) -> None:
        self._unanswered: list[Request] = []
        self._last: Request | None = None
        self._last_reply = b""

    def could_confuse(self, request: Request) -> bool:
        if self._unanswered and any(request.looks_like(earlier) for earlier in self._unanswered):
            return True
        # The last reply may come again. That does harm only if it answered another question.
        last = self._last
        return last is not None and last.body != request.body and request.looks_like(last)

    def sent(self, request: Request) -> None:
        if self._unanswered[-_MOST_REPEATS:].count(request) < _MOST_REPEATS:
            self._unanswered.append(request)
            del self._unanswered[:-_MOST_REQUESTS]

    def credit(self, reply: bytes) -> bool:
        """Strike off the request that this answers, and all before it. False if it answers none."""
        for index, request in enumerate(self._unanswered):
            if request.is_answered_by(reply) or (
                reply.startswith(request.refusals) and not self._repeats(request, reply)
            ):
                del self._unanswered[: index + 1]
                self._last, self._last_reply = request, reply
                return True
        if self._last is not None and reply == self._last_reply:
            self._last = None  # That was the copy.
        return False

    @property
    def is_clear(self) -> bool:
        return not self._unanswered

    def clear(self) -> None:
        self._unanswered.clear()
        self._last = None

    def _repeats(self, request: Request, refusal: bytes) -> bool:
        """Refusals all look alike, so one that equals the last reply may be only a copy of it."""
        return refusal == self._last_reply and self._last is not None and self._last.body != request.body
