"""Work that grows with the plant."""

import time
from itertools import count

import pytest

from gateway.plant.slicing import in_slices


@pytest.mark.parametrize(("step_s", "slices"), [(0, [50, 50, 20]), (0.0003, [34, 34, 34, 18])])
async def test_long_work_lets_the_loop_run_after_fifty_steps_or_ten_milliseconds(
    virtual_time, monkeypatch, step_s, slices
):
    ticks, done, began = count(), [0], virtual_time.time()
    monkeypatch.setattr(time, "thread_time", lambda: 7 + step_s * next(ticks))
    async for _ in in_slices(range(120)):
        if not done[-1]:
            virtual_time.call_soon(done.append, 0)
        done[-1] += 1
    assert (done, virtual_time.time()) == (slices, began)
