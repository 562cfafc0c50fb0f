"""`weighgate export`."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Annotated

import typer

from gateway.cli.common import DEFAULT_CONFIG, ConfigOption, fail, state_dir_of
from gateway.cli.sheet import Output, Semicolons, write_sheet
from gateway.history.points import EARLIEST, LATEST, Point, from_datetime, to_datetime

app = typer.Typer()

_COLUMNS = ("time", "scale", "state", "gross", "net", "tare", "unit", "stable")
_FORM = "2026-03-01 or 2026-03-01T06:00, in local time unless it ends in Z or an offset"


@app.command()
def export(
    scales: Annotated[list[str] | None, typer.Argument(help="The default is all scales.")] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help=f"Such as {_FORM}.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="This moment itself is left out.")] = None,
    registered: Annotated[bool, typer.Option("--registered", help="The registered weights, not the trend.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    output: Output = None,
    semicolons: Semicolons = False,
) -> None:
    """Write a period of the history as CSV, whether or not the gateway runs."""
    from gateway.history.database import HistoryError
    from gateway.history.ledger import Ledger
    from gateway.history.trend import Trend

    period = _time(start, EARLIEST), _time(end, LATEST)
    if period[0] >= period[1]:
        fail("--to must be later than --from. For one whole day, give the next day as --to.", 2)
    file = (Ledger if registered else Trend)(state_dir_of(config))
    try:
        with file.read_only() as db:
            names = _chosen(scales, file.names(db))
            if isinstance(file, Ledger):
                rows = ((it.number, *_row(it.scale, it.point), it.user) for it in file.period(db, names, *period))
                write_sheet(output, ("number", *_COLUMNS, "user"), rows, semicolons=semicolons)
            else:
                write_sheet(
                    output, _COLUMNS, (_row(*it) for it in file.period(db, names, *period)), semicolons=semicolons
                )
    except HistoryError as error:
        fail(f"{error}. Check that -c names the gateway's settings and that it has stored some, or try with sudo.")


def _time(text: str | None, default: int) -> int:
    try:
        return default if text is None else from_datetime(datetime.fromisoformat(text.strip()).astimezone())
    except (ValueError, OverflowError, OSError):
        fail(f"{text!r} is not a time that can be read one way only: write it as {_FORM}.", 2)


def _chosen(asked: Sequence[str] | None, known: list[str]) -> Sequence[str]:
    for name in set(asked or ()) - set(known):
        fail(f"The history has no scale named {name!r}. It has: {', '.join(known) or 'none'}.", 2)
    return asked or known


def _row(scale: str, point: Point) -> tuple[object, ...]:
    def exact(weight: float | None) -> Decimal | None:
        if weight is None:
            return None
        value = Decimal(repr(weight + 0.0))
        return (
            round(value, point.decimals)
            if point.decimals is not None and value == round(value, point.decimals)
            else value
        )

    when = to_datetime(point.time).astimezone().isoformat(timespec="milliseconds")
    stable = None if point.stable is None else bool(point.stable)
    return when, scale, point.state, *map(exact, (point.gross, point.net, point.tare)), point.unit, stable
