"""The gettext catalogues beside this file. They are read as text, so a checkout and a wheel need no build step."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Literal, get_args

from drivers.causes import Translate, english

Language = Literal["en", "pt-BR", "ru"]
LANGUAGES: tuple[Language, ...] = get_args(Language)


def words(text: str) -> str:
    """Marks a literal for the catalogues. It is translated later, when the reader's language is known."""
    return text


def catalogue_name(language: Language) -> str:
    return f"{language.replace('-', '_')}.po"


@cache
def catalogue(language: Language) -> Mapping[str, str]:
    """From each English sentence to its translation."""
    if language == "en":
        return {}
    import polib  # Only here, so that reading the settings stays quick.

    text = (files("gateway.languages") / catalogue_name(language)).read_text("utf-8")
    return {entry.msgid: entry.msgstr for entry in polib.pofile(text).translated_entries()}


@cache
def translator(language: Language) -> Translate:
    """A sentence that the catalogue lacks stays English."""
    if language == "en":
        return english
    translations = catalogue(language)
    return lambda text: translations.get(text, text)


def language_for(tag: str) -> Language | None:
    """Ours for a tag such as `pt-PT` or `ru_RU`, if we have one."""
    return next((language for language in LANGUAGES if _family(language) == _family(tag)), None)


def _family(tag: str) -> str:
    family, _, _ = tag.lower().replace("_", "-").partition("-")
    return family.strip()
