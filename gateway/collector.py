"""Keeps Python's garbage collector from holding the event loop.

A full collection walks every object, and cannot be cut into slices. With 200,000 monitored items that would take a good
part of a second. So the objects that have made one collection long are left out of the later ones. They are still
freed when nothing refers to them, but no longer if they refer to each other: cut such links when you are done.
"""

import gc
import time
from typing import Any

_LONG_S = 0.015
_FULL = 2
_KEEP_UP_S = 0.05


class ShortCollections:
    """One of `gc.callbacks`."""

    def __init__(self) -> None:
        self._began = 0.0

    def __call__(self, phase: str, facts: dict[str, Any]) -> None:
        if facts["generation"] != _FULL:
            return
        if phase == "start":
            self._began = time.thread_time()
        elif time.thread_time() - self._began > _LONG_S:
            gc.freeze()

    @property
    def is_due(self) -> bool:
        return time.thread_time() - self._began > _KEEP_UP_S


def keep_up() -> None:
    """Call it between the slices of a work that replaces many objects.

    Python counts new objects less freed ones. So it would not collect during that work, and then walk them all at once.
    """
    if any(isinstance(callback, ShortCollections) and callback.is_due for callback in gc.callbacks):
        gc.collect()
