"""CSV that a spreadsheet opens without running any of it."""

import csv
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.common import output_file

Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="The default is standard output.")]
Semicolons = Annotated[
    bool, typer.Option("--semicolons", help="For spreadsheets that use a decimal comma: semicolons, commas and a BOM.")
]


def write_sheet(
    path: Path | None, header: Sequence[str], rows: Iterable[Iterable[object]], *, semicolons: bool
) -> None:
    def cell(value: object) -> object:
        if isinstance(value, Decimal):
            return f"{value:f}".replace(".", "," if semicolons else ".")
        if isinstance(value, bool):
            return str(value).lower()
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value

    with output_file(path) as file:
        file.write("\ufeff" * semicolons)
        writer = csv.writer(file, delimiter=";" if semicolons else ",")
        writer.writerow(header)
        writer.writerows(map(cell, row) for row in rows)
