"""Sleeping to a deadline on a kernel timer."""

import asyncio
import contextlib
import ctypes
import os
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from drivers.bus.timing import Timer


def kernel_timers():
    """What Linux says of each, by descriptor."""
    found = {}
    for path in Path("/proc/self/fdinfo").iterdir():
        with contextlib.suppress(OSError):
            if "it_value" in (text := path.read_text()):
                found[path.name] = dict(map(str.strip, line.split(":")) for line in text.splitlines())
    return found


@pytest.fixture
async def timer():
    timer = Timer()
    yield timer
    timer.close()


async def test_a_sleep_never_ends_early_and_one_kernel_timer_serves_until_the_close(timer):
    before = kernel_timers().keys()
    for seconds in (-1, 0.00001, 0.0003, 0.002):
        await timer.sleep_until(deadline := time.monotonic() + seconds)
        assert time.monotonic() >= deadline
    assert len(kernel_timers().keys() - before) == 1
    timer.close()
    assert not kernel_timers().keys() - before
    await timer.sleep_until(time.monotonic() + 0.05)
    assert len(kernel_timers().keys() - before) == 1


async def test_a_long_sleep_sets_the_kernels_timer_once_and_a_close_wakes_it(timer, clock):
    before = kernel_timers()
    sleeper = asyncio.create_task(timer.sleep_until(clock() + 1000))
    await asyncio.sleep(0)
    [setting] = [value for name, value in kernel_timers().items() if name not in before]
    assert (setting["it_interval"], int(setting["settime flags"])) == ("(0, 0)", 0)
    assert setting["it_value"].startswith("(99")
    assert int(setting["flags"], 8) & (os.O_NONBLOCK | os.O_CLOEXEC) == os.O_NONBLOCK | os.O_CLOEXEC
    clock.advance(1000)
    timer.close()
    await sleeper


async def test_without_a_kernel_timer_the_loops_own_will_do(far, monkeypatch):
    monkeypatch.undo()  # Only the loop of `far` is wanted, without its stand-in for the timer.
    monkeypatch.setattr("drivers.clock.now", now := asyncio.get_running_loop().time)
    for libc in (SimpleNamespace(), SimpleNamespace(timerfd_create=lambda *_: -1)):
        monkeypatch.setattr("drivers.bus.timing._libc", libc)
        for seconds, slept_s in ((0.25, 0.25), (0.0001, 0.001)):
            began = now()
            await Timer().sleep_until(began + seconds)
            assert now() - began == pytest.approx(slept_s)


class SlowKernel:
    """Its timers ring at once, but move the clock as if they had run, and waking had taken `waking_us`."""

    CLOCK_MONOTONIC = time.CLOCK_MONOTONIC

    def __init__(self, waking_us):
        self.now, self.waking_us, self.settings = 100.0, waking_us, 0
        self._libc = ctypes.CDLL(None)
        self.timerfd_create = self._libc.timerfd_create

    def timerfd_settime(self, descriptor, flags, times, old):
        *_, seconds, nanoseconds = times
        assert min(seconds, nanoseconds) >= 0 < seconds + nanoseconds
        self.now += seconds + nanoseconds / 1e9 + self.waking_us / 1e6
        self.waking_us = max(self.waking_us, 0)
        self.settings += 1
        self._libc.timerfd_settime(descriptor, flags, (ctypes.c_long * 4)(0, 0, 0, 1), old)

    def monotonic(self):
        self.now += 0.5e-6
        return self.now

    async def microseconds_late(self, timer, seconds=1.25):
        await timer.sleep_until(deadline := self.now + seconds)
        return (self.now - deadline) * 1e6


@pytest.fixture
def kernel(monkeypatch):
    kernel = SlowKernel(0)
    monkeypatch.setattr("drivers.bus.timing._libc", kernel)
    monkeypatch.setattr("drivers.bus.timing.time", kernel)
    monkeypatch.setattr("drivers.clock.now", lambda: kernel.now)
    return kernel


@pytest.mark.parametrize(("waking_us", "at_last_us"), [(101, 0), (1000, 800)])
async def test_the_time_that_waking_takes_is_learned_up_to_a_fifth_of_a_millisecond(
    timer, kernel, waking_us, at_last_us
):
    kernel.waking_us = waking_us
    late_us = [await kernel.microseconds_late(timer) for _ in range(50)]
    assert late_us[:2] == pytest.approx([waking_us + 1, waking_us - 4], abs=0.1)
    assert all(at_last_us <= each < at_last_us + 3 for each in late_us[-5:])
    assert kernel.settings == 50
    assert await kernel.microseconds_late(timer, 0.00001) == pytest.approx(waking_us - 9, abs=0.1)


@pytest.mark.parametrize(("early_us", "settings"), [(190, 1), (210, 2)])
async def test_only_a_short_rest_is_spent_spinning(timer, kernel, early_us, settings):
    kernel.waking_us = -early_us
    assert 0 <= await kernel.microseconds_late(timer) < 2
    assert kernel.settings == settings
    assert 0 <= await kernel.microseconds_late(timer) < 2
