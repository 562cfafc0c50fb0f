"""The numbers of requests that got no reply in time, and what their late replies tell about a converter.

A converter has one serial line, so it works through its requests one at a time. While it waits for a dead unit, asking
on only fills its queue, and the healthy units' replies come too late.
"""

import math
from typing import NamedTuple

from drivers.bus.frames import Station

_LONGEST_S = 2.8
"""The most that is waited for a converter. With more, every weight on it would go stale anyway."""
_MARGIN_S = 0.05
_REMEMBERED_S = 60.0
_MOST_OPEN = 64
_HEAD_START_S = 0.1


class OpenRequest(NamedTuple):
    """A request whose reply may still come."""

    station: Station
    sent_at: float


class Numbering:
    """Numbers requests, and learns how long a converter keeps to one of them."""

    def __init__(self) -> None:
        self.newest = 0
        self.replied = -1
        """The last number that came back in time."""
        self.open: dict[int, OpenRequest] = {}
        """In the order of sending, since the last reply that came in time."""
        self.converter_s = 0.0
        """How long the converter takes over a dead unit, or 0 if none has shown itself lately."""
        self._learned_at = self._late_reply_at = -math.inf

    def next(self) -> int:
        self.newest = self.newest % 0xFFFF + 1
        return self.newest

    @property
    def previous(self) -> int:
        """The number before the newest."""
        return self.newest - 1 or 0xFFFF

    def timed_out(self, station: Station, sent_at: float) -> None:
        self.open[self.newest] = OpenRequest(station, sent_at)
        if len(self.open) > _MOST_OPEN:
            del self.open[next(iter(self.open))]

    def came_late(self, number: int, now: float) -> OpenRequest | None:
        """None if that number is not open. Those before it have been passed over, and never will be answered."""
        if (request := self.open.get(number)) is None:
            return None
        began = min(each.sent_at for each in self.open.values() if each is request or now - each.sent_at < _LONGEST_S)
        self.learn(now - max(began, self._late_reply_at), now)
        self._late_reply_at = now
        while self.open.pop(next(iter(self.open))) is not request:
            pass
        return request

    def gave_up(self, sent_at: float, now: float) -> None:
        """The converter has said, in time, that the newest request's unit is silent."""
        self.learn(now - max(sent_at, self._late_reply_at), now)

    def learn(self, took_s: float, now: float) -> None:
        self.converter_s = min(max(self.patience_s(now), took_s + _MARGIN_S), _LONGEST_S)
        if took_s > self.converter_s / 2:
            self._learned_at = now

    def patience_s(self, now: float) -> float:
        return self.converter_s if now - self._learned_at < _REMEMBERED_S else 0.0

    def is_queueing(self, now: float) -> bool:
        """Whether several units may be stuck behind a dead one, or have only just got free."""
        stations = {each.station for each in self.open.values() if now - each.sent_at < _LONGEST_S}
        return len(stations) > 1 or now - self._late_reply_at < _HEAD_START_S
