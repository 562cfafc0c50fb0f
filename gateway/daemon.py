"""The daemon: starts the plant and its views, reloads them, and stops them."""

import asyncio
import contextlib
import gc
import resource
import signal
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import structlog

from drivers.bus.threads import in_own_thread
from gateway import __version__, systemd
from gateway.collector import ShortCollections
from gateway.control import operating
from gateway.control.reloading import Reloader
from gateway.control.server import ControlServer
from gateway.control.status import status
from gateway.history.service import History
from gateway.languages.catalogues import catalogue
from gateway.opcua.server import OpcuaServer
from gateway.plant.plant import Plant
from gateway.plant.reloads import ReloadRecord
from gateway.records.service import Records
from gateway.settings.model import Settings
from gateway.status.board import StatusBoard

if TYPE_CHECKING:
    from gateway.web.server import WebServer

_STOP_S = 1.6
_THREAD_TURN_S = 0.0001
"""While a thread computes, as in a reload, each of the loop's callbacks waits this long. Python would allow 5 ms."""

log = structlog.get_logger()


class Daemon:
    """One running gateway, from its start to its stop."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self._path = path
        self._settings = settings
        self._stop = asyncio.Event()
        self._reloads = ReloadRecord()
        self._reloader = Reloader(path, settings, self._reloads)
        self._web: WebServer | None = None

    async def run(self, warnings: Sequence[str] = ()) -> None:
        """Until SIGTERM or SIGINT. Raises `StartError`."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self._stop.set)
        loop.add_signal_handler(signal.SIGHUP, self._reloader.request)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGHUP})
        _allow_more_files()
        sys.setswitchinterval(_THREAD_TURN_S)
        _warn_of(warnings)
        parts = contextlib.AsyncExitStack()
        try:
            await self._start(parts)
            async with asyncio.TaskGroup() as group:
                reloading = self._reloader.run(self._apply, self._report_ready)
                tasks = [group.create_task(reloading), group.create_task(self._feed_watchdog())]
                await self._stop.wait()
                for task in tasks:
                    task.cancel()
            log.info("stopping")
        finally:
            systemd.notify("STOPPING=1")
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_STOP_S):
                    await parts.aclose()

    async def _start(self, parts: contextlib.AsyncExitStack) -> None:
        settings = self._settings
        # Start-up makes many objects that live for ever, and the collector would walk them again and again.
        gc.disable()
        self._records = records = Records(settings)
        self._plant = plant = Plant(settings, records.audit)
        self._control = ControlServer(settings, plant)
        self._history = History(settings, plant, records)
        self._opcua = OpcuaServer(settings, plant, self._history)
        self._board = StatusBoard(
            plant, settings.language, history=self._history, reloads=self._reloads, opcua=self._opcua.status
        )
        self._control.offer("status", partial(status, self._board))
        self._control.offer("reload", self._reloader.for_terminal)
        self._control.offer("register", partial(operating.register, plant, records.registrar.register))
        for part in (self._control, records, self._history, self._opcua, self._board):
            await part.start()
            parts.push_async_callback(part.stop)
        await self._control.listen_by_settings(self._path)
        parts.push_async_callback(self._stop_web)
        await self._start_web(settings)
        gc.freeze()
        gc.enable()
        gc.callbacks.append(collections := ShortCollections())
        parts.callback(gc.callbacks.remove, collections)
        plant.start()
        parts.push_async_callback(plant.stop)
        parts.push_async_callback(self._control.tidy_up)
        log.info("started", version=__version__, scales=len(plant.scales), endpoint=self._opcua.url)
        self._report_ready()

    async def _start_web(self, settings: Settings) -> None:
        if settings.web is not None:
            # Importing aiohttp takes long enough to delay the polls, when a reload switches the page on.
            await in_own_thread(partial(import_module, "gateway.web.server"))
            from gateway.web.server import WebServer

            self._web = WebServer(settings.web, self._board, self._history)
            await self._web.start()

    async def _stop_web(self) -> None:
        if self._web is not None:
            web, self._web = self._web, None
            await web.stop()

    async def _apply(self, settings: Settings) -> list[str]:
        """Returns the keys that need a restart."""
        needs_restart = ["state_dir"] if settings.state_dir != self._settings.state_dir else []
        settings = settings.model_copy(update={"state_dir": self._settings.state_dir})
        await in_own_thread(partial(catalogue, settings.language))
        self._board.language = settings.language
        needs_restart += self._opcua.apply(settings) + self._history.apply(settings)
        self._records.apply(settings)
        await self._plant.apply(settings)
        if self._web and settings.web and self._web.listen == settings.web.listen:
            self._web.routes.show_users = settings.web.show_users
        else:
            await self._stop_web()
            await self._start_web(settings)
        self._settings = settings
        return needs_restart

    async def _feed_watchdog(self) -> None:
        while period_s := systemd.watchdog_period_s():
            if self._plant.supervisor.is_alive:
                systemd.notify("WATCHDOG=1")
            await asyncio.sleep(period_s)

    def _report_ready(self) -> None:
        systemd.notify("READY=1", f"STATUS=Serving {len(self._plant.scales)} scale(s) at {self._opcua.url}")


def _warn_of(warnings: Sequence[str]) -> None:
    for warning in warnings:
        log.warning("risky setting", problem=warning)


def _allow_more_files() -> None:
    """The usual limit of 1024 is less than a large plant's sockets."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65_536)), hard))
