"""Yes and no as people type them, in English, Portuguese or Russian."""

import unicodedata

# Not "s": it is short for skip as well as for sim, and a yes lets the gateway write to a device.
_YES = ("y", "yes", "sim", "д", "да")
_NO = ("n", "no", "não", "nao", "н", "нет")


def tidy_answer(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip("\ufeff \t\r\n\"'").casefold()


def is_yes(answer: str) -> bool:
    return tidy_answer(answer) in _YES


def is_no(answer: str) -> bool:
    return tidy_answer(answer) in _NO
