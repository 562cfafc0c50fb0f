"""The registered weights' file. It is apart from the trend, whose bulk and damage must not touch it."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from gateway.history.database import Database
from gateway.history.points import LATEST, Point

_COLUMNS = f"number, scale, user, {', '.join(Point._fields)}"
_DELETE_ROWS = 100
_PAGE_ROWS = 1_000


class Record(NamedTuple):
    number: int
    scale: str
    user: str
    point: Point


def _record(row: Sequence[Any]) -> Record:
    return Record(row[0], row[1], row[2], Point._make(row[3:]))


class Ledger(Database):
    file_name = "registered.sqlite"
    synchronous = "FULL"
    schema = """
        CREATE TABLE registered (
            number INTEGER PRIMARY KEY AUTOINCREMENT, scale TEXT NOT NULL, user TEXT NOT NULL, time INTEGER NOT NULL,
            state TEXT NOT NULL, unit TEXT, gross REAL, net REAL, tare REAL,
            decimals INTEGER, stable INTEGER, net_mode INTEGER,
            UNIQUE (scale, time)
        );"""

    async def add(self, scale: str, user: str, point: Point) -> Record:
        """Returns once the record is on the disk. Raises `HistoryError`."""

        def add(db: sqlite3.Connection) -> Record:
            time = point.time
            # A client pages through history by time, so each record of a scale needs its own.
            while db.execute("SELECT 1 FROM registered WHERE scale = ? AND time = ?", (scale, time)).fetchone():
                time += 1
            record = Record(self._take_number(db), scale, user, point._replace(time=time))
            row = (*record[:3], *record.point)
            db.execute(f"INSERT INTO registered ({_COLUMNS}) VALUES ({', '.join('?' * len(row))})", row)
            return record

        return await self.run(add, writes=True)

    async def read(self, scale: str, first: int, last: int, limit: int) -> list[Record]:
        """From `first` to `last` inclusive, in either direction."""
        order = "ASC" if first <= last else "DESC"
        rows = (
            f"SELECT {_COLUMNS} FROM registered WHERE scale = ? AND time BETWEEN ? AND ? ORDER BY time {order} LIMIT ?"
        )
        return await self.run(lambda db: [*map(_record, db.execute(rows, (scale, *sorted((first, last)), limit)))])

    def newest(self, db: sqlite3.Connection) -> list[Record]:
        """Each scale's last record."""
        rows = f"SELECT {_COLUMNS} FROM registered WHERE number IN (SELECT max(number) FROM registered GROUP BY scale)"
        return [*map(_record, db.execute(rows))]

    def names(self, db: sqlite3.Connection) -> list[str]:
        return [name for (name,) in db.execute("SELECT DISTINCT scale FROM registered ORDER BY scale")]

    def period(self, db: sqlite3.Connection, scales: Sequence[str], start: int, end: int) -> Iterator[Record]:
        """In order of number, without `end` itself."""
        rows = f"SELECT {_COLUMNS} FROM registered WHERE number > ? AND time >= ? AND time < ? ORDER BY number LIMIT ?"
        number = 0
        while page := db.execute(rows, (number, start, end, _PAGE_ROWS)).fetchall():
            number = page[-1][0]
            yield from (record for record in map(_record, page) if record.scale in scales)

    def _take_number(self, db: sqlite3.Connection) -> int:
        """The last number is kept in a second file too, so that none is given again when either is lost."""
        counter = self.path.with_name("registered.number")
        words = counter.read_bytes().split() if counter.exists() else []
        noted = int(words[0]) if words and words[0].isdigit() and len(words[0]) < 19 else 0
        (stored,) = db.execute("SELECT coalesce(max(seq), 0) FROM sqlite_sequence").fetchone()
        number: int = max(noted, stored) + 1
        fresh = counter.with_suffix(".new")
        with fresh.open("w") as file:
            file.write(f"{number}\n")
            file.flush()
            os.fsync(file.fileno())
        fresh.replace(counter)
        for folder in counter.parents[:2]:
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
        return number

    def _delete_oldest(self, db: sqlite3.Connection, before: int | None) -> bool:
        oldest = f"SELECT number FROM registered ORDER BY number LIMIT {_DELETE_ROWS}"
        statement = f"DELETE FROM registered WHERE number IN ({oldest}) AND time < ?"
        return db.execute(statement, (LATEST if before is None else before,)).rowcount > 0
