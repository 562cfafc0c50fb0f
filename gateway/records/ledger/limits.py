"""Deleting the oldest records, where the settings ask for it. Every deleted number stays named in a remark."""

import sqlite3
from itertools import takewhile

import structlog

from drivers.causes import Cause, Detail
from gateway.records.ledger import spans, tables
from gateway.records.ledger.record import Record
from gateway.records.ledger.remarks import Remark, RemarkKind
from gateway.settings.history import HistorySettings
from gateway.times import DAY, time_of_day

_BATCH_ROWS = 200
_WARNING_DAYS = 30
_WARNING_SHARE = 0.8

_NEAR_LIMIT = Cause(
    "records-near-limit",
    "The oldest registered weights are at or near the limit {limit}, which deletes them.",
    "Raise or remove that key under [history]. Or save them with `weighgate records backup`, "
    "and confirm with `weighgate records accept`.",
)
_OVER_SIZE = Cause(
    "records-over-size",
    "The registered weights are near or above {limit}. None is deleted before registered_keep_days.",
    "Raise or remove registered_max_mb under [history], or confirm with `weighgate records accept`.",
)

log = structlog.get_logger()


def count_time(db: sqlite3.Connection, elapsed: int) -> None:
    """A record ages only by time that the gateway has seen pass, so no wrong date can make it old."""
    db.execute("UPDATE clock SET believed = max(believed, min(believed + ?, ?))", (elapsed, time_of_day()))


def near_limits(db: sqlite3.Connection, settings: HistorySettings) -> dict[str, Detail]:
    """A warning for each limit that is near, under the words by which a remark confirms it."""
    warnings = {}
    if (days := settings.registered_keep_days) is not None:
        soon = _believed_time(db) - days * DAY + min(_WARNING_DAYS * DAY, days * DAY // 2)
        if any(record.weighing.time < soon for record in _oldest(db)[:1]):
            limit = f"registered_keep_days = {days}"
            warnings[limit] = _NEAR_LIMIT(limit=limit)
    if (megabytes := settings.registered_max_mb) is not None and _megabytes_used(db) > _WARNING_SHARE * megabytes:
        limit = f"registered_max_mb = {megabytes}"
        warnings[limit] = (_NEAR_LIMIT if days is None else _OVER_SIZE)(limit=limit)
    return warnings


def delete_some(db: sqlite3.Connection, settings: HistorySettings) -> bool:
    """Tells whether any went. The size never deletes a record that the age says to keep."""
    if (days := settings.registered_keep_days) is not None:
        too_old = _believed_time(db) - days * DAY
        to_delete = list(takewhile(lambda record: record.weighing.time < too_old, _oldest(db)))
        limit = f"registered_keep_days = {days}"
    elif (megabytes := settings.registered_max_mb) is not None and _megabytes_used(db) > megabytes:
        to_delete = [] if _was_migrated_lately(db) else _oldest(db)
        limit = f"registered_max_mb = {megabytes}"
    else:
        return False
    numbers = spans.merged(range(record.number, record.number + 1) for record in to_delete)
    for span in numbers:
        db.execute("DELETE FROM registered WHERE number >= ? AND number < ?", (span.start, span.stop))
        _remark_on(db, span, limit)
    if numbers:
        db.commit()
        log.warning("registered weights were deleted", numbers=spans.in_words(numbers), limit=limit)
        db.executescript(f"PRAGMA incremental_vacuum({_BATCH_ROWS})")
    return bool(numbers)


def _was_migrated_lately(db: sqlite3.Connection) -> bool:
    """Checksums double the size of old records. The user must have time to raise a limit that they had fitted in."""
    since = _believed_time(db) - _WARNING_DAYS * DAY
    return any(remark.kind == RemarkKind.MIGRATED and remark.time > since for remark in tables.remarks(db))


def _remark_on(db: sqlite3.Connection, span: range, limit: str) -> None:
    """One remark grows for a day, so that there are few."""
    remark = Remark(span.start, span.stop - 1, time_of_day(), RemarkKind.DELETED, limit)
    rows = db.execute("SELECT * FROM remarks WHERE last = ? AND text = ?", (span.start - 1, limit)).fetchall()
    for earlier in filter(None, map(Remark.from_row, rows)):
        if earlier.kind == RemarkKind.DELETED and earlier.time // DAY == remark.time // DAY:
            db.execute("DELETE FROM remarks WHERE checksum = ?", earlier.row[-1:])
            remark = remark._replace(first=earlier.first)
    tables.add_remark(db, remark)


def _oldest(db: sqlite3.Connection) -> list[Record]:
    """A changed record stays, as evidence: its age is not known."""
    return [record for record in tables.select(db, "ORDER BY number LIMIT ?", _BATCH_ROWS) if record.is_intact]


def _believed_time(db: sqlite3.Connection) -> int:
    (believed,) = db.execute("SELECT coalesce(min(believed), 0) FROM clock").fetchone()
    return min(believed, time_of_day()) if isinstance(believed, int) else 0


def _megabytes_used(db: sqlite3.Connection) -> float:
    pages, free, size = (
        db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
    )
    return float((pages - free) * size / 1e6)
