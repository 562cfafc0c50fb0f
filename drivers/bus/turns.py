"""Who uses the bus next: commands first, and everyone else in order of arrival."""

import asyncio
from collections import deque


class Turns:
    def __init__(self) -> None:
        self._taken = False
        self._urgent: deque[asyncio.Future[None]] = deque()
        self._ordinary: deque[asyncio.Future[None]] = deque()
        self.waits = 0
        """How often someone has had to wait."""

    def take_if_free(self) -> bool:
        was_taken, self._taken = self._taken, True
        return not was_taken

    async def wait(self, *, urgent: bool) -> None:
        """After `take_if_free` has failed."""
        self.waits += 1
        turn = asyncio.get_running_loop().create_future()
        (self._urgent if urgent else self._ordinary).append(turn)
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self.give_back()
            raise

    def give_back(self) -> None:
        for queue in (self._urgent, self._ordinary):
            while queue:
                if not (turn := queue.popleft()).done():
                    turn.set_result(None)
                    return
        self._taken = False
