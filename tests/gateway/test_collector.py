import gc

import pytest

from gateway.collector import ShortCollections
from gateway.plant.slicing import in_slices


def test_only_a_long_full_collection_freezes_its_survivors(monkeypatch):
    frozen, times = [], iter([0.0, 0.001, 1.0, 1.1])
    monkeypatch.setattr(gc, "freeze", lambda: frozen.append(True))
    monkeypatch.setattr("gateway.collector.time", type("Time", (), {"thread_time": lambda: next(times)}))
    callback, counts = ShortCollections(), []
    for generation in (0, 2, 2):
        for phase in ("start", "stop"):
            callback(phase, {"generation": generation})
        counts.append(len(frozen))
    assert counts == [0, 0, 1]


@pytest.mark.parametrize(
    ("callbacks", "size", "cpu_s", "expected"),
    [
        ([], 120, 1, 0),
        ([ShortCollections()], 49, 1, 0),
        ([ShortCollections()], 120, 0.05, 0),
        ([ShortCollections()], 120, 0.06, 2),
    ],
)
async def test_the_daemon_collects_between_the_slices_of_a_large_reload(monkeypatch, callbacks, size, cpu_s, expected):
    collections = []
    monkeypatch.setattr(gc, "collect", lambda: collections.append(True))
    monkeypatch.setattr(gc, "callbacks", callbacks)
    monkeypatch.setattr("time.thread_time", lambda: cpu_s)
    assert [number async for number in in_slices(range(size))] == list(range(size))
    assert len(collections) == expected
