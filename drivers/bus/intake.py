"""Handing on what a port or socket delivers in small slices, so that a flood cannot hold the event loop."""

import asyncio
from collections.abc import Callable

SLICE = 256
_MOST_WAITING = 4096
"""More than this is no reply and no live traffic. Only the newest is kept."""


class Intake:
    """Passes one slice on for each turn of the loop."""

    def __init__(self, on_slice: Callable[[bytes], None], on_overrun: Callable[[], None]) -> None:
        self.waiting = bytearray()
        self._on_slice = on_slice
        self._on_overrun = on_overrun
        self._is_scheduled = False

    def feed(self, data: bytes) -> None:
        if len(data) <= SLICE and not self._is_scheduled:
            self._on_slice(data)
            return
        if len(self.waiting) + len(data) > _MOST_WAITING:
            self._on_overrun()
        self.waiting += data[-_MOST_WAITING:]
        del self.waiting[:-_MOST_WAITING]
        if not self._is_scheduled:
            self._pass_on()

    def discard(self) -> None:
        """Let go of its owner."""
        self._on_slice = lambda data: None

    def _pass_on(self) -> None:
        data = bytes(self.waiting[:SLICE])
        del self.waiting[:SLICE]
        self._is_scheduled = bool(data)
        if data:
            asyncio.get_running_loop().call_soon(self._pass_on)
            self._on_slice(data)
