"""The control socket in state_dir."""

import asyncio
import contextlib
import os
import socket
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path

import structlog

from gateway import __version__, logs
from gateway.control import operating, verifying
from gateway.control.calibrating import calibrate
from gateway.control.conversation import Conversation
from gateway.control.folder_lock import lock_folder
from gateway.control.parameters import backup
from gateway.control.protocol import (
    LONGEST_REQUEST,
    SOCKET_NAME,
    VERSION,
    ControlError,
    Message,
    address_by_settings,
    peer_credentials,
    socket_address,
    user_name,
)
from gateway.control.requests import is_well_formed
from gateway.control.restoring import restore
from gateway.control.scanning import Scans
from gateway.control.status import status
from gateway.control.tracing import trace
from gateway.plant.plant import Plant
from gateway.settings.model import Settings
from gateway.status.board import StatusBoard

_MOST_CLIENTS = 32
_REQUEST_S = 10.0
_STOP_S = 0.2
_TIDY_UP_S = 0.9

Handler = Callable[[Conversation, Message], Awaitable[object]]

log = structlog.get_logger()


class ControlServer:
    """Takes the requests of commands that are typed on the box."""

    def __init__(self, settings: Settings, plant: Plant) -> None:
        self._state_dir = settings.state_dir
        self._plant = plant
        self._folder: int | None = None
        self._server: asyncio.Server | None = None
        self._by_settings: asyncio.Server | None = None
        self._clients: dict[asyncio.Task[None], Conversation] = {}
        self._handlers: dict[str, Handler] = {
            "status": partial(status, StatusBoard(plant, settings.language)),
            "trace": partial(trace, plant),
            "calibrate": partial(calibrate, plant),
            "backup": partial(backup, plant),
            "restore": partial(restore, plant),
            "scan": Scans(plant).scan,
            "command": partial(operating.command, plant),
            "get": partial(operating.get_items, plant),
            "set": partial(operating.set_item, plant),
            "verify-begin": partial(verifying.begin, plant),
            "verify-record": partial(verifying.record, plant),
            "verify-command": partial(verifying.command, plant),
            "verify-end": partial(verifying.end, plant),
            "log": _recent_log,
        }

    def offer(self, command: str, handler: Handler) -> None:
        """For a command that needs more than the plant."""
        self._handlers[command] = handler

    async def listen_by_settings(self, path: Path) -> None:
        listener = socket.socket(socket.AF_UNIX)
        try:
            listener.bind(address_by_settings(path))
        except OSError:
            listener.close()  # The socket in state_dir still serves.
        else:
            self._by_settings = await asyncio.start_unix_server(self._accept, sock=listener, limit=LONGEST_REQUEST)

    async def start(self) -> None:
        self._folder = lock_folder(self._state_dir)
        listener = socket.socket(socket.AF_UNIX)
        try:
            self._remove_socket()
            listener.bind(socket_address(self._folder))
            os.chmod(SOCKET_NAME, 0o600, dir_fd=self._folder)
        except OSError as error:
            # A full or read-only disk must not stop the weights.
            listener.close()
            log.error(
                "there can be no control socket in state_dir: commands reach the gateway only with its own -c FILE",
                state_dir=str(self._state_dir),
                cause=error.strerror,
            )
        else:
            self._server = await asyncio.start_unix_server(self._accept, sock=listener, limit=LONGEST_REQUEST)

    async def tidy_up(self) -> None:
        """Have calibrations cancel and restores stop. The plant must still be running."""
        working = {task: client for task, client in self._clients.items() if client.must_tidy_up}
        for conversation in working.values():
            conversation.must_tidy_up = False
            conversation.send(say="The gateway is stopping.")
            conversation.stop_listening()
        if working:
            self._plant.wind_down()
            await asyncio.wait(working, timeout=_TIDY_UP_S)

    async def stop(self) -> None:
        await self.tidy_up()
        if self._by_settings is not None:
            self._by_settings.close()
            self._by_settings = None
        if self._server is not None:
            self._server.close()
            self._server = None
            self._remove_socket()
        if clients := dict(self._clients):
            for task in clients:
                task.cancel()
            await asyncio.wait(clients, timeout=_STOP_S)
            for conversation in clients.values():
                conversation.abort()
        if self._folder is not None:
            os.close(self._folder)
            self._folder = None

    def _remove_socket(self) -> None:
        with contextlib.suppress(OSError):
            os.unlink(SOCKET_NAME, dir_fd=self._folder)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        uid = peer_credentials(writer.get_extra_info("socket")).uid
        conversation = Conversation(reader, writer, user_name(uid))
        task = asyncio.create_task(self._serve(conversation, uid), name="control client")
        self._clients[task] = conversation
        task.add_done_callback(self._clients.pop)

    async def _serve(self, conversation: Conversation, uid: int) -> None:
        try:
            conversation.send(result=await self._answer(conversation, uid))
        except ControlError as error:
            conversation.send(error=str(error))
        except Exception:
            log.exception("a command from a terminal failed", user=conversation.caller.user)
            conversation.send(error="The gateway failed over this command: see its log.")
        finally:
            await conversation.close()

    async def _answer(self, conversation: Conversation, uid: int) -> object:
        if uid not in (0, os.geteuid()):
            raise ControlError("Only root and the gateway's own user may do this: put sudo before the command.")
        if len(self._clients) > _MOST_CLIENTS:
            raise ControlError(f"{_MOST_CLIENTS} terminals are connected to the gateway already: close some of them.")
        request = await conversation.receive(_REQUEST_S)
        if request is None:
            raise ControlError("No request was understood.")
        handler = self._handlers.get(str(request.get("command")))
        if request.get("version") != VERSION or handler is None or not is_well_formed(request):
            raise ControlError(
                f"The running gateway is version {__version__}, and does not understand this command: "
                "restart it if it has been upgraded."
            )
        return await handler(conversation, request)


async def _recent_log(conversation: Conversation, request: Message) -> list[str]:
    return list(logs.recent_lines)
