"""Splitting the text into tables and keys, each with its line.

tomllib stops at the first error, tells no lines, and takes nothing that a word processor has touched. So it gets the
values one by one. What stands without quotes is kept as written, for its key's type to decide: 8E1 is no float.
"""

import re
import tomllib
from dataclasses import dataclass, field
from typing import Any

from gateway.settings.problems import Report, quoted

_DEEPEST = 6
_CURLY = "“”„‟«»″", "‘’‚‛´`′"
_TOKEN = re.compile(
    r'''(?P<string>"""(?:\\[\s\S]|[^\\])*?"{3,5}|\'\'\'[\s\S]*?\'{3,5}|"(?:\\.|[^"\\\n])*+"|\'[^\'\n]*+\')'''
    + "".join(
        rf"|[{straight}{curly}](?P<{name}>[^{straight}{curly}\n]*+)[{straight}{curly}]"
        for name, straight, curly in (("double", '"', _CURLY[0]), ("single", "'", _CURLY[1]))
    )
    + r"|(?P<comment>#.*)|(?P<word>\w[^\n#\[\]{},=\"]*+)|[\s\S]"
)
_HEADER = re.compile(r"\[(\s*\[)?([^\[\]#=\n]+)\](\s*\])?\s*(?:#.*)?")
_KEY = re.compile(r"([^=#\n]{1,200})=")
_NEXT_STATEMENT = re.compile(r"[ \t]*(?:\[\[?[A-Za-z. ]+\]|[\w-]+[ \t]*=)")
_QUOTES = "\"'" + "".join(_CURLY)

LISTS = ("bus", "scale", "user")
"""Tables that there may be many of."""


@dataclass
class Section:
    line: int
    values: dict[str, Any] = field(default_factory=dict)
    """A table is a `Section` too, and many of them a list."""
    lines: dict[str, int] = field(default_factory=dict)
    blamed: set[str] = field(default_factory=set)
    """Keys whose problem has been told. Nothing that follows from it is told too."""

    def line_of(self, key: str) -> int:
        return self.lines.get(key, self.line)


def key_name(text: str) -> str:
    return re.sub(r"[\s\-‐‑–—]+", "_", text.strip().strip(_QUOTES).strip()).lower()


class _Parser:
    def __init__(self, text: str, report: Report) -> None:
        self._text = text + "\n"
        self._report = report
        self._at = 0
        self._line = 1
        self.root = self._current = Section(1)

    def parse(self) -> None:
        text = self._text
        while self._at < len(text):
            start, end = self._at, text.index("\n", self._at)
            line = text[start:end].strip()
            self._at = end + 1
            if line.startswith("["):
                self._open(line)
            elif key := _KEY.match(text, start):
                self._assign(key[1], key.end())
            elif line.startswith((";", "//")):
                self._problem("a comment starts with #")
            elif line and not line.startswith("#"):
                self._problem("this line is not understood: write key = value, or put # before a comment")
            self._line += text.count("\n", start, self._at)

    def _problem(self, text: str) -> None:
        self._report.problem(self._line, text)

    def _open(self, line: str) -> None:
        header = _HEADER.fullmatch(line)
        if not header or bool(header[1]) != bool(header[3]):
            self._problem("a heading stands alone on its line, in matching brackets, as in [[scale]] or [opcua]")
        named = header[2] if header else re.split(r"[\]#]", line.lstrip("[ "))[0]
        *parents, name = map(key_name, named.split("."))
        parent, self._current = self._descend(self.root, parents), Section(self._line)
        earlier = parent.values.get(name)
        if name in LISTS and isinstance(earlier, list):
            earlier.append(self._current)
        elif isinstance(earlier, Section):
            self._current = earlier
        elif earlier is not None and name not in ("bus", "scale"):
            self._problem(f"{quoted(name)} is already given on line {parent.lines[name]}: remove one of them")
        else:
            parent.values[name] = [self._current] if name in LISTS else self._current
            parent.lines[name] = self._line

    def _descend(self, section: Section, names: list[str]) -> Section:
        if len(names) > _DEEPEST:
            raise self._report.fatal(self._line, "this is nested far deeper than any setting: remove it")
        for name in names:
            section.lines.setdefault(name, self._line)
            child = section.values.setdefault(name, Section(self._line))
            child = child[-1] if isinstance(child, list) and child else child
            if not isinstance(child, Section):
                self._problem(
                    f"{quoted(name)} has a value on line {section.lines[name]}, so it is no table: remove one"
                )
                return Section(self._line)
            section = child
        return section

    def _assign(self, key: str, start: int) -> None:
        *parents, name = map(key_name, key.split("."))
        section = self._descend(self._current, parents)
        try:
            value = self._value(start)
        except ValueError as error:
            self._problem(f"the value of {quoted(name)} {error}")
            section.blamed.add(name)
        else:
            self._put(section, name, value)

    def _put(self, section: Section, name: str, value: Any) -> None:
        if name in section.values:
            fix = "remove one, or add the heading that is missing between them"
            self._problem(f"{quoted(name)} is already given on line {section.lines[name]}: {fix}")
        else:
            section.values[name], section.lines[name] = self._sections_in(value), self._line

    def _sections_in(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._sections_in(it) for it in value]
        if not isinstance(value, dict):
            return value
        section = Section(self._line)
        for key, it in value.items():
            self._put(section, key_name(key), it)
        return section

    def _value(self, start: int) -> Any:
        written, is_glued = self._scan(start)
        if not written:
            raise ValueError("is missing: add one, or remove the line")
        if written[0] not in _QUOTES + "[{":
            if "=" in written and not written.startswith("$"):
                raise ValueError("holds another key: put each key on a line of its own")
            if '"' in written or (is_glued and not re.fullmatch(r"[\d._+-]+|true|false", written)):
                raise ValueError('needs a straight quote at each end, as in "Silo 1"')
            return written
        if written.count(".") > 2000:
            raise self._report.fatal(self._line, "this is nested far deeper than any setting: remove it")
        try:
            return tomllib.loads(f"value = {written}")["value"]
        except (ValueError, RecursionError):
            if "\\" in written:
                raise ValueError("has a backslash: write two of them, or use 'single quotes'") from None
            example = '["none", "sign"]' if written[0] == "[" else '"Silo 1"'
            raise ValueError(
                f"cannot be read: check its quotes, and that nothing follows it, as in {example}"
            ) from None

    def _scan(self, start: int) -> tuple[str, bool]:
        """The value with straight quotes and without comments, and whether a comment began in the middle of a word."""
        parts, depth, is_glued = [], 0, False
        for token in _TOKEN.finditer(self._text, start):
            part, self._at = token[0], token.end()
            if part == "\n" and (depth <= 0 or _NEXT_STATEMENT.match(self._text, self._at)):
                break
            if token.lastgroup == "comment":
                is_glued |= not self._text[token.start() - 1].isspace()
            elif token.lastgroup in ("double", "single"):
                parts.append('"' + token[token.lastgroup].replace("\\", "\\\\").replace('"', '\\"') + '"')
            else:
                parts.append(part)
                depth += (part in ("[", "{")) - (part in ("]", "}"))
            if depth > _DEEPEST:
                raise self._report.fatal(self._line, "this is nested far deeper than any setting: remove it")
        return "".join(parts).strip(), is_glued


def parse_document(text: str, report: Report) -> Section:
    parser = _Parser(text, report)
    parser.parse()
    return parser.root
