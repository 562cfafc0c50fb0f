"""The listening server: accepts connections, keeps them within their limits, and tidies up once a second."""

import asyncio
import socket
from collections import Counter
from collections.abc import Coroutine, Iterator
from itertools import chain
from typing import Any
from urllib.parse import urlsplit

import structlog

from drivers import clock
from gateway.certificates.identity import Identity
from gateway.opcua.stack import limits, slices
from gateway.opcua.stack.connection import ClientConnection, Dispatch
from gateway.opcua.stack.services.context import Admission, ServerContext
from gateway.opcua.stack.services.diagnostics import show_diagnostics
from gateway.opcua.stack.services.request import Service
from gateway.opcua.stack.services.server_methods import ServerMethods
from gateway.opcua.stack.services.table import SERVICES
from gateway.opcua.stack.sessions.registry import dominant_host
from gateway.opcua.stack.sessions.session import Session
from gateway.opcua.stack.space.server_object import describe_server
from gateway.opcua.stack.space.standard import load_standard_nodes
from gateway.opcua.stack.space.store import NodeStore
from gateway.opcua.stack.values import Refusal, Status
from gateway.opcua.stack.wire.channel import Channel, address_text
from gateway.opcua.stack.wire.endpoints import Endpoints
from gateway.settings.opcua import OpcuaSettings

log = structlog.get_logger()

_PENDING_CONNECTIONS = 512


class Stack:
    """An OPC UA server with only the standard's nodes, to which views add theirs."""

    def __init__(self, settings: OpcuaSettings, identity: Identity, access: Admission) -> None:
        """Takes a good part of a second, for the standard nodes, and may be called in a thread."""
        self.settings = settings
        self.access = access
        self.endpoints = Endpoints(settings, identity, settings.endpoint)
        self.space = NodeStore(identity.application_uri)
        self._context = ServerContext(settings, self.space, access)
        self.sessions = self._context.sessions
        load_standard_nodes(self.space)
        describe_server(self.space, settings)
        show_diagnostics(self.space, self.sessions)
        ServerMethods(self._context).offer()
        self._dispatch = Dispatch()
        for service in SERVICES:
            self.offer(service)
        self.connections: dict[ClientConnection, None] = {}
        """Oldest first."""
        self._listener: asyncio.Server | None = None

    def offer(self, service: Service) -> None:
        self._dispatch.services[service.message_type().TypeId] = service

    async def start(self) -> None:
        """Raises OSError if the endpoint cannot be listened on."""
        host = self.settings.host
        self._listener = await asyncio.start_server(
            self._accept, host, self.settings.port, backlog=_PENDING_CONNECTIONS
        )
        if host in ("0.0.0.0", "::"):
            host = socket.gethostname()
        _, bound_port, *_ = self._listener.sockets[0].getsockname()
        address = address_text(host, bound_port)
        self.endpoints.url = urlsplit(self.settings.endpoint)._replace(netloc=address).geturl()
        self.spawn(self._keep_house())

    async def stop(self) -> None:
        if self._listener:
            self._listener.close()
        for session in (*self.sessions, *self.sessions.closed):
            self.sessions.close(session, "the server stops")
        for connection in self.connections:
            connection.close()
        for task in self._context.tasks:
            task.cancel()
        await asyncio.gather(*self._context.tasks, return_exceptions=True)

    def use_identity(self, identity: Identity) -> None:
        """New connections get this certificate. Open ones keep theirs."""
        self.endpoints = Endpoints(self.settings, identity, self.endpoints.url)

    def review_sessions(self) -> None:
        """Applies the present users, roles and trust list to the sessions."""
        for session in (*self.sessions, *self.sessions.closed):
            self._review(session)

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        """Runs a task that ends with the server at the latest."""
        self._context.spawn(work)

    def _review(self, session: Session) -> None:
        role = self.access.role_of(session.login) if session.login else session.role
        if role is None:
            self.sessions.close(session, "its login is no longer valid")
        elif session.protection.chain and not self.access.trusts(session.protection.chain):
            self.sessions.close(session, "its certificate is no longer trusted")
        else:
            session.role = role

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = ClientConnection(Channel(reader, writer, self.endpoints), self._context, self._dispatch)
        connection.channel.on_growth = self._limit_buffers
        if len(self.connections) >= self.settings.max_connections:
            to_close = self._least_needed(connection.channel.host) or connection
            reason = f"max_connections ({self.settings.max_connections}) is reached"
            self._drop(to_close, Refusal(Status.BadMaxConnectionsReached, reason))
            if to_close is connection:
                return
        self.connections[connection] = None
        self._context.spawn(connection.serve()).add_done_callback(lambda _: self.connections.pop(connection, None))

    def _drop(self, connection: ClientConnection, refusal: Refusal) -> None:
        self.connections.pop(connection, None)
        connection.close(refusal)

    def _without_session(self) -> list[ClientConnection]:
        in_use = {session.connection for session in self.sessions if session.login}
        return [connection for connection in self.connections if connection.channel not in in_use]

    def _least_needed(self, newcomer: str) -> ClientConnection | None:
        """The oldest without a session, as Part 4 says: of the host that has most such, and a mute one first."""
        if idle := self._without_session():
            ((host, _),) = Counter(connection.channel.host for connection in idle).most_common(1)
            of_host = [connection for connection in idle if connection.channel.host == host]
            # The youngest are spared, since a client that has just come is mute too.
            older = of_host[: len(of_host) // 2 + 1]
            return min(older, key=lambda connection: connection.channel.security.is_open)
        dominant = dominant_host([connection.channel.host for connection in self.connections], newcomer)
        of_host = [connection for connection in self.connections if connection.channel.host == dominant]
        return min(of_host, key=lambda connection: connection.channel.last_used, default=None)

    def _limit_buffers(self) -> None:
        limit = max(limits.BUFFERED_BYTES, 2 * self.endpoints.max_request_bytes)
        if sum(connection.buffered_bytes for connection in self.connections) > limit:
            largest = max(self.connections, key=lambda connection: connection.buffered_bytes)
            self._drop(largest, Refusal(Status.BadTcpNotEnoughResources, "too many long messages are under way"))

    async def _keep_house(self) -> None:
        while True:
            await asyncio.sleep(1 - clock.now() % 1 + 0.01)
            try:
                self.space.refresh()
                self._context.forget_old_reports()
                async for _ in slices.paced(chain(self.sessions.tidy(), self._tidy())):
                    pass
            except Exception:
                log.exception("OPC UA housekeeping failed")

    def _tidy(self) -> Iterator[None]:
        for session in (*self.sessions, *self.sessions.closed):
            self._review(session)
            yield
        idle = set(self._without_session())
        for connection in list(self.connections):
            channel = connection.channel
            patience = limits.SESSIONLESS_SECONDS if channel.security.is_open else limits.HELLO_SECONDS
            if channel.security.has_expired:
                reason = "the client did not renew its security token"
                self._drop(connection, Refusal(Status.BadSecureChannelTokenUnknown, reason))
            elif connection in idle and clock.now() - channel.last_used > patience:
                self._drop(connection, Refusal(Status.BadTimeout, "the connection has no session"))
            yield
