"""Which flaws a check of the trail finds, and which gaps are in order."""

import pytest

from gateway.records.audit.checking import flaws
from gateway.records.audit.ends import read_ends, write_ends
from gateway.records.audit.lines import checksum_in
from gateway.records.audit.stream import LineKind
from tests.support.audit import chained

A, B, C = chained("A", "B", "C")
CHANGED = B.replace(b'"B"', b'"X"')
FROM_FORMAT_1 = b'{"format": 1, "time": "2026", "command": "Tare"}\n'


def found_in(folder, files):
    for name, content in files.items():
        (folder / f"{name}.jsonl").write_bytes(b"".join(content))
    return [flaw.words.replace(f"{folder}/", "").replace(".jsonl", "") for flaw in flaws(folder)]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({}, []),
        ({"commands": [FROM_FORMAT_1, A, b'{"format": 1, "ti\n', B, C]}, []),
        ({"commands.2": [A], "commands.1": [B], "commands": [C]}, []),
        ({"commands": [A, CHANGED, C]}, ["line 2 of commands was changed"]),
        ({"denied": [A, b"\0\0\n", C]}, ["line 2 of denied cannot be read"]),
        ({"registrations": [A, C]}, ["line 2 of registrations follows lines that are missing"]),
        ({"commands": [A, B[:50] + b"\n", C]}, ["line 3 of commands follows lines that are missing"]),
        ({"commands.1": [A], "commands": [C]}, ["line 1 of commands follows lines that are missing"]),
        ({"commands": [A, A]}, ["line 2 of commands follows lines that are missing"]),
        ({"commands.kept-1": [A, C], "sent": [B, A]}, []),
        ({"commands.kept-1": [CHANGED]}, ["line 1 of commands.kept-1 was changed"]),
        ({"commands": [A, C], "restored-1": [B]}, []),
        ({"commands": [A, C], "sent": [B], "restored-1": [A]}, ["line 2 of commands follows lines that are missing"]),
    ],
)
def test_what_is_a_flaw(folder, files, words):
    assert found_in(folder, files) == words


@pytest.mark.parametrize(
    ("ages", "has_made_room"), [([0], False), (range(8), False), (range(9), True), (range(10), True), ([0, 9], True)]
)
def test_the_first_lines_may_be_gone_only_if_all_files_are_in_use(folder, ages, has_made_room):
    files = {f"commands.{age}": [] for age in ages if age} | {"commands": [B, C]}
    assert found_in(folder, files) == ([] if has_made_room else ["line 1 of commands follows lines that are missing"])


@pytest.mark.parametrize(
    ("files", "is_missing"),
    [
        ({}, True),
        ({"denied": [A], "commands": [A, B]}, True),
        ({"denied": [A, B]}, False),
        ({"denied.1": [A, B], "denied": [C]}, False),
        ({"denied": [A], "restored-1": [B]}, False),
    ],
)
def test_a_loss_at_the_end_shows(folder, files, is_missing):
    write_ends(folder, {LineKind.DENIED: checksum_in(B)})
    assert found_in(folder, files) == (["the last lines of denied are missing"] if is_missing else [])


def test_a_hole_is_known_by_the_last_line_that_is_gone_or_else_by_the_one_after(folder):
    found_in(folder, {"commands": [A, C, A]})
    assert [flaw.fingerprint for flaw in flaws(folder)] == [checksum_in(B), checksum_in(A)]


def test_the_ends_are_one_line_beside_the_folder(folder):
    assert read_ends(folder) == {}
    write_ends(folder, ends := {LineKind.COMMANDS: "a" * 32, LineKind.DENIED: "b" * 32})
    assert (folder.with_name("audit.last").read_text().split(), read_ends(folder)) == (
        ["a" * 32, "-", "b" * 32, "1"],
        ends,
    )
    folder.with_name("audit.last").write_text("a" * 33)
    assert read_ends(folder) == {}
