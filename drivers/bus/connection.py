"""A port or socket that is kept open: it is opened again for as long as it is missing."""

import asyncio
import contextlib
import math
import os
from collections.abc import Callable

import structlog

from drivers import clock
from drivers.bus.adapters import AdapterGuard
from drivers.bus.tcp_socket import has_undelivered, open_tcp
from drivers.bus.wire import Wire
from drivers.causes import Cause
from drivers.errors import LinkDown

_FIRST_RETRY_S = 0.1
_LAST_RETRY_S = 2.0
_STEADY_S = 30.0
_TURNED_AWAY_S = 0.1
"""A server that closes sooner, without a reply, has no connection free."""
_PROMPT_CLOSE_S = 0.25
_MOST_UNREAD = 65_536
_RELISTEN_S = 0.3
"""A server with one socket may refuse for so long after it has closed."""

_NOT_OPEN_YET = Cause("bus-opening", "{place} is not open yet.", "Wait a few seconds.")
_FAILED = Cause(
    "bus-failed",
    "{place} failed unexpectedly: {error}.",
    "Run weighgate support, and send its file to your support contact.",
)
_PORT_GONE = Cause("port-gone", "The port {place} has gone.", "Plug the adapter back in.")
_CLOSED = Cause(
    "connection-closed",
    "{place} closed the connection.",
    "Check that it is on, and that no other master takes the gateway's connection.",
)

log = structlog.get_logger()


class _Session(asyncio.Protocol):
    def __init__(self, on_data: Callable[[bytes], None]) -> None:
        self.data_received = on_data  # type: ignore[method-assign, assignment]
        self.lost = asyncio.Event()

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost.set()


class Connection:
    """Opens a wire, and opens it again. After a normal close that happens at once, and nobody is told."""

    def __init__(
        self,
        wire: Wire,
        on_data: Callable[[bytes], None],
        on_lost: Callable[[], None],
        on_opened: Callable[[], None] = lambda: None,
    ) -> None:
        self._wire = wire
        self._only_listens = wire.listen_only
        self._on_data = on_data
        self._on_lost = on_lost
        self._on_opened = on_opened
        self._adapter = AdapterGuard(wire.serial) if wire.serial else None
        self._transport: asyncio.Transport | None = None
        self._task: asyncio.Task[None] | None = None
        self._closed = asyncio.Event()
        self._drop_reason = ""
        self._is_renewing = False
        self._replies = self._normal_closes = 0
        self._replied_at = -math.inf
        self._most_replies = math.inf
        """After so many the server closed the last connection."""
        self.tried = asyncio.Event()
        """Set once an attempt to open has ended, either way. It is clear again while the connection is renewed."""
        self.problem: str = _NOT_OPEN_YET(place=wire.place)
        """Why it is not open, or empty."""
        self.epoch = 0
        """Counts openings."""

    @property
    def is_open(self) -> bool:
        """Also while it is being renewed."""
        return not self.problem and not self._drop_reason

    @property
    def is_ready(self) -> bool:
        """Whether it can be written to at this instant."""
        return self.ready_transport() is not None and not self._only_listens

    def ready_transport(self) -> asyncio.Transport | None:
        transport = self._transport
        if transport is None or self._replies >= self._most_replies or transport.is_closing():
            return None
        return transport

    @property
    def is_rationed(self) -> bool:
        """Whether the server closes after each reply."""
        return self._most_replies == 1

    @property
    def why_lost(self) -> str:
        return self._drop_reason or (_PORT_GONE if self._wire.serial else _CLOSED)(place=self._wire.place)

    def start(self) -> None:
        self._task = asyncio.create_task(self._keep_open(), name=f"bus {self._wire.name}")

    async def stop(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
        self.problem = self.problem or self.why_lost
        self.tried.set()

    def discard(self) -> None:
        """After `stop`: let go of its owner, and of the cancelled task, whose frames refer back to it."""
        self._on_data = lambda data: None
        self._on_lost = self._on_opened = lambda: None
        self._task = None

    async def get_ready(self) -> None:
        """Wait for a close that is due, and for the opening under way. Raises `LinkDown`."""
        if self._transport is not None:
            epoch = self.epoch
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._closed.wait(), _PROMPT_CLOSE_S)
            if epoch == self.epoch and not self._closed.is_set():
                self._most_replies = math.inf
        await self.tried.wait()
        if self.problem:
            raise LinkDown(self.problem)

    def write(self, data: bytes) -> None:
        """Raises `LinkDown` if nothing left."""
        assert not self._only_listens
        if self._transport is None or self._transport.is_closing():
            raise LinkDown(self.problem or self.why_lost)
        try:
            self._transport.write(data)
        except LinkDown as error:
            self.drop(str(error))
            raise

    def count_reply(self, now: float) -> None:
        self._replies += 1
        self._replied_at = now

    def read_now(self) -> None:
        """Hand on what has come but is not read yet. After a stall, timers and tasks run before the loop reads."""
        if self._transport is None or self._transport.is_closing():
            return
        port = self._transport.get_extra_info("serial" if self._wire.serial else "socket")
        try:
            data = os.read(port.fileno(), _MOST_UNREAD)
        except OSError:
            return  # Nothing is waiting, or the next read or write will tell what is wrong.
        if data:
            self._on_data(data)

    def discard_output(self, *, is_command: bool) -> None:
        """What has not left by now must never leave: it may be a command. Only closing empties every queue."""
        transport = self._transport
        if transport is None or transport.is_closing():
            return
        if self._wire.serial:
            from drivers.bus.serial_port import flush_output

            if flush_output(transport):
                self.renew()
        elif is_command and has_undelivered(transport):
            self.renew()

    def drop(self, reason: str) -> None:
        """Close it because of a fault, to be opened afresh after a moment."""
        if self._transport is not None and not self._transport.is_closing():
            self._drop_reason = reason
            self._transport.abort()
        elif self.problem == self.why_lost:
            self.problem = reason  # The other end has hung up first, and this says why.

    def renew(self) -> None:
        """Close it and open it again at once. Requests wait for that."""
        if self._transport is not None and not self._transport.is_closing():
            self._is_renewing = True
            self._transport.abort()

    async def _keep_open(self) -> None:
        retry_s = _FIRST_RETRY_S
        logged = ""
        while True:
            began = clock.now()
            try:
                await self._serve_once()
            except LinkDown as error:
                self.problem = str(error)
            except Exception as error:
                self.problem = _FAILED(place=self._wire.place, error=repr(error))
            if not self.problem or clock.now() - began > _STEADY_S:
                retry_s, logged = _FIRST_RETRY_S, ""
            if not self.problem:
                continue
            self._most_replies, self._normal_closes = math.inf, 0
            self.tried.set()
            if self.problem != logged:
                log.warning("bus down", bus=self._wire.name, detail=(logged := self.problem))
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)

    async def _serve_once(self) -> None:
        session = _Session(self._on_data)
        if self._wire.serial:
            from drivers.bus.serial_port import open_serial

            transport = await open_serial(self._wire, session, self._adapter)
        else:
            transport = await self._connect(session)
        opened_at = clock.now()
        self._transport, self._closed = transport, asyncio.Event()
        self.epoch += 1
        self.problem = self._drop_reason = ""
        self._replies, self._is_renewing = 0, False
        self._on_opened()
        self.tried.set()
        try:
            await session.lost.wait()
        finally:
            self._transport = None
            if not transport.is_closing():
                transport.abort()
            self._note_close(opened_at)
            self._on_lost()

    async def _connect(self, session: _Session) -> asyncio.Transport:
        closes_by_habit = not self.problem and (self._normal_closes > 1 or self.is_rationed)
        give_up = clock.now() + _RELISTEN_S * closes_by_habit
        while clock.now() < give_up:
            with contextlib.suppress(LinkDown):
                return await open_tcp(self._wire, session)
            await asyncio.sleep(_RELISTEN_S / 15)
        return await open_tcp(self._wire, session)

    def _note_close(self, opened_at: float) -> None:
        now = clock.now()
        by_server = bool(self._wire.tcp) and not self._drop_reason and not self._is_renewing
        was_of_use = self._replies > 0 or now - opened_at > _TURNED_AWAY_S
        follows_reply = self._replies > 0 and now - self._replied_at < _PROMPT_CLOSE_S
        self._most_replies = self._replies if by_server and follows_reply else math.inf
        if self._is_renewing or (by_server and was_of_use):
            self._normal_closes += by_server
            self.tried.clear()
        else:
            self.problem = self.why_lost
        self._closed.set()
