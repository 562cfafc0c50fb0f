"""Carrying records over into the file in use: from a file of format 1, and from damaged files of any format.

It is one transaction, and the other files are renamed only after it. So it can be killed anywhere, and run again.
"""

import contextlib
import math
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import structlog

from gateway.records.errors import is_damage
from gateway.records.ledger import numbering, salvage, tables
from gateway.records.ledger.places import DAMAGED, MIGRATED, Places, move_database
from gateway.records.ledger.record import FORMAT_1_COLUMNS, RECORD_COLUMNS, Record, TareMode, Weighing
from gateway.records.ledger.remarks import REMARK_COLUMNS, Remark, RemarkKind
from gateway.times import YEAR_9000, time_of_day

_SQLITE_HEADER = b"SQLite format 3\0"
_UNITS = ("g", "kg", "t", "lb")
_KEEP_OLD_ROW = f"INSERT OR IGNORE INTO temp.old VALUES ({', '.join('?' * len(FORMAT_1_COLUMNS))})"

log = structlog.get_logger()


def carry_over(db: sqlite3.Connection, places: Places) -> None:
    sources = places.to_carry_over()
    if not sources and not places.has_old_number():
        return
    log.info("carrying registered weights over", files=[str(source) for source in sources], to=str(places.file))
    ours = numbering.read_last_number(places.state_dir) or numbering.LastNumber()
    old_number = _old_number(places)
    db.execute(f"CREATE TEMP TABLE old (number INTEGER PRIMARY KEY, {', '.join(FORMAT_1_COLUMNS[1:])})")
    with db:
        whole = [source for source in sources if _read_format_1(db, source, old_number)]
        for source in sources:
            if source not in whole:
                _salvage(db, source)
        if not _seal_old_rows(db):
            whole = []
        if sources and whole == sources:
            _remark_on_unused(db, ours.number, old_number)
    db.execute("DROP TABLE temp.old")
    if old_number > ours.number:
        newest = tables.numbered(db, old_number)
        checksum = newest.checksum if newest and newest.is_intact else ""
        numbering.write_last_number(places.state_dir, numbering.LastNumber(old_number, checksum))
    for source in sources:
        target = places.new_name(MIGRATED if source in whole else DAMAGED)
        # A whole old file is only a spare copy, and stays where things may be thrown away.
        move_database(source, source.with_name(target.name) if source in whole else target)
    if places.has_old_number():
        # If the older weighgate is installed again, it goes on from our last number.
        places.old_number_file.unlink()
        with contextlib.suppress(OSError):
            places.old_number_file.symlink_to(Path("..") / numbering.FILE_NAME)


def _old_number(places: Places) -> int:
    words = places.old_number_file.read_bytes().split() if places.has_old_number() else []
    return int(words[0]) if words and words[0].isdigit() and len(words[0]) < 19 else 0


def _read_format_1(db: sqlite3.Connection, source: Path, old_number: int) -> bool:
    """Tells whether the file is a whole one of format 1."""
    with source.open("rb") as file:
        header = file.read(len(_SQLITE_HEADER))
    if header != _SQLITE_HEADER:  # SQLite would delete the log beside it.
        return not header and not old_number and source.name == "registered.sqlite"
    if DAMAGED in source.name:
        return False
    try:
        with contextlib.closing(tables.connect(source)) as old:
            tables.refuse_newer(old, source)
            if not _has_format_1(tables.columns_of(old, "registered")):
                return not old_number and not old.execute("SELECT 1 FROM sqlite_master").fetchall()
            if old.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]:
                return False
            db.executemany(_KEEP_OLD_ROW, old.execute(f"SELECT {', '.join(FORMAT_1_COLUMNS)} FROM registered"))
            if tables.columns_of(old, "clock") == ("believed",):
                db.executemany("UPDATE clock SET believed = min(believed, ?)", old.execute("SELECT * FROM clock"))
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        if not is_damage(error):
            raise
        return False
    return True


def _has_format_1(columns: tuple[str, ...]) -> bool:
    """Columns that someone has added stay behind in the old file."""
    return tuple(name for name in columns if name in RECORD_COLUMNS) == FORMAT_1_COLUMNS


def _salvage(db: sqlite3.Connection, source: Path) -> None:
    remarks: list[tuple[int, Remark]] = []
    for found in salvage.rows_in(source):
        if len(found.values) == len(REMARK_COLUMNS):
            if remark := Remark.from_row(found.values):
                remarks.append((found.rowid, remark))
        elif len(found.values) >= len(RECORD_COLUMNS):
            _, *fields, previous, checksum = found.values[: len(RECORD_COLUMNS)]
            record = Record.sealed(found.rowid, Weighing._make(fields), previous)
            if record.checksum == checksum:
                tables.insert(db, [record], if_taken="IGNORE")
        elif len(found.values) == len(FORMAT_1_COLUMNS) and not found.touches_blank_sector:
            weighing = Weighing(*found.values[1:])
            if _is_plausible(weighing) and _adds_up(weighing):
                db.execute(_KEEP_OLD_ROW, [found.rowid, *found.values[1:]])
    # They may be found in any order, but a later remark overrules an earlier one.
    for _rowid, remark in sorted(remarks):
        tables.add_remark(db, remark)


def _seal_old_rows(db: sqlite3.Connection) -> bool:
    """Tells whether all found a place. One does not if its number was given again to another weighing."""
    all_placed, first_added, last_added = True, 0, 0
    before: Record | None = None
    for number, *fields in db.execute("SELECT * FROM temp.old ORDER BY number"):
        is_chained = before is not None and before.number == number - 1 and before.is_intact
        record = _sealed(number, fields, before.checksum if before and is_chained else "")
        before = tables.numbered(db, number)
        if before is None:
            tables.insert(db, [before := record])
            first_added, last_added = first_added or number, number
        elif before.is_intact and before.weighing != record.weighing:
            all_placed = False
    if last_added:
        tables.add_remark(db, Remark(first_added, last_added, time_of_day(), RemarkKind.MIGRATED, ""))
    return all_placed


def _sealed(number: int, fields: Sequence[Any], previous: str) -> Record:
    weighing = Weighing(*fields)
    if not _is_plausible(weighing):
        # It is kept for whoever wants to look, but no checksum vouches for it.
        return Record(number, weighing, previous, "", is_intact=False)
    if weighing.tare is not None:
        weighing = weighing._replace(tare_mode=(TareMode.UNKNOWN if weighing.tare else TareMode.NONE).value)
    return Record.sealed(number, weighing, previous)


def _is_plausible(weighing: Weighing) -> bool:
    """Whether format 1 can have written this."""
    weights: tuple[object, ...] = (weighing.gross, weighing.net, weighing.tare)
    return (
        all(isinstance(name, str) and "\0" not in name for name in (weighing.scale, weighing.user))
        and isinstance(weighing.time, int)
        and 0 <= weighing.time < YEAR_9000
        and weighing.state == "ok"
        and weighing.unit in _UNITS
        and all(weight is None or (isinstance(weight, int | float) and math.isfinite(weight)) for weight in weights)
        and weighing.decimals in (None, *range(16))
        and weighing.stable == 1
        and weighing.net_mode in (None, 0, 1)
    )


def _adds_up(weighing: Weighing) -> bool:
    if weighing.gross is None or weighing.net is None or weighing.tare is None:
        return True
    return math.isclose(weighing.gross, weighing.net + weighing.tare, rel_tol=1e-12, abs_tol=1e-9)


def _remark_on_unused(db: sqlite3.Connection, after: int, old_number: int) -> None:
    """Numbers up to `after` are ours, and the old file says nothing of them."""
    for hole in _holes(db, after, old_number):
        tables.add_remark(db, Remark(hole.start, hole.stop - 1, time_of_day(), RemarkKind.UNUSED, ""))


def _holes(db: sqlite3.Connection, after: int, last: int) -> Iterator[range]:
    for (number,) in db.execute("SELECT number FROM temp.old WHERE number > ? ORDER BY number", (after,)):
        if number > after + 1:
            yield range(after + 1, number)
        after = number
    if last > after:
        yield range(after + 1, last + 1)
