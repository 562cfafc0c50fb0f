"""A state folder with records in it, the commands that look at it, and ways to harm it."""

import contextlib
import csv
import io
import os
import re
import resource
import shutil
import sqlite3
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from structlog.testing import capture_logs

from gateway.cli.main import main
from gateway.records.ledger import tables
from gateway.records.ledger.file import Ledger
from gateway.records.ledger.inspection import inspected
from gateway.records.ledger.record import Record, Weighing
from gateway.times import SECOND, time_of_day

RELEASED = Path(__file__).parents[1] / "released" / "state-d316f3d"
SECTOR = 512


class Result(NamedTuple):
    code: int
    output: str
    errors: str

    @property
    def rows(self):
        return list(csv.DictReader(self.output.splitlines()))

    @property
    def numbers(self):
        """Of the rows that show a weight."""
        return [int(row["number"]) for row in self.rows if row["gross"]]


def weighing(number, scale=None, time=None):
    """Its weight tells its number."""
    time = time_of_day() - 1000 * SECOND + number * 1000 if time is None else time
    gross = number / 10
    return Weighing(scale or "AB"[number % 2], "ana", time, "ok", "kg", gross, gross, 0.0, 1, True, False, "none")


def chain(numbers, **keys):
    """Records under these numbers, each chained to the one with the number before."""
    records = {}
    for number in numbers:
        previous = records[number - 1].checksum if number - 1 in records else ""
        records[number] = Record.sealed(number, weighing(number, **keys), previous)
    return records


def fill(db, numbers, **keys):
    records = chain(numbers, **keys)
    tables.insert(db, records.values())
    return records


def rewrite(db, record):
    """As someone would who knows how the checksum is made."""
    forged = Record.sealed(record.number, record.weighing._replace(gross=99.0), record.previous)
    tables.insert(db, [forged], if_taken="REPLACE")


def remarks_in(db, *kinds):
    return [(each.kind, each.first, each.last) for each in tables.remarks(db) if not kinds or each.kind in kinds]


def names_in(folder):
    """With TIME for the time in a name."""
    return sorted(re.sub(r"\d{8}T\d{6}\.\d{6}", "TIME", path.name) for path in folder.iterdir())


class Stored:
    """`folder` gets a settings file that names `state_dir`."""

    def __init__(self, folder, state_dir=None):
        self.state_dir = state_dir or folder / "state"
        self.file = self.state_dir / "records" / "registered.sqlite"
        self.settings = folder / "stored.toml"
        self.configure()

    def configure(self, extra=""):
        self.settings.write_text(f'state_dir = "{self.state_dir}"\n{extra}')

    def released(self, how):
        shutil.copytree(RELEASED / how / "state", self.state_dir, dirs_exist_ok=True)

    def ledger(self):
        return contextlib.closing(Ledger(self.state_dir))

    def add(self, count, **keys):
        """Returns the last record."""
        with self.ledger() as ledger:
            first = ledger.run(lambda db: ledger.last.number + 1)
            return ledger.add([weighing(number, **keys) for number in range(first, first + count)])[-1]

    def run(self, work):
        with self.ledger() as ledger:
            return ledger.run(work)

    def records(self):
        return {record.number: record for record in self.run(lambda db: tables.select(db, ""))}

    def findings(self):
        with inspected(self.state_dir) as inspection:
            return inspection.findings

    def sql(self, statement, *values):
        with contextlib.closing(sqlite3.connect(self.file)) as db, db:
            return db.execute(statement, values).fetchall()

    def __call__(self, *arguments):
        """Runs a command in this process."""
        output, errors, code = io.StringIO(), io.StringIO(), 0
        with (
            mock.patch.object(sys, "argv", ["weighgate", *map(str, arguments), "-c", str(self.settings)]),
            contextlib.redirect_stdout(output),
            contextlib.redirect_stderr(errors),
        ):
            try:
                main()
            except SystemExit as ended:
                code = ended.code
        return Result(code, output.getvalue(), errors.getvalue())

    def export(self, *options):
        return self("export", "--registered", *options)


@contextlib.contextmanager
def no_room_beyond(size):
    """A full disk for this process. The log is held back, since the test runner keeps it in a file."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with capture_logs():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        os.pwrite(file.fileno(), data, offset)


def flip_bit(path, offset, bit=0):
    overwrite(path, offset, bytes([path.read_bytes()[offset] ^ 1 << bit]))


def dump_and_reload(path):
    with contextlib.closing(sqlite3.connect(path)) as db:
        script = "\n".join(db.iterdump())
    path.unlink()
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def numbers_in(spans):
    return {number for span in spans for number in span}
