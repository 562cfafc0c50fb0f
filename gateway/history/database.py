"""One SQLite file that may be missing, damaged, too new or on a full disk, and is used off the event loop."""

import asyncio
import contextlib
import os
import sqlite3
import threading
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar, TypeVar

import structlog

from drivers import clock
from drivers.bus.threads import in_own_thread
from gateway.history.opening import FORMAT, HistoryError, check_format, read_only
from gateway.records.errors import is_damage, unusable
from gateway.records.ledger.places import DAMAGED, move_database, with_companions
from gateway.records.ledger.tables import lenient_text
from gateway.records.storage import Storage, StorageState, Trouble
from gateway.times import DAY, SECOND, for_file_name, from_seconds, time_of_day

T = TypeVar("T")

_NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE)
_KEPT_DAMAGED = 2
_CLOCK_SLACK = 60 * SECOND
_CLOCK = "CREATE TABLE clock (believed INTEGER NOT NULL); INSERT INTO clock VALUES ({now});"

log = structlog.get_logger()


class Database:
    """Opens on first use, and again after any failure but a lack of room."""

    file_name: ClassVar[str]
    schema: ClassVar[str]
    synchronous: ClassVar[str]

    def __init__(self, state_dir: Path, storage: Storage | None = None) -> None:
        self._storage = storage or Storage()
        self.path = state_dir / "history" / self.file_name
        self._db: sqlite3.Connection | None = None
        self._inode = 0
        self._turn = asyncio.Lock()
        # A cancelled caller gives up its turn while its thread still works.
        self._in_use = threading.Lock()
        self._last_pruned = clock.now()
        self._doubted = 0

    def exists(self) -> bool:
        return os.access(self.path, os.F_OK)

    async def run(self, work: Callable[[sqlite3.Connection], T], *, writes: bool = False) -> T:
        """Does `work` in one transaction, in a thread. Raises `HistoryError`."""
        async with self._turn:
            try:
                result = await in_own_thread(lambda: self._attempt(work))
            except HistoryError as error:
                self._storage.report(self.file_name, Trouble(StorageState.FAILING, error.detail))
                raise
        if writes:
            self._storage.report(self.file_name, None)
        return result

    async def look(self, work: Callable[[sqlite3.Connection], T]) -> T:
        """`run` for work that only reads. It also succeeds where the disk is too full to open the file for writing."""

        def without_writing() -> T:
            with self._in_use, read_only(self.path) as db:
                return work(db)

        try:
            return await self.run(work)
        except HistoryError:
            async with self._turn:
                return await in_own_thread(without_writing)

    async def close(self) -> None:
        def close() -> None:
            with self._in_use:
                self._close()

        await in_own_thread(close)

    async def prune(self, keep_days: int, max_mb: int, seconds: float) -> bool:
        """Deletes what is too old or too much for about so long, and tells whether there may be more."""
        deadline = clock.now() + seconds
        while await self.run(lambda db: self._prune_some(db, keep_days, max_mb), writes=True):
            if clock.now() > deadline:
                return True
        return False

    def _prune_some(self, db: sqlite3.Connection, keep_days: int, max_mb: int) -> bool:
        too_old = self._believed_time(db) - keep_days * DAY
        pages, free, size = (
            db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
        )
        room = max_mb * 1_000_000 // size
        deleted = self._delete_oldest(db, None if pages - free > room else too_old)
        # Python steps this pragma once, which frees one page.
        for _ in range(shrink := min(free, max(pages - room, 0), 200)):
            db.execute("PRAGMA incremental_vacuum(1)")
        return deleted or shrink > 0

    def _opened(self, db: sqlite3.Connection) -> None:
        """Runs first in each new connection."""

    def _rolled_back(self, db: sqlite3.Connection) -> None:
        """Runs when a transaction has failed and the connection stays."""

    def _delete_oldest(self, db: sqlite3.Connection, before: int | None) -> bool:
        raise NotImplementedError

    def _believed_time(self, db: sqlite3.Connection) -> int:
        """The clock, but a leap ahead counts only once it has lasted a day: a wrong date must not empty the file."""
        was, self._last_pruned = self._last_pruned, clock.now()
        elapsed, now = from_seconds(self._last_pruned - was), time_of_day()
        expected: int = db.execute("SELECT believed FROM clock").fetchone()[0] + elapsed
        self._doubted = self._doubted + elapsed if now > expected + _CLOCK_SLACK else 0
        believed = expected if 0 < self._doubted < DAY else now
        db.execute("UPDATE clock SET believed = ?", (believed,))
        return believed

    def _attempt(self, work: Callable[[sqlite3.Connection], T]) -> T:
        with self._in_use:
            try:
                try:
                    return self._transact(work)
                except sqlite3.DatabaseError as error:
                    if not is_damage(error):
                        raise
                    self._set_aside(error)
                    return self._transact(work)
            except (sqlite3.Error, OSError) as error:
                raise HistoryError(unusable(self.path, error).detail) from error

    def _transact(self, work: Callable[[sqlite3.Connection], T]) -> T:
        # Writing to a file that someone has deleted or replaced would succeed, and keep nothing.
        if self._db and not (self.path.exists() and self.path.stat().st_ino == self._inode):
            self._close()
        is_kept = False
        try:
            db = self._db or self._open()
            try:
                with db:
                    result = work(db)
            except sqlite3.OperationalError as error:
                # Opening takes room too, so on a full disk it stays open for reading.
                if getattr(error, "sqlite_errorcode", 0) in _NO_ROOM:
                    self._rolled_back(db)
                    is_kept = True
                raise
        except BaseException as error:
            # A damaged file is closed only once it is renamed.
            if not is_kept and not is_damage(error):
                self._close()
            raise
        return result

    def _open(self) -> sqlite3.Connection:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._db = db = sqlite3.connect(self.path, timeout=1, check_same_thread=False, cached_statements=24)
        db.text_factory = lenient_text
        check_format(db, self.path)
        # Not by its version, which a file that was repaired by dump and reload has lost.
        is_new = not db.execute("SELECT 1 FROM sqlite_master").fetchall()
        if is_new:
            db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA journal_size_limit = 4194304")
        # The system caches the file anyway. SQLite's own 2 MB would fill for hours, and look like a leak.
        db.execute("PRAGMA cache_size = -256")
        db.execute(f"PRAGMA synchronous = {self.synchronous}")
        if is_new:
            clock_table = _CLOCK.format(now=time_of_day())
            db.executescript(f"BEGIN; {self.schema} {clock_table} PRAGMA user_version = {FORMAT}; COMMIT;")
        self._inode = self.path.stat().st_ino
        with db:
            self._opened(db)
        return db

    def _set_aside(self, cause: Exception) -> None:
        aside = self.path.with_name(f"{self.file_name}.{DAMAGED}-{for_file_name()}")
        # Before closing, which would delete the log.
        move_database(self.path, aside)
        self._close()
        log.error("a damaged history file was set aside, and a new one begun", file=str(aside), problem=str(cause))
        for older in sorted(self.path.parent.glob(f"{self.file_name}.{DAMAGED}-*[0-9]"))[:-_KEPT_DAMAGED]:
            for path in with_companions(older):
                path.unlink()

    def _close(self) -> None:
        if db := self._db:
            self._db = None
            with contextlib.suppress(sqlite3.Error):
                db.close()
