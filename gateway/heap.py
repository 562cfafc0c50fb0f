"""Keeps the C library's heap from creeping."""

import contextlib
import ctypes

_M_ARENA_MAX = -8


def use_one_heap() -> None:
    """Call it before any thread starts.

    glibc gives threads heaps of their own, and each keeps the most that it ever held. Our short-lived threads would
    fill one after the other. They take turns at Python's lock anyway, so sharing costs them nothing.
    """
    with contextlib.suppress(AttributeError):  # Another C library.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
