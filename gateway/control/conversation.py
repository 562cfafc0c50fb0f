"""The daemon's end of one client's connection."""

import asyncio
import json

from drivers.items import Role
from gateway.control.protocol import Message, encode
from gateway.plant.orders import Caller

_BEHIND_BYTES = 64_000
_STUCK_BYTES = 1_000_000
_LINGER_S = 10.0


class Conversation:
    """Sending never waits and never fails, so work goes on to its end whatever becomes of the client."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, user: str) -> None:
        self.caller = Caller(user, Role.ENGINEER, "terminal")
        self.must_tidy_up = False
        """It has work under way on a device, which should not be cut off."""
        self._writer = writer
        self._inbox: asyncio.Queue[Message | None] = asyncio.Queue()
        self._listening = asyncio.create_task(_listen(reader, self._inbox))

    @property
    def is_gone(self) -> bool:
        """It has hung up, or said that it will answer no more."""
        return self._listening.done()

    @property
    def is_behind(self) -> bool:
        return not self._writer.is_closing() and self._writer.transport.get_write_buffer_size() > _BEHIND_BYTES

    def send(self, **message: object) -> None:
        if self._writer.is_closing():
            return
        if self._writer.transport.get_write_buffer_size() > _STUCK_BYTES:
            self._writer.transport.abort()
        else:
            self._writer.write(encode(message))

    async def receive(self, within_s: float) -> Message | None:
        """None if the client has gone, or takes too long."""
        try:
            async with asyncio.timeout(within_s):
                return None if self.is_gone and self._inbox.empty() else await self._inbox.get()
        except TimeoutError:
            return None

    def stop_listening(self) -> None:
        """Every question, also one that is open, now goes unanswered."""
        self._listening.cancel()

    async def close(self) -> None:
        self._listening.cancel()
        self._writer.close()
        try:
            async with asyncio.timeout(_LINGER_S):
                await self._writer.wait_closed()
        except OSError:
            self.abort()

    def abort(self) -> None:
        self._writer.transport.abort()


async def _listen(reader: asyncio.StreamReader, inbox: asyncio.Queue[Message | None]) -> None:
    """Not a method, since a cancelled task keeps its frame: that would be a circle with the conversation."""
    try:
        # A client says one thing and waits. One that says more is not following the protocol.
        while isinstance(message := json.loads(await reader.readline()), dict) and inbox.empty():
            inbox.put_nowait(message)
    except (ValueError, RecursionError, OSError):
        pass
    finally:
        inbox.put_nowait(None)
