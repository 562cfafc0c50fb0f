"""Which of SQLite's errors mean that a file must be rebuilt."""

import sqlite3
from pathlib import Path

from gateway.records.errors import DamagedFileError, is_damage, unusable


def with_code(code):
    error = sqlite3.DatabaseError("text")
    error.sqlite_errorcode = code
    return error


def test_only_corrupt_with_its_extended_codes_and_not_a_database_are_damage():
    codes = [*range(29), 266, 267, 779, 1032]
    assert [code for code in codes if is_damage(with_code(code))] == [11, 26, 267, 779]


def test_errors_without_a_code():
    damage = [DamagedFileError(), UnicodeDecodeError("", b"", 0, 0, ""), sqlite3.Error("unsupported file format")]
    others = [sqlite3.Error("a fault"), sqlite3.Error("write failed"), OSError()]
    assert list(filter(is_damage, damage + others)) == damage


def test_the_message_names_the_file_and_the_cause_in_plain_words():
    for error in (OSError(28, "No room"), sqlite3.Error("No room")):
        assert unusable(Path("a.sqlite"), error).detail.startswith("The file a.sqlite cannot be used (No room).")
