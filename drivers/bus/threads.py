"""Calls that can block for as long as a driver or a name server likes."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


async def in_own_thread(call: Callable[[], T], *, if_unwanted: Callable[[T], object] = lambda _: None) -> T:
    """A pool would let one stuck bus starve the others and hold up the exit, so each call gets a daemon thread.

    `if_unwanted` disposes of a result that comes after the caller was cancelled.
    """
    result: Future[T] = Future()
    result.set_running_or_notify_cancel()

    def dispose(done: Future[T]) -> None:
        with contextlib.suppress(Exception):
            if_unwanted(done.result())

    threading.Thread(target=_run, args=(call, result), daemon=True).start()
    try:
        return await asyncio.wrap_future(result)
    except asyncio.CancelledError:
        result.add_done_callback(dispose)
        raise
    finally:
        del result  # An error's traceback holds this frame, and the result holds the error.


def _run(call: Callable[[], T], result: Future[T]) -> None:
    try:
        result.set_result(call())
    except Exception as error:
        result.set_exception(error)
        del result
