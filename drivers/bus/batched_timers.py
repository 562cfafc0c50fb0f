"""Timers that are cheap to set and cancel. Each poll needs two, and the loop's own cost a tenth of the poll."""

import asyncio
from collections.abc import Callable

from drivers import clock
from drivers.bus.per_loop import one_per_loop

Callback = Callable[[], object]
Batch = dict[Callback, None]
"""The callbacks that are due together. Remove one to cancel it."""


class BatchedTimers:
    """Callbacks that are due within one step share one timer of the loop."""

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._batches: dict[int, Batch] = {}

    def call_at(self, when: float, callback: Callback) -> Batch:
        """`when` is on `clock.now()`."""
        number = int(when / self._step_s) + 1
        if (batch := self._batches.get(number)) is None:
            batch = self._batches[number] = {}
            asyncio.get_running_loop().call_later(number * self._step_s - clock.now(), self._fire, number)
        batch[callback] = None
        return batch

    def _fire(self, number: int) -> None:
        batch = self._batches.pop(number)
        for callback in tuple(batch):
            try:
                if callback in batch:
                    callback()
            except Exception as error:
                context = {"message": "A timer's callback failed", "exception": error}
                asyncio.get_running_loop().call_exception_handler(context)


_by_step: Callable[[], dict[float, BatchedTimers]] = one_per_loop(dict)


def shared_timers(step_s: float) -> BatchedTimers:
    by_step = _by_step()
    if step_s not in by_step:
        by_step[step_s] = BatchedTimers(step_s)
    return by_step[step_s]
