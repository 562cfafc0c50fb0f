"""When the disk counts as low or full, and how the troubles of several parts become one state."""

import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from structlog.testing import capture_logs

from drivers.causes import as_detail
from gateway.records.storage import DiskSpace, Storage, StorageState, Trouble, disk_space


@pytest.mark.parametrize(
    ("free_bytes", "total_bytes", "free_files", "state"),
    [
        (63_999, 10**5, None, "failing"),
        (64_000, 10**5, None, None),
        (10**9, 10**9, 0, "failing"),
        (10**9, 10**9, 1, "low"),
        (10**9, 10**9, 99, "low"),
        (10**9, 10**9, 100, None),
        (199_999, 10**6, None, "low"),
        (200_000, 10**6, None, None),
        (499_999_999, 10**12, None, "low"),
        (500_000_000, 10**12, None, None),
    ],
)
def test_the_limits_of_a_disk(free_bytes, total_bytes, free_files, state):
    trouble = DiskSpace(free_bytes, total_bytes, free_files).trouble(Path("state"))
    assert (trouble and trouble.state) == state


@pytest.mark.parametrize(
    ("blocks", "files", "space"), [(9, 7, (1536, 4608, 5)), (9, 0, (1536, 4608, None)), (0, 7, None)]
)
def test_a_file_system_need_not_tell_its_room(monkeypatch, tmp_path, blocks, files, space):
    assert disk_space(tmp_path / "missing") is None
    told = SimpleNamespace(f_blocks=blocks, f_bavail=3, f_frsize=512, f_files=files, f_favail=5)
    monkeypatch.setattr(os, "statvfs", lambda _: told)
    assert disk_space(tmp_path) == space


def test_the_worst_trouble_leads_and_each_change_is_told_once_despite_a_broken_view():
    storage, told = Storage(), []
    storage.listeners += [lambda: 1 / 0, lambda: told.append(storage.state)]
    for part, state in (("disk", "low"), ("disk", "low"), ("records", "failing"), ("check", "damaged")):
        storage.report(part, Trouble(StorageState(state), as_detail(f"{part}.")))
    assert storage.detail == "records. check. disk."
    for part in ("records", "records", "check", "disk"):
        storage.report(part, None)
    storage.note_records_checked()
    storage.note_records_checked()
    assert told == ["low", "failing", "failing", "damaged", "low", "ok", "ok"]
    assert (storage.snapshot()["audit_lines_waiting"], storage.snapshot()["audit_lines_lost"]) == (0, 0)


def test_low_room_is_a_warning_in_the_log_and_the_rest_are_errors():
    storage = Storage()
    with capture_logs() as logged:
        for state in ("low", "damaged", "failing"):
            storage.report("disk", Trouble(StorageState(state), as_detail("Why.")))
        storage.report("disk", None)
    assert [entry["log_level"] for entry in logged] == ["warning", "error", "error", "info"]
