"""Work that grows with the plant is done in slices, between which the event loop serves polls and clients."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Iterable
from typing import TypeVar

from gateway import collector

T = TypeVar("T")

_SLICE_S = 0.01
"""Of CPU time, so that a small plant's work is one piece however busy the box is."""
_MOST_AT_ONCE = 50
"""Some steps only start a task, whose cost comes later."""


async def in_slices(things: Iterable[T]) -> AsyncIterator[T]:
    began, count = time.thread_time(), 0
    for thing in things:
        yield thing
        count += 1
        if count == _MOST_AT_ONCE or time.thread_time() - began > _SLICE_S:
            collector.keep_up()
            await asyncio.sleep(0)
            began, count = time.thread_time(), 0


async def together(works: Iterable[Awaitable[None]]) -> None:
    """Like `asyncio.gather`, but they are begun in slices."""
    await asyncio.gather(*[asyncio.ensure_future(work) async for work in in_slices(works)])
