"""The HTTP server."""

import asyncio
import errno
from collections import deque
from collections.abc import Awaitable, Callable
from functools import partial
from importlib.resources import files

import structlog
from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from drivers.bus.wire import split_host_port
from drivers.reading import State
from gateway.errors import StartError
from gateway.plant.plant import Plant
from gateway.plant.snapshot import Snapshots
from gateway.settings.web import WebSettings
from gateway.web.metrics import registry_for

PLOT_S = 300

_FILES = {
    "/": ("index.html", "text/html"),
    "/page.js": ("page.js", "text/javascript"),
    "/page.css": ("page.css", "text/css"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:",
    "X-Content-Type-Options": "nosniff",
}
_MOST_CONNECTIONS = 100

log = structlog.get_logger()


class WebServer:
    def __init__(self, settings: WebSettings, plant: Plant) -> None:
        self._listen = settings.listen
        self._plant = plant
        self._snapshots = Snapshots(plant)
        self._registry = registry_for(plant, self._snapshots)
        self._plots: dict[str, deque[float | None]] = {}
        self._timer: asyncio.TimerHandle | None = None
        app = web.Application(middlewares=[self._guard])
        for route, (name, kind) in _FILES.items():
            app.router.add_get(route, partial(_file, (files("gateway.web") / "static" / name).read_bytes(), kind))
        app.router.add_get("/api/status", self._status)
        app.router.add_get("/api/plots", self._recent)
        app.router.add_get("/metrics", self._metrics)
        app.router.add_get("/healthz", self._health)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1, keepalive_timeout=15)

    async def start(self) -> None:
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, *split_host_port(self._listen)).start()
        except OSError as error:
            await self._runner.cleanup()
            cause = "The port is in use: choose another" if error.errno == errno.EADDRINUSE else "Check the address"
            raise StartError(
                f"The status page cannot listen on {self._listen}. {cause} in listen under [web]."
            ) from None
        self._sample()
        log.info("status page listening", url=f"http://{self._listen}/")

    async def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
        await self._runner.cleanup()

    @web.middleware
    async def _guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        await asyncio.sleep(0.01)  # A client that asks without pause must leave time for the polls.
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    def _sample(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(1, self._sample)
        plots = {name: self._plots.get(name) or deque(maxlen=PLOT_S) for name in self._plant.scales}
        for name, scale in self._plant.scales.items():
            reading = scale.reading
            weight = reading.gross if reading.net is None else reading.net
            plots[name].append(float(weight) if weight is not None and reading.state is State.OK else None)
        self._plots = plots
        # Idle connections must not use up the descriptors that the buses need.
        for connection in self._runner.server.connections[:-_MOST_CONNECTIONS] if self._runner.server else ():
            connection.force_close()

    async def _status(self, request: web.Request) -> web.Response:
        return web.json_response(self._snapshots.take())

    async def _recent(self, request: web.Request) -> web.Response:
        """One value a second for each scale, the newest last."""
        return web.json_response({"seconds": PLOT_S, "scales": [[name, list(it)] for name, it in self._plots.items()]})

    async def _metrics(self, request: web.Request) -> web.Response:
        return web.Response(body=generate_latest(self._registry), headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def _health(self, request: web.Request) -> web.Response:
        """Of the gateway, not of its scales: restarting it would not bring a dead device back."""
        alive = self._plant.supervisor.is_alive
        return web.Response(text="ok\n" if alive else "polling has stopped\n", status=200 if alive else 503)


async def _file(content: bytes, kind: str, request: web.Request) -> web.Response:
    return web.Response(body=content, content_type=kind, charset="utf-8")
