"""The one reader of files that people edit, settings and backups: tables and keys, each with its line."""

import tomllib
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

from gateway.settings.problems import Report
from gateway.settings.text import decode, read_bytes, tidy
from gateway.settings.tidying import LISTS, KeyPath, TidyFile, key_name

__all__ = ["LISTS", "Section", "key_name", "parse_document", "read_document"]


@dataclass
class Section:
    """One table of a file."""

    line: int
    values: dict[str, Any] = field(default_factory=dict)
    """A table is a `Section` too, and many of them a list. What had no quotes is text as well, as it was written."""
    lines: dict[str, int] = field(default_factory=dict)
    blamed: set[str] = field(default_factory=set)
    """Keys whose problem has been told. Nothing that follows from it is told too."""

    def line_of(self, key: str) -> int:
        return self.lines.get(key, self.line)


def read_document(path: Path, report: Report, verbatim: Collection[str] = ()) -> Section:
    """Problems go to `report`, and one that ends the reading is raised as `SettingsError`.

    Keys of the tables in `verbatim` keep their letter case and their dots.
    """
    return parse_document(tidy(decode(read_bytes(path, report), report), report), report, verbatim)


def parse_document(text: str, report: Report, verbatim: Collection[str] = ()) -> Section:
    file = TidyFile(text, report, verbatim)
    sections: dict[KeyPath, Section] = {}
    _with_lines(tomllib.loads(file.toml(), parse_float=Decimal), (), file, sections)
    for *table, key in file.unreadable:
        sections[tuple(table)].blamed.add(str(key))
    return sections[()]


def _with_lines(value: Any, path: KeyPath, file: TidyFile, sections: dict[KeyPath, Section]) -> Any:
    """The value with each of its tables as a `Section`, which is also added to `sections`."""
    if isinstance(value, list):
        return [_with_lines(member, (*path, index), file, sections) for index, member in enumerate(value)]
    if path not in file.tables:
        return value
    values = {key: _with_lines(inner, (*path, key), file, sections) for key, inner in value.items()}
    sections[path] = Section(file.lines[path], values, {key: file.lines[*path, key] for key in values})
    return sections[path]
