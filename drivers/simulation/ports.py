"""Putting a simulated line on a real pseudo-terminal or socket."""

import asyncio
import contextlib
import os
import tty
from pathlib import Path
from typing import cast

from drivers.simulation.line import Line


class Terminal:
    """A pseudo-terminal under a name that stays the same when it is unplugged and plugged in again."""

    def __init__(self, line: Line, path: Path) -> None:
        self.line = line
        self.path = path
        self._ends: tuple[int, int] | None = None

    async def plug(self) -> None:
        ours, theirs = self._ends = os.openpty()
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
            asyncio.get_running_loop().remove_reader(self._ends[0])
            self.path.unlink(missing_ok=True)
            for end in self._ends:
                os.close(end)
            self._ends = None

    def write(self, data: bytes) -> None:
        """Like a real line, it loses what nobody reads."""
        if self._ends is not None:
            with contextlib.suppress(BlockingIOError):
                os.write(self._ends[0], data)


class Socket:
    """A TCP port on loopback. With port 0 the system picks one, which is then kept."""

    def __init__(self, line: Line, port: int = 0) -> None:
        self.line = line
        self.port = port
        self.clients: set[asyncio.Transport] = set()
        self.connections = 0
        self._server: asyncio.Server | None = None

    async def plug(self) -> None:
        self._server = await asyncio.get_running_loop().create_server(lambda: _Client(self), "127.0.0.1", self.port)
        self.port = self._server.sockets[0].getsockname()[1]

    async def unplug(self) -> None:
        if self._server is not None:
            self._server.close()
            self._server = None
        self.reset()

    def reset(self) -> None:
        for client in list(self.clients):
            client.abort()

    def write(self, data: bytes) -> None:
        for client in self.clients:
            client.write(data)


class _Client(asyncio.Protocol):
    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._receive = socket.line.receiver(self._write)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._socket.clients.add(self._transport)
        self._socket.connections += 1

    def data_received(self, data: bytes) -> None:
        self._receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._socket.clients.discard(self._transport)

    def _write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)
