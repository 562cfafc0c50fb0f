"""A technician's answers, as people type them."""

import re
from decimal import Decimal
from typing import NamedTuple

from gateway.settings.consent import is_no, is_yes, tidy_answer
from gateway.settings.numbers import typed_number

_SKIP = ("", "skip", "-", "pular", "пропустить")
_UNITS = {"g": "g", "г": "g", "kg": "kg", "кг": "kg", "t": "t", "т": "t", "lb": "lb", "lbs": "lb"}
_WITH_UNIT = re.compile(rf"(?P<number>.*[\d.,])\s*(?P<unit>{'|'.join(_UNITS)})\.?")


class TypedWeight(NamedTuple):
    """A weight, and the unit that was typed after it."""

    weight: Decimal
    unit: str | None


def typed_weight(text: str) -> TypedWeight | None:
    """None skips the question. Raises `ValueError` with the rest of a sentence, as `typed_number` does."""
    if _declines(text):
        return None
    tidy = tidy_answer(text)
    match = _WITH_UNIT.fullmatch(tidy)
    number = re.sub(r"^([-+−–])\s+", r"\1", match["number"] if match else tidy)  # A display sets its sign apart.
    if not any(character.isdigit() for character in number):
        raise ValueError("is no number: write what the display shows, such as 125,3, or skip")
    return TypedWeight(typed_number(number), _UNITS[match["unit"]] if match else None)


def typed_consent(text: str) -> bool | None:
    """None if it is neither a yes nor a no."""
    if is_yes(text):
        return True
    return False if _declines(text) else None


def _declines(text: str) -> bool:
    return is_no(text) or tidy_answer(text) in _SKIP
