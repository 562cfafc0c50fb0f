"""Scales and buses as tables for a terminal. Every cell is plain text, never markup or an escape sequence."""

from collections.abc import Iterable, Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gateway.cli.plain import plain

_STATE_STYLES = {"ok": "green", "starting": "dim", "overload": "yellow", "out-of-service": "yellow"}
_STABLE = {True: "yes", False: "no", None: "-"}


def wide_console() -> Console:
    """In a pipe there is no screen whose width would be a reason to fold a line."""
    console = Console()
    if not console.is_terminal:
        console.width = 400
    return console


def scale_table(rows: Iterable[Mapping[str, Any]]) -> Table:
    """Each row has name, state, gross, net, tare, unit, stable and detail. None is a value that is not known."""
    table = _table("Scale", "State", ">Gross", ">Net", ">Tare", "Unit", "Stable", "Detail")
    for row in rows:
        style = _STATE_STYLES.get(row["state"], "red")
        weights = [_cell(row[key], "" if row["state"] == "ok" else style) for key in ("gross", "net", "tare")]
        table.add_row(
            _cell(row["name"], "bold"),
            _cell(row["state"], style),
            *weights,
            _cell(row["unit"]),
            _cell(_STABLE[row["stable"]]),
            _cell(row["detail"]),
        )
    return table


def bus_table(rows: Iterable[Mapping[str, Any]]) -> Table:
    table = _table("Bus", "State", ">Load", ">Requests", ">Timeouts", ">Bad frames", "Detail")
    for row in rows:
        state, style = (
            ("down", "red") if not row["open"] else ("behind", "yellow") if row["behind"] else ("ok", "green")
        )
        table.add_row(
            _cell(row["name"], "bold"),
            _cell(state, style),
            _cell(None if row["load"] is None else f"{row['load']:.0%}"),
            *(_cell(row[key]) for key in ("transactions", "timeouts", "bad_frames")),
            _cell(row["detail"] or f"{row['protocol']} on {row['place']}"),
        )
    return table


def _table(first: str, *others: str) -> Table:
    """A heading that starts with > is of numbers. Only the first and the last column give way on a narrow screen."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading in others[:-1]:
        table.add_column(heading.lstrip(">"), justify="right" if heading[0] == ">" else "left", no_wrap=True)
    table.add_column(others[-1], overflow="fold")
    return table


def _cell(value: object, style: str = "") -> Text:
    return Text("-" if value is None else plain(str(value)), style)
