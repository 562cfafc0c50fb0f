"""What each address answers. Nothing here can change anything."""

import asyncio
import ipaddress
import json
from functools import partial
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST

from drivers.bus.threads import in_own_thread
from gateway.history.service import History
from gateway.languages.catalogues import catalogue, language_for
from gateway.plant.scale import Scale
from gateway.status.board import StatusBoard
from gateway.status.reader import Reader, Row
from gateway.web.answers import Answer, SharedAnswers
from gateway.web.metrics import metrics_answer
from gateway.web.plots import PLOT_S, Plots
from gateway.web.trend import trend_report

_LONGEST_TREND_S = 31 * 86_400
_POLLS_TURN_S = 0.002
"""Between the two parts of a report, which together would hold a large plant up for too long."""
_CONTENT_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Real-IP", "Via")
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:",
    "X-Content-Type-Options": "nosniff",
    "Connection": "close",
}


class Routes:
    """The page's files, its data, the metrics and the health check."""

    def __init__(self, board: StatusBoard, history: History, plots: Plots) -> None:
        self.show_users = False
        self._board = board
        self._history = history
        self._plots = plots
        self._live = SharedAnswers()
        self._past = SharedAnswers()
        """Apart from the live ones, so that a slow disk does not hold up the weights."""

    def application(self) -> web.Application:
        app = web.Application()
        app.on_response_prepare.append(_finish)
        for file in (files("gateway.web") / "static").iterdir():
            if content_type := _CONTENT_TYPES.get(PurePath(file.name).suffix):
                route = "/" if file.name == "index.html" else f"/{file.name}"
                app.router.add_get(route, partial(_file, file.read_bytes(), content_type))
        app.router.add_get("/api/status", self._status)
        app.router.add_get("/api/scale", self._scale)
        app.router.add_get("/api/trend", self._trend)
        app.router.add_get("/api/plots", self._recent)
        app.router.add_get("/api/words", self._words)
        app.router.add_get("/metrics", self._metrics)
        app.router.add_get("/healthz", self._health)
        return app

    async def _status(self, request: web.Request) -> web.Response:
        reader = self._reader(request)

        async def make() -> Answer:
            healths = self._board.bus_healths()
            await asyncio.sleep(_POLLS_TURN_S)
            return Answer(good_until=self._board.good_until(), body=_encoded(self._board.report(reader, healths)))

        return _json(await self._live.get(("status", reader), make))

    async def _scale(self, request: web.Request) -> web.Response:
        reader, name = self._reader(request), self._named(request).name

        async def make() -> Answer:
            good_until = self._board.good_until()
            return Answer(_encoded(self._board.scale_report(self._named(request), reader)), good_until)

        return _json(await self._live.get(("scale", name, reader), make))

    async def _metrics(self, request: web.Request) -> web.Response:
        body = await self._live.get(("metrics",), partial(metrics_answer, self._board))
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def _trend(self, request: web.Request) -> web.Response:
        reader, scale, seconds = self._reader(request), self._named(request), _period(request)

        async def make() -> Answer:
            return Answer(_encoded(await trend_report(self._history, self._plots, scale, seconds, reader)))

        return _json(await self._past.get(("trend", scale.name, seconds, reader), make))

    async def _recent(self, request: web.Request) -> web.Response:
        async def make() -> Answer:
            return Answer(await self._plots.as_json())

        return _json(await self._past.get(("plots",), make))

    async def _words(self, request: web.Request) -> web.Response:
        language = self._reader(request).language

        async def make() -> Answer:
            translations = await in_own_thread(partial(catalogue, language))
            return Answer(_encoded({"language": language, "words": translations}))

        return _json(await self._live.get(("words", language), make))

    async def _health(self, request: web.Request) -> web.Response:
        """Of the gateway, not of its scales or its disk: restarting it would mend neither."""
        if not self._board.plant.supervisor.is_alive:
            return web.Response(text="polling has stopped\n", status=503)
        storage = self._history.storage.state
        return web.Response(text="ok\n" if storage == "ok" else f"ok\nstorage: {storage}\n")

    def _reader(self, request: web.Request) -> Reader:
        languages = filter(None, map(language_for, request.query.get("lang", "").split(",")))
        return Reader(next(languages, self._board.language), sees_users=self.show_users or _is_from_this_box(request))

    def _named(self, request: web.Request) -> Scale:
        scale = self._board.plant.scales.get(request.query.get("name", ""))
        if scale is None:
            raise web.HTTPNotFound(text="There is no such scale: give its name as ?name=NAME.\n")
        return scale


def _period(request: web.Request) -> int:
    text = request.query.get("seconds", str(PLOT_S))
    if not (text.isdecimal() and len(text) < 10 and 0 < int(text) <= _LONGEST_TREND_S):
        raise web.HTTPBadRequest(text=f"seconds must be a whole number from 1 to {_LONGEST_TREND_S}.\n")
    return int(text)


def _is_from_this_box(request: web.Request) -> bool:
    """A proxy on the box, or a web site whose name leads to 127.0.0.1, would also come from a loopback address."""
    host = request.headers.get("Host", "localhost")
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    is_relayed = any(header in request.headers for header in _PROXY_HEADERS)
    return _is_loopback(request.remote or "") and (name == "localhost" or _is_loopback(name)) and not is_relayed


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def _encoded(report: Row) -> bytes:
    return json.dumps(report, check_circular=False).encode()


def _json(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="application/json", charset="utf-8")


async def _file(content: bytes, content_type: str, request: web.Request) -> web.Response:
    return web.Response(body=content, content_type=content_type, charset="utf-8")


async def _finish(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.force_close()
