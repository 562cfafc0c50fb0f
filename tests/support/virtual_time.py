"""An event loop that never waits: when nothing is ready, its time jumps to the next timer.

It suits socket pairs, whose bytes arrive at once, and no other I/O.
A test gets it by naming the fixture `virtual_time`, which puts the product's clock on it too.
"""

import asyncio
import selectors
import threading

import pytest

_MOST_ROUNDS = 40_000


class _JumpingSelector(selectors.SelectSelector):
    def __init__(self):
        super().__init__()
        self.now = 1000.0
        self._rounds = 0
        self._other_threads = set(threading.enumerate())

    def select(self, timeout=None):
        self._rounds += 1
        if self._rounds % _MOST_ROUNDS == 0:
            raise TimeoutError("the test does not come to an end")
        if ready := super().select(0):
            return ready
        if threads := set(threading.enumerate()) - self._other_threads:
            for thread in threads:
                thread.join()
            self._other_threads |= threads
        elif timeout is None:
            raise TimeoutError("the test waits for something that cannot happen")
        else:
            self.now += timeout
        return []


class VirtualTimeLoop(asyncio.SelectorEventLoop):
    """Work in a thread takes no time."""

    def __init__(self):
        self._jumping = _JumpingSelector()
        super().__init__(self._jumping)

    def time(self):
        return self._jumping.now

    def stall(self, seconds):
        """Time passes, and no timer runs."""
        self._jumping.now += seconds


def about(seconds, within=0.005):
    return pytest.approx(seconds, abs=within)
