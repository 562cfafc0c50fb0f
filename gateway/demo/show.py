"""Running the simulated plant, alone or with a real daemon and a live table."""

import asyncio
import contextlib
import logging
import signal
import socket
import sys
from collections.abc import AsyncIterator, Coroutine
from importlib import import_module
from pathlib import Path
from typing import Any

from drivers import clock
from gateway.demo.settings_text import to_toml
from gateway.demo.site import Site
from gateway.errors import StartError

_START_S = 60.0


def free_port(preferred: int) -> int:
    with socket.socket() as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            sock.bind(("127.0.0.1", preferred))
        except OSError:
            sock.bind(("127.0.0.1", 0))
        _, bound_port = sock.getsockname()
        return int(bound_port)


async def until_interrupted(work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())
    with contextlib.suppress(asyncio.CancelledError):
        await task


async def simulate(site: Site, path: Path, seconds: float | None) -> None:
    async with site.running():
        path.write_text(
            f"# Written by weighgate simulate, and valid while that runs.\n{to_toml(site.settings)}", "utf-8"
        )
        for wire in site.settings.bus:
            names = ", ".join(
                f"{scale.name} ({scale.driver})" for scale in site.settings.scale if scale.bus == wire.name
            )
            print(f"{wire.name}: {wire.protocol} on {wire.place}: {names}")
        print(f"\nIn another terminal:  weighgate run -c {path}\nCtrl-C ends the simulation.", flush=True)
        await (asyncio.Event().wait() if seconds is None else asyncio.sleep(seconds))


async def demo(site: Site, path: Path, seconds: float | None) -> None:
    import_module("gateway.demo.viewer")  # Later, the simulators would miss requests while it loads.
    async with site.running():
        path.write_text(to_toml(site.settings), "utf-8")
        async with _daemon(path):
            site.began = clock.now()
            assert site.settings.web is not None
            print(f"OPC UA endpoint:  {site.settings.opcua.endpoint}  (any local client may read and operate)")
            print(f"Status page:      http://{site.settings.web.listen}/")
            print(f"Settings:         {path}  (try weighgate status -c with it)")
            print("The devices are simulated. Ctrl-C ends the demo.\n", flush=True)
            await _show_table(site, seconds)


@contextlib.asynccontextmanager
async def _daemon(path: Path) -> AsyncIterator[None]:
    log = path.with_name("daemon.log")
    with log.open("wb") as output:
        command = (
            sys.executable,
            "-P",
            "-m",
            "gateway",
            "run",
            "-c",
            str(path),
            "--log-format=text",
            "--log-level=info",
        )
        process = await asyncio.create_subprocess_exec(*command, stdout=output, stderr=output)
    try:
        give_up = clock.now() + _START_S
        while b"] started " not in log.read_bytes():
            if process.returncode is not None or clock.now() > give_up:
                raise StartError(f"The demo's daemon did not start:\n{log.read_text(errors='replace')}")
            await asyncio.sleep(0.05)
        yield
    except OSError as error:
        raise StartError(f"The demo lost its daemon ({error}):\n{log.read_text(errors='replace')}") from None
    finally:
        if process.returncode is None:
            process.terminate()
            await process.wait()


async def _show_table(site: Site, seconds: float | None) -> None:
    from asyncua.client.client import Client
    from rich.live import Live

    from gateway.demo.viewer import read_rows
    from gateway.terminal.table import scale_table, wide_console

    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    console = wide_console()
    async with Client(site.settings.opcua.endpoint, timeout=10) as client:
        began = clock.now()
        with Live(console=console, auto_refresh=False) if console.is_terminal else contextlib.nullcontext() as live:
            while seconds is None or clock.now() - began < seconds:
                await asyncio.sleep(0.2 if live else 1)
                table = scale_table(await read_rows(client, site.settings.scale))
                if live:
                    live.update(table, refresh=True)
                else:
                    console.print(table)
