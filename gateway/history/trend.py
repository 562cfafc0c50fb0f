"""The trend's file.

Rows are ordered by a slot of about 17 s, then by scale, then by time. So a batch rewrites only the last few pages,
however many scales there are, and reading one scale skips the others with one seek for each slot.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from drivers import clock
from gateway.history.database import Database
from gateway.history.points import GAP, Part, Point
from gateway.records.storage import Storage

_SLOT_BITS = 24
_WINDOW = 256
_INSERT_ROWS = 500
_DELETE_ROWS = 5_000
_SCAN_S = 0.1
_COLUMNS = ", ".join(Point._fields)
_ROW = f"({', '.join('?' * (3 + len(Point._fields)))})"
_SCAN = f"""
    SELECT {_COLUMNS} FROM trend
    WHERE slot IN ({", ".join(f":slot + {step}" for step in range(_WINDOW))}) AND scale = :scale
        AND time BETWEEN :low AND :high AND changed & :parts
    ORDER BY slot {{order}}, scale {{order}}, time {{order}} LIMIT :limit"""


class Entry(NamedTuple):
    """A point on its way to the file, with the parts of it that changed."""

    scale: str
    changed: int
    point: Point


class Trend(Database):
    """Every scale's weights and states over time."""

    file_name = "trend.sqlite"
    synchronous = "NORMAL"
    schema = """
        CREATE TABLE scales (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, recording INTEGER NOT NULL);
        CREATE TABLE alive (time INTEGER NOT NULL);
        INSERT INTO alive VALUES (0);
        CREATE TABLE trend (
            slot INTEGER, scale INTEGER, time INTEGER, changed INTEGER NOT NULL, state TEXT NOT NULL, unit TEXT,
            gross REAL, net REAL, tare REAL, decimals INTEGER, stable INTEGER, net_mode INTEGER,
            PRIMARY KEY (slot, scale, time)
        ) WITHOUT ROWID;"""

    def __init__(self, state_dir: Path, storage: Storage | None = None) -> None:
        super().__init__(state_dir, storage)
        self.openings = 0
        """How often the file was opened. Each opening ends every scale's line with a gap."""
        self._ids: dict[str, int] = {}
        self._recording: set[str] = set()

    def append(self, db: sqlite3.Connection, entries: Sequence[Entry], alive: int) -> None:
        """`alive` is the time up to which the trend is complete: after a crash, the gap starts there."""
        for name, state in {entry.scale: entry.point.state for entry in entries}.items():
            if name not in self._ids:
                self._ids[name] = db.execute("INSERT INTO scales VALUES (NULL, ?, 0)", (name,)).lastrowid or 0
            if (state != GAP) != (name in self._recording):
                self._recording ^= {name}
                db.execute("UPDATE scales SET recording = ? WHERE name = ?", (state != GAP, name))
        # Many rows in a statement, since each statement has to win the interpreter back from the event loop.
        for start in range(0, len(entries), _INSERT_ROWS):
            rows = [
                (point.time >> _SLOT_BITS, self._ids[name], changed, *point)
                for name, changed, point in entries[start : start + _INSERT_ROWS]
            ]
            statement = f"INSERT OR IGNORE INTO trend (slot, scale, changed, {_COLUMNS}) VALUES "
            db.execute(statement + ", ".join([_ROW] * len(rows)), [*chain.from_iterable(rows)])
        db.execute("UPDATE alive SET time = ?", (alive,))

    async def read(self, scale: str, parts: Part, first: int, last: int, limit: int) -> list[Point]:
        """The points at which one of `parts` changed, from `first` to `last` inclusive, in either direction."""
        points: list[Point] = []
        step = 1 if first <= last else -1
        position: int | None = first

        def scan(db: sqlite3.Connection) -> int | None:
            """Stops after a while, so that writing gets its turn."""
            at, pause_at = position, clock.now() + _SCAN_S
            while at is not None and clock.now() < pause_at:
                at = self._scan_window(db, points, scale, parts, at, last, step, limit)
            return at

        while position is not None:
            position = await self.look(scan)
        return points

    def _scan_window(
        self,
        db: sqlite3.Connection,
        points: list[Point],
        scale: str,
        parts: Part,
        first: int,
        last: int,
        step: int,
        limit: int,
    ) -> int | None:
        """Adds to `points`, and returns the time to go on from."""
        low, high = (first, last)[::step]
        nearest = f"SELECT {'min' if step > 0 else 'max'}(slot) FROM trend WHERE slot BETWEEN ? AND ?"
        slot: int | None = db.execute(nearest, (low >> _SLOT_BITS, high >> _SLOT_BITS)).fetchone()[0]
        known = db.execute("SELECT id FROM scales WHERE name = ?", (scale,)).fetchone()
        if slot is None or known is None:
            return None
        slot -= 0 if step > 0 else _WINDOW - 1
        (scale_id,) = known
        given = {"scale": scale_id, "parts": int(parts), "limit": limit - len(points)}
        scan = _SCAN.format(order="ASC" if step > 0 else "DESC")
        points += map(Point._make, db.execute(scan, {"slot": slot, "low": low, "high": high, **given}))
        onward = (slot + _WINDOW) << _SLOT_BITS if step > 0 else (slot << _SLOT_BITS) - 1
        return onward if len(points) < limit and low <= onward <= high else None

    def names(self, db: sqlite3.Connection) -> list[str]:
        return [name for (name,) in db.execute("SELECT name FROM scales ORDER BY name")]

    def period(
        self, db: sqlite3.Connection, scales: Sequence[str], start: int, end: int
    ) -> Iterator[tuple[str, Point]]:
        """In order of time, without `end` itself. In short reads, as a long one makes the daemon's log file grow."""
        names = {number: name for number, name in db.execute("SELECT id, name FROM scales") if name in scales}
        nearest = "SELECT min(slot) FROM trend WHERE slot BETWEEN ? AND ?"
        rows = f"""SELECT scale, {_COLUMNS} FROM trend WHERE slot = ? AND scale IN ({", ".join(map(str, names))})
            AND time >= ? AND time < ? ORDER BY time, scale"""
        slot = (start >> _SLOT_BITS) - 1
        while (slot := db.execute(nearest, (slot + 1, end >> _SLOT_BITS)).fetchall()[0][0]) is not None:
            for number, *fields in db.execute(rows, (slot, start, end)).fetchall():
                yield names[number], Point._make(fields)

    def _opened(self, db: sqlite3.Connection) -> None:
        db.execute(
            f"""INSERT OR IGNORE INTO trend (slot, scale, time, changed, state, unit)
            SELECT (time + 1) >> {_SLOT_BITS}, id, time + 1, ?, ?, '' FROM scales, alive WHERE recording""",
            (int(Part.ALL), GAP),
        )
        db.execute("UPDATE scales SET recording = 0 WHERE recording")
        self._rolled_back(db)
        self.openings += 1

    def _rolled_back(self, db: sqlite3.Connection) -> None:
        self._ids = dict(db.execute("SELECT name, id FROM scales"))
        self._recording = {name for (name,) in db.execute("SELECT name FROM scales WHERE recording")}

    def _delete_oldest(self, db: sqlite3.Connection, before: int | None) -> bool:
        oldest = f"SELECT max(slot) FROM (SELECT slot FROM trend WHERE slot < ? ORDER BY slot LIMIT {_DELETE_ROWS})"
        (slot,) = db.execute(oldest, (2**62 if before is None else before >> _SLOT_BITS,)).fetchone()
        return db.execute("DELETE FROM trend WHERE slot <= ?", (slot,)).rowcount > 0
