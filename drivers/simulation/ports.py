"""Putting a simulated line on a real pseudo-terminal or socket."""

import asyncio
import contextlib
import os
import tty
from pathlib import Path
from typing import NamedTuple, Protocol, cast

from drivers.simulation.line import Line, Write


class Equipment(Protocol):
    """A line, or a converter in front of one."""

    def receiver(self, write: Write) -> Write:
        """What to call with the bytes from one master, whose replies go to `write`."""


class _Ends(NamedTuple):
    ours: int
    theirs: int


class PseudoTerminal:
    """A pseudo-terminal under a name that stays the same when it is unplugged and plugged in again."""

    def __init__(self, line: Line, path: Path) -> None:
        self.line = line
        self.path = path
        self._ends: _Ends | None = None

    async def plug(self) -> None:
        ours, theirs = self._ends = _Ends(*os.openpty())
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        if self.path.is_symlink():
            self.path.unlink()
        self.path.symlink_to(os.ttyname(theirs))
        receive = self.line.receiver(self.write)

        def readable() -> None:
            with contextlib.suppress(BlockingIOError):
                receive(os.read(ours, 4096))

        asyncio.get_running_loop().add_reader(ours, readable)

    async def unplug(self) -> None:
        if self._ends is not None:
            asyncio.get_running_loop().remove_reader(self._ends.ours)
            self.path.unlink(missing_ok=True)
            for end in self._ends:
                os.close(end)
            self._ends = None

    def write(self, data: bytes) -> None:
        """Like a real line, it loses what nobody reads."""
        if self._ends is not None:
            with contextlib.suppress(BlockingIOError):
                os.write(self._ends.ours, data)


Terminal = PseudoTerminal
"""Its released name."""


class Socket:
    """A TCP port on loopback. With port 0 the system picks one, which is then kept."""

    def __init__(self, line: Equipment, port: int = 0) -> None:
        self.line = line
        self.port = port
        self.closes_after: int | None = None
        """It closes a connection after so many replies."""
        self.idle_s: float | None = None
        """It closes a connection that has been unused for so long."""
        self.clients: set[asyncio.Transport] = set()
        self.connections = 0
        self._server: asyncio.Server | None = None

    async def plug(self) -> None:
        self._server = await asyncio.get_running_loop().create_server(lambda: _Client(self), "127.0.0.1", self.port)
        _, self.port = self._server.sockets[0].getsockname()

    async def unplug(self) -> None:
        if self._server is not None:
            self._server.close()
            self._server = None
        self.reset()

    def welcome(self, transport: asyncio.Transport, write: Write) -> Write:
        """What to call with a new client's bytes."""
        return self.line.receiver(write)

    def reset(self) -> None:
        for client in list(self.clients):
            client.abort()

    def write(self, data: bytes) -> None:
        for client in self.clients:
            if not client.is_closing():
                client.write(data)


class _Client(asyncio.Protocol):
    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._replies = 0
        self._idle: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._receive = self._socket.welcome(self._transport, self._write)
        self._socket.clients.add(self._transport)
        self._socket.connections += 1
        self._watch_idleness()

    def data_received(self, data: bytes) -> None:
        self._watch_idleness()
        self._receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._socket.clients.discard(self._transport)
        if self._idle is not None:
            self._idle.cancel()

    def _write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)
            self._replies += 1
            if self._replies == self._socket.closes_after:
                self._transport.close()

    def _watch_idleness(self) -> None:
        if self._idle is not None:
            self._idle.cancel()
        if self._socket.idle_s is not None:
            self._idle = asyncio.get_running_loop().call_later(self._socket.idle_s, self._transport.close)
