"""Reading the trail: the order of its lines, and the requests that never ended."""

from pathlib import Path

import pytest

from gateway.records.audit.reading import all_lines, as_left_open, not_ended, opened_files
from tests.support.audit import chained, line, write_lines


def with_ids(*ids):
    return [line(id=each) for each in ids]


def open_ids(folder):
    return [each["id"] for each in not_ended(folder)]


def test_only_requests_of_the_last_run_without_any_ending_are_open(folder):
    assert not_ended(folder) == []
    write_lines(folder / "sent.1.jsonl", *with_ids("aa-1", "zz-1", "mm-1", "mm-2"))
    write_lines(folder / "sent.jsonl", *with_ids("mm-3", "mm-4", "mm-5", "mm-6"))
    assert open_ids(folder) == ["mm-1", "mm-2", "mm-3", "mm-4", "mm-5", "mm-6"]
    for name, ended in {"commands": "mm-2", "registrations.1": "mm-3", "denied.2": "mm-4", "denied.3": "mm-5"}.items():
        write_lines(folder / f"{name}.jsonl", *with_ids(ended, "aa-6"), line())
    assert open_ids(folder) == ["mm-1", "mm-5", "mm-6"]
    write_lines(folder / "commands.1.jsonl", *with_ids("mm-1", "mm-5", "mm-6", "mm-3", "mm-4"))
    assert open_ids(folder) == []


def test_about_2000_requests_are_looked_at(folder):
    (folder / "sent.jsonl").write_text("\n".join(f'{{"time": "", "command": "", "id": "a-{n}"}}' for n in range(2001)))
    assert open_ids(folder)[0] == "a-1"


def test_a_request_that_was_left_open_ends_now_as_a_time_out():
    ending = as_left_open(line("Tare", id="a-1", user="ana", time="noon", previous="p", checksum="c"))
    assert (ending["outcome"], ending["id"], ending["user"]) == ("BadTimeout", "a-1", "ana")
    assert ending["detail"].startswith("This was begun at noon,")
    assert (ending["time"] != "noon", {"previous", "checksum"} & ending.keys()) == (True, set())


def test_endings_come_by_time_from_all_files(folder):
    times = {
        "commands.kept-1": "a",
        "commands.2": "c",
        "commands.1": "e",
        "commands": "gj",
        "registrations": "bh",
        "denied": "d",
        "restored-1": "fi",
        "sent": "k",
    }
    for name, letters in times.items():
        write_lines(folder / f"{name}.jsonl", *(line(time=letter) for letter in letters))
    assert "".join(each["time"] for each in all_lines(folder)) == "abcdefghij"


def test_a_changed_or_unreadable_line_is_marked_and_half_a_line_is_not(folder):
    sound, changed = chained("Tare", "Zero")
    (folder / "commands.jsonl").write_bytes(sound + changed.replace(b"Zero", b"Lock") + b"\0\n\0\n" + sound[:50])
    found = [(each.get("command"), each.get("changed")) for each in all_lines(folder)]
    assert found == [("Tare", None), ("Lock", True), (None, None), (None, None)]


def test_only_files_of_lines_are_opened(folder):
    for name in ("a.jsonl", "a.draft", "a.txt", "unwritten"):
        (folder / name).touch()
    with opened_files(folder) as files, opened_files(folder / "missing") as none:
        assert (list(files), none) == ([folder / "a.jsonl"], {})


@pytest.mark.parametrize("is_name_taken_again", [False, True])
def test_files_that_are_renamed_meanwhile_are_opened_anew(folder, monkeypatch, is_name_taken_again):
    def rename_first(path, *arguments):
        monkeypatch.undo()
        path.rename(folder / "commands.1.jsonl")
        if is_name_taken_again:
            path.write_bytes(b"new")
        return path.open(*arguments)

    (folder / "commands.jsonl").write_bytes(b"old")
    monkeypatch.setattr(Path, "open", rename_first)
    with opened_files(folder) as files:
        assert [file.read() for file in files.values()] == [b"old", b"new"][: 1 + is_name_taken_again]


def test_a_link_to_nowhere_is_an_error(folder):
    (folder / "commands.jsonl").symlink_to("nowhere")
    with pytest.raises(FileNotFoundError), opened_files(folder):
        pass
