"""`weighgate audit`."""

import re
import sys
import unicodedata
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from gateway.cli.common import DEFAULT_CONFIG, ConfigOption, state_dir_of
from gateway.cli.csv_output import Excel, Output, Semicolons, write_csv
from gateway.cli.period import End, Start, period_of
from gateway.cli.stored import nothing_stored, storage_errors_told
from gateway.terminal.plain import plain
from gateway.times import from_datetime

app = typer.Typer()

_MOST_IN_TABLE = 10_000
_WIDEST_CELL = 40
_HEADINGS = ("Time", "Scale", "User", "Command", "Values", "Was", "Outcome", "Detail")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?")
_NOT_ENDED = "(not ended)"
_CHANGED = "(line was changed)"


class AuditRow(NamedTuple):
    """One line of the trail. The fields are the columns of the CSV."""

    time: datetime
    scale: str
    user: str
    role: str
    source: str
    command: str
    arguments: str | Decimal
    old_values: str | Decimal
    outcome: str
    detail: str
    unit: str
    gross_before: Decimal | None
    net_before: Decimal | None
    tare_before: Decimal | None
    gross_after: Decimal | None
    net_after: Decimal | None
    tare_after: Decimal | None


@app.command()
def audit(
    names: Annotated[list[str] | None, typer.Argument(metavar="NAME", help="The default is all scales.")] = None,
    scales: Annotated[list[str] | None, typer.Option("--scale", metavar="NAME", help="The same as NAME.")] = None,
    users: Annotated[list[str] | None, typer.Option("--user", metavar="NAME", help="Only this user's.")] = None,
    start: Start = None,
    end: End = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="CSV, with the weights too. So do -o and --excel.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    output: Output = None,
    semicolons: Semicolons = False,
    excel: Excel = False,
) -> None:
    """Show who did what, by scale, user and period, whether or not the gateway runs."""
    period, state_dir = period_of(start, end), state_dir_of(config)
    wanted_scales, wanted_users = _folded([*(names or ()), *(scales or ())]), _folded(users or ())

    def is_wanted(row: AuditRow) -> bool:
        # Lost lines may have been anyone's, so the trail's own marks pass the filters by name.
        is_named = _is_among(row.scale, wanted_scales) and _is_among(row.user, wanted_users)
        return from_datetime(row.time) in period and (is_named or row.command == "Audit.LinesLost")

    with storage_errors_told():
        rows = filter(is_wanted, _rows_in(state_dir / "audit"))
        if as_csv or output or semicolons or excel:
            write_csv(output, AuditRow._fields, rows, semicolons=semicolons, excel=excel)
        elif not _print_table(rows):
            has_filter = wanted_scales or wanted_users or start or end
            print("No line of the audit trail fits." if has_filter else nothing_stored("command was given", state_dir))


def _folded(names: Iterable[str]) -> set[str]:
    return {unicodedata.normalize("NFC", name).casefold() for name in names}


def _is_among(name: str, wanted: set[str]) -> bool:
    return not wanted or _folded([name]) <= wanted


def _rows_in(folder: Path) -> Iterator[AuditRow]:
    from gateway.records.audit.reading import all_lines, not_ended

    unended = ({**line, "outcome": _NOT_ENDED} for line in not_ended(folder))
    unreadable = 0
    for line in chain(all_lines(folder), unended):
        try:
            yield _row(line)
        except (ValueError, TypeError, AttributeError, ArithmeticError):
            unreadable += 1
    if unreadable:
        print(f"{unreadable} line(s) cannot be read: run `weighgate records verify`.", file=sys.stderr)


def _row(line: dict[str, Any]) -> AuditRow:
    weights = {
        f"{name}_{moment}": None if (weight := (line.get(moment) or {}).get(name)) is None else Decimal(weight)
        for moment in ("before", "after")
        for name in ("gross", "net", "tare")
    }
    return AuditRow(
        time=datetime.fromisoformat(line["time"]).astimezone(),
        scale=str(line.get("scale", "")),
        user=str(line.get("user", "")),
        role=str(line.get("role", "")),
        source=str(line.get("from", "")),
        command=line["command"],
        arguments=_number_or_text("; ".join(line.get("arguments", ()))),
        old_values=_number_or_text(_old_values(line)),
        outcome=_CHANGED if line.get("changed") else str(line.get("outcome", "")),
        detail=str(line.get("detail", "")),
        unit=str(line.get("unit", "")),
        **weights,
    )


def _number_or_text(text: str) -> str | Decimal:
    """As text, 1.500 would be read as 1500 by a spreadsheet with decimal commas."""
    return Decimal(text) if _NUMBER.fullmatch(text) else text


def _old_values(line: dict[str, Any]) -> str:
    """With their names, unless the command has the name already."""
    old = line.get("old", {})
    return "; ".join(
        value if line["command"] == f"Device.{name}" else f"{name} = {value}" for name, value in old.items()
    )


def _print_table(rows: Iterable[AuditRow]) -> bool:
    """Nothing is cut or folded, so that a search finds every line whole. Tells whether there were any."""
    newest = deque(enumerate(rows, 1), maxlen=_MOST_IN_TABLE)
    if not newest:
        return False
    table = [_HEADINGS, *(_cells(row) for _, row in newest)]
    widths = [min(max(map(len, column)), _WIDEST_CELL) for column in zip(*table, strict=True)]
    for cells in table:
        print("  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)).rstrip())
    count, _ = newest[-1]
    if count > len(newest):
        print(f"These are the last {len(newest)} of {count} lines: choose a period, or use --csv.", file=sys.stderr)
    return True


def _cells(row: AuditRow) -> Sequence[str]:
    texts = (row.scale, row.user, row.command, row.arguments, row.old_values, row.outcome, row.detail)
    return f"{row.time:%Y-%m-%d %H:%M:%S}", *(plain(str(text)) for text in texts)
