"""The control socket and the status page of a plant whose devices are simulated."""

import asyncio
import contextlib
import sys
from pathlib import Path
from unittest import mock

import typer
import uvloop
from aiohttp.http_exceptions import HttpProcessingError

from gateway.cli import backup
from gateway.control import restoring, server
from gateway.control.protocol import SOCKET_NAME, VERSION, encode
from gateway.plant.verifications import fingerprint
from gateway.web import listener
from gateway.web.complaints import Complaints
from tests.support.rig import Rig, add_sample, until
from tests.support.status import Site

PATIENCE_S = 20
SELDOM = {"poll_ms": 1000, "stale_ms": 600_000}
"""Polls are no part of an input's work."""
RELEASED_BACKUPS = Path(__file__).parents[1] / "gateway/cli/backups-d316f3d"


class _PlantTarget:
    """An exception that the daemon catches and logs is a fault all the same."""

    drivers = ("alfa-3100",)

    def __init__(self, seeds):
        self._failures = []
        self._loop, self._rig = uvloop.new_event_loop(), Rig(Path.cwd())
        self._loop.run_until_complete(self._start())

    async def _start(self):
        for driver in self.drivers:
            await add_sample(self._rig, driver, driver, **SELDOM)
        await self.serve()
        await until(lambda: all(scale.online for scale in self._rig.plant.scales.values()))

    def __call__(self, data):
        self._failures.clear()
        self._loop.run_until_complete(asyncio.wait_for(self.exchange(data), PATIENCE_S))
        if self._failures:
            raise self._failures[0]

    @staticmethod
    async def _say_all(opening, data):
        reader, writer = await opening
        try:
            writer.write(data)
            writer.write_eof()
            with contextlib.suppress(ConnectionError):
                await reader.read()
        finally:
            writer.transport.abort()


class ControlTarget(_PlantTarget):
    """All that a terminal sends. A scan is checked but not made, and pauses are cut out."""

    async def serve(self):
        mock.patch.object(server, "log").start().exception = lambda *_, **__: self._failures.append(sys.exception())
        mock.patch("gateway.control.scanning.Scans._survey", return_value=[]).start()
        for pause in ("control.tracing._LOOK_S", "control.verifying._LOOK_S", "plant.findings._SETTLE_S"):
            mock.patch(f"gateway.{pause}", 0.001).start()
        self._control = server.ControlServer(self._rig.settings(), await self._rig.start())
        await self._control.start()

    @property
    def first_inputs(self):
        scale = self._rig.plant.scales["alfa-3100"]
        wire, verified = scale.plan.wire, {"fingerprint": fingerprint(scale.plan.wire, scale.settings)}
        saved = {"driver": "alfa-3100", "unit": "kg", "parameters": {"Filter": "4"}, "places": {"Filter": "a:1: "}}
        scan = {"addresses": [2], "registers": [100], "timeout_ms": 100, "write": False}
        requests = [
            *((command, {}) for command in ("status", "calibrate", "verify-begin", "log")),
            ("backup", {"partial": True}),
            ("restore", saved),
            ("trace", {"bus": wire.name, "save": True}),
            ("scan", {"place": wire.place, "line": {"baud": [115200], "framing": []}, "options": scan}),
            ("command", {"name": "PresetTare", "value": "1,5"}),
            ("get", {"item": "Setpoints.1"}),
            ("set", {"item": "Filter", "value": "3"}),
            ("set", {"item": "Setpoints.1.Level", "value": "1.500"}),
            ("set", {"item": "Clock", "value": "2026-03-01T06:00"}),
            ("verify-record", {**verified, "other_keys": [{"state_ms": 500}]}),
            ("verify-command", {**verified, "name": "Unlatch"}),
            ("verify-end", {**verified, "result": "yes", "also_with": {"state_ms": 500}}),
        ]
        return [encode({"version": VERSION, "command": name, "scale": scale.name, **rest}) for name, rest in requests]

    async def exchange(self, data):
        await self._say_all(asyncio.open_unix_connection(f"state/{SOCKET_NAME}"), data)


class BackupTarget(ControlTarget):
    """A file of parameters, from its bytes to the question whether to write them. Each device is read only once."""

    drivers = ("alfa-2710", "alfa-3100", "alfa-mod2222", "tenso-tv011")

    def __init__(self, seeds):
        self._path, self._present = Path("fuzzed.toml"), {}
        self._read_parameters = restoring.read_parameters
        mock.patch.object(restoring, "read_parameters", self._read_once).start()
        super().__init__(seeds)

    @property
    def first_inputs(self):
        """The head of each backup, with a few of its parameters at a time."""
        for path in sorted(RELEASED_BACKUPS.iterdir()):
            head, heading, rest = path.read_bytes().partition(b"[parameters]\n")
            head, rows = head[head.index(b"format") :], rest.splitlines(keepends=True)
            yield from (head + heading + b"".join(rows[start : start + 8]) for start in range(0, len(rows), 8))

    async def _read_once(self, scale, items):
        if scale.name not in self._present:
            writable = [item for item in scale.catalog.items.values() if item.writable and not item.secret]
            self._present[scale.name] = await self._read_parameters(scale, writable)
        return self._present[scale.name]

    async def exchange(self, data):
        self._path.write_bytes(data)
        with contextlib.suppress(typer.Exit), contextlib.redirect_stderr(None), contextlib.redirect_stdout(None):
            saved = backup._read(self._path)
            await super().exchange(
                encode({"version": VERSION, "command": "restore", "scale": saved["driver"], **saved})
            )


class PageTarget(_PlantTarget):
    """All that a browser sends. Where the empty line after a request's head is missing, it is added."""

    first_inputs = tuple(
        f"GET /{path} HTTP/1.1\r\nHost: {host}\r\nAccept-Encoding: gzip".encode()
        for host in ("localhost:8080", "[::1]")
        for path in (
            *("", "metrics", "healthz", "api/plots", "api/status?lang=pt-BR,ru", "api/words?lang=en"),
            *("api/scale?name=alfa-3100&lang=ru", "api/trend?name=alfa%2D3100&seconds=3600"),
        )
    )

    async def serve(self):
        def note(complaints, record):
            _, error, _ = record.exc_info or (None, RuntimeError(record.getMessage()), None)
            if not isinstance(error, HttpProcessingError):
                self._failures.append(error)

        mock.patch.object(Complaints, "emit", note).start()
        mock.patch.object(listener, "_ACCEPT_PAUSE_S", 0).start()
        self._loop.set_exception_handler(lambda _, context: self._failures.append(context["exception"]))
        self._site = await Site(self._rig).__aenter__()
        logger = self._site.web._complaints.logger
        logger.isEnabledFor = lambda level: level >= logger.level  # All other logging is switched off.

    async def exchange(self, data):
        await self._say_all(asyncio.open_connection("127.0.0.1", self._site.port), data + b"\r\n\r\n")
