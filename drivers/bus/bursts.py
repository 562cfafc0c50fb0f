"""Spreads a burst over several turns of the event loop.

When a switch restarts, all polls fail in the same instant. Then all buses connect, and all devices answer, in another.
"""

import asyncio

from drivers.bus.per_loop import one_per_loop

HELD_UP_S = 0.05
"""A reply or a poll that is later than this may be one of many that were held up together."""
_MOST_PER_TURN = 25

_room = one_per_loop(lambda: asyncio.Semaphore(_MOST_PER_TURN))


async def wait_for_room() -> None:
    """Returns at once, unless many have passed in this turn of the loop."""
    room = _room()
    await room.acquire()
    asyncio.get_running_loop().call_soon(room.release)
