"""Chooses which readings become trend points, and holds them until they are written."""

import time
from collections.abc import Mapping

import structlog

from drivers import clock
from drivers.reading import Reading
from gateway.history.points import GAP, Part, Point, point_of
from gateway.history.trend import Entry
from gateway.plant.observer import Observer
from gateway.plant.scale import Scale
from gateway.times import SECOND, from_seconds

QUEUE_POINTS = 50_000
_RESTATE_S = 3600
_CLOCK_STEP_S = 2
_ALL, _GROSS, _NET, _TARE = int(Part.ALL), int(Part.GROSS), int(Part.NET), int(Part.TARE)

log = structlog.get_logger()


class _Line:
    """One scale's trend."""

    __slots__ = ("due", "held", "kept", "point", "scale")

    def __init__(self, scale: Scale) -> None:
        self.scale = scale
        self.kept = scale.reading
        self.point = Point(0, GAP)
        self.held: Reading | None = None
        """The newest reading, if it came before it was due."""
        self.due = 0.0


class Recorder(Observer):
    """Keeps every change of state or tare and each settled weight, and thins a moving one."""

    def __init__(self, scales: Mapping[str, Scale], interval_s: float) -> None:
        self.interval_s = interval_s
        self.queue: list[Entry] = []
        self._lines = {name: _Line(scale) for name, scale in scales.items()}
        self._overflowed = False
        self._offset = time.time() - clock.now()
        self._restate_at = 0.0

    @property
    def complete_until(self) -> int:
        newest = max((line.point.time for line in self._lines.values()), default=0)
        return max(newest, from_seconds(time.time()))

    def waiting_since(self) -> int | None:
        """Just before the first point that is not written yet."""
        return self.queue[0].point.time - 1 if self.queue else None

    def scale_added(self, scale: Scale) -> None:
        line = self._lines[scale.name] = _Line(scale)
        self._keep(line, scale.reading)

    def scale_removed(self, scale: Scale) -> None:
        self._end(self._lines.pop(scale.name), time.time())

    def reading_changed(self, scale: Scale, previous: Reading) -> None:
        line, reading = self._lines[scale.name], scale.reading
        if reading.state is not previous.state or reading.tare != previous.tare:
            self._release(line)
            self._keep(line, reading)
        elif reading.stable and not previous.stable:
            line.held = None
            if not line.kept.stable or self._has_moved(line, reading):
                self._keep(line, reading)
        else:
            self.load_changed(scale, reading, previous)

    def load_changed(self, scale: Scale, reading: Reading, previous: Reading) -> None:
        line = self._lines[scale.name]
        if reading.at.asked < line.due:
            line.held = reading
            return
        if line.held and reading.at.asked - line.held.at.asked >= self.interval_s:
            self._release(line)
        line.held = reading
        self._release(line)

    def tick(self) -> None:
        """Called about twice a second."""
        now, wall = clock.now(), time.time()
        step, self._offset = wall - now - self._offset, wall - now
        if abs(step) > _CLOCK_STEP_S:
            log.warning("the clock was set; the trend shows a gap there", seconds=round(step, 1))
            for line in self._lines.values():
                line.held = None
                self._end(line, wall - step)
            self.restate()
            if step < 0:
                # Once more when the clock passes that gap again.
                self._restate_at = min(self._restate_at, now - step + _CLOCK_STEP_S)
        elif now >= self._restate_at:
            self.restate()
        for line in self._lines.values():
            if line.held and now >= line.due:
                self._release(line)

    def restate(self) -> None:
        """A whole point for each scale, so that a steady weight outlives pruning and its last value is never far."""
        self._restate_at = clock.now() + _RESTATE_S
        for line in self._lines.values():
            self._release(line)
            self._keep(line, line.scale.reading, time.time())

    def written(self, count: int) -> None:
        del self.queue[:count]
        if self._overflowed and not self.queue:
            self._overflowed = False
            self.restate()

    def end(self) -> None:
        for line in self._lines.values():
            self._end(line, time.time())

    def _has_moved(self, line: _Line, reading: Reading) -> bool:
        kept, band = line.kept, line.scale.settings.history_deadband
        for new, old in ((reading.gross, kept.gross), (reading.net, kept.net)):
            if new != old and (new is None or old is None or abs(new - old) > band):
                return True
        return False

    def _release(self, line: _Line) -> None:
        held, line.held = line.held, None
        if held and self._has_moved(line, held):
            self._keep(line, held)

    def _keep(self, line: _Line, reading: Reading, restated: float | None = None) -> None:
        if self._overflowed:
            return
        old = line.point
        new = point_of(reading, _after(old, restated or reading.at.arrived), line.scale.settings.unit)
        changed = _ALL
        if not restated and new.state == old.state:
            changed = _GROSS * (new.gross != old.gross) | _NET * (new.net != old.net) | _TARE * (new.tare != old.tare)
        line.kept, line.point, line.due = reading, new, reading.at.asked + self.interval_s
        self.queue.append(Entry(line.scale.name, changed, new))
        if len(self.queue) >= QUEUE_POINTS:
            self._overflowed = True
            log.error("too many trend points are waiting for the disk; the trend has a gap from here")
            self.end()

    def _end(self, line: _Line, when: float) -> None:
        self._release(line)
        if line.point.state != GAP:
            line.point = Point(_after(line.point, when), GAP)
            self.queue.append(Entry(line.scale.name, _ALL, line.point))


def _after(last: Point, seconds: float) -> int:
    """Keeps a scale's points in order and apart, unless the clock was set back by much."""
    wanted = from_seconds(seconds)
    return last.time + 1 if 0 <= last.time - wanted <= _CLOCK_STEP_S * SECOND else wanted
