"""Collecting what is wrong with a settings file, so that all of it is told at once."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

_MOST_TOLD = 200
_LONGEST_QUOTE = 60


class SettingsError(Exception):
    """A file cannot be used."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems
        """Each as `FILE:LINE: what is wrong, and the fix`."""


class _Entry(NamedTuple):
    line: int
    text: str


class Report:
    """The problems and warnings of one file. `what` is the kind of file, for messages."""

    def __init__(self, path: Path, what: str = "settings file") -> None:
        self.what = what
        self._path = path
        self._problems: dict[_Entry, None] = {}
        self._warnings: dict[_Entry, None] = {}

    def problem(self, line: int, text: str) -> None:
        self._problems[_Entry(line, text)] = None
        if len(self._problems) >= _MOST_TOLD:
            raise self.fatal(line, f"there are too many problems to go on: is this the {self.what}?")

    def warn(self, line: int, text: str) -> None:
        self._warnings[_Entry(line, f"warning: {text}")] = None

    def fatal(self, line: int, text: str) -> SettingsError:
        return SettingsError([*self._told(self._problems), *self._told([_Entry(line, text)])])

    def close(self) -> list[str]:
        """The warnings. Raises if there was a problem."""
        if self._problems:
            raise SettingsError(self._told(self._problems))
        return self._told(self._warnings)

    def _told(self, entries: Iterable[_Entry]) -> list[str]:
        return [f"{self._path}:{line}: {text}" for line, text in sorted(entries, key=lambda entry: entry.line)]


def quoted(value: object) -> str:
    """Short, and with nothing in it that a terminal would act on."""
    text = str(value)
    start = text[:_LONGEST_QUOTE]
    shown = "".join(letter if letter.isprintable() else letter.encode("unicode_escape").decode() for letter in start)
    return f'"{shown}{"…" * (len(text) > _LONGEST_QUOTE)}"'


def folded(text: str) -> str:
    """Without the differences that people do not mean: letter case, spaces, hyphens."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text)).casefold()


def nearest(word: str, known: Iterable[str]) -> str | None:
    by_folded = {folded(name): name for name in known}
    word = folded(word[:_LONGEST_QUOTE])
    close = difflib.get_close_matches(word, by_folded, 1, 0.7)
    close = close or [name for name in by_folded if min(len(name), len(word)) > 2 and (name in word or word in name)]
    return by_folded[close[0]] if close else None
