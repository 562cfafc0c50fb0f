"""From a value as people write it to its key's type. What could mean two things is refused."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from gateway.settings.problems import folded, nearest, quoted

_TRUTHS = {**dict.fromkeys(("true", "yes", "on", "1"), True), **dict.fromkeys(("false", "no", "off", "0"), False)}
_NUMBER = re.compile(r"[+-]?(\d{1,20}([.,]\d{0,20})?|[.,]\d{1,20})([eE][+-]?\d{1,2})?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+")


def coerce(value: object, annotation: Any) -> object:
    """Raises `ValueError` with the rest of a sentence that starts with the key."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return coerce(value, arguments[0])
    if choices := _choices(annotation):
        return choose(value, choices)
    if origin in (Union, UnionType):
        return coerce(value, next(it for it in arguments if it is not NoneType))
    if origin in (tuple, frozenset):
        return [coerce(it, arguments[0]) for it in (value if isinstance(value, list) else [value])]
    text = _text(value)
    if annotation is bool:
        if text.casefold() not in _TRUTHS:
            raise ValueError(f"is {quoted(text)}: write true or false")
        return _TRUTHS[text.casefold()]
    if annotation in (int, Decimal):
        return _number(text, whole=annotation is int)
    return text


def choose(value: object, choices: Sequence[object]) -> Any:
    text = _text(value)
    named = {folded(str(choice)): choice for choice in choices}
    if (key := folded(text)) in named and not text.startswith("-"):
        return named[key]
    close = nearest(text, map(str, choices))
    listed = f"write one of {', '.join(map(str, choices))}"
    raise ValueError(f"is {quoted(text)}: " + (f'did you mean "{close}"? Or else {listed}' if close else listed))


def _choices(annotation: Any) -> list[object]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    if get_origin(annotation) in (Union, UnionType):
        return [choice for it in get_args(annotation) for choice in _choices(it)]
    return [it.value for it in annotation] if isinstance(annotation, type) and issubclass(annotation, Enum) else []


def _text(value: object) -> str:
    if not isinstance(value, str | int | float):
        raise ValueError("takes one value, not a list or a table")
    return str(value).strip()


def _number(text: str, *, whole: bool) -> int | Decimal:
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").lstrip("'")
    plain = re.sub(r"(?<=\d)(_(?=\d)| (?=\d{3}\b))", "", plain)
    if re.fullmatch(r"0x[0-9A-Fa-f_]{1,16}|0o[0-7_]{1,20}|0b[01_]{1,64}", plain):
        return int(plain.replace("_", ""), 0)
    if _GROUPED.fullmatch(plain) and (whole or "," in plain or plain.count(".") > 1):
        digits = re.sub("[.,]", "", plain)
        other = "" if whole else f", or {plain.replace(',', '.')} with a decimal point"
        raise ValueError(f"is {text}, which may have a thousands separator: write {digits}{other}")
    if not _NUMBER.fullmatch(plain):
        raise ValueError(f"is {quoted(text)}: write a number, without a unit")
    number = Decimal(plain.replace(",", "."))
    if whole and number != number.to_integral_value():
        raise ValueError(f"is {text}: write a whole number")
    return int(number) if whole else number
