"""`weighgate trace`."""

import contextlib
import socket
import sys
import threading
from datetime import datetime
from typing import Annotated

import typer

from gateway.cli.client import Client, errors_told
from gateway.cli.common import DEFAULT_CONFIG, ConfigOption, Seconds
from gateway.cli.plain import plain

app = typer.Typer()


@app.command()
def trace(
    bus: Annotated[str, typer.Argument(help="The bus's name in the settings.")],
    config: ConfigOption = DEFAULT_CONFIG,
    seconds: Seconds = None,
) -> None:
    """Show a bus's frames as they pass, without disturbing it."""
    with errors_told(), contextlib.suppress(KeyboardInterrupt):
        client = Client(config, "trace", bus=bus)
        if seconds is not None:
            timer = threading.Timer(seconds, client.socket.shutdown, [socket.SHUT_WR])
            timer.daemon = True
            timer.start()
        print("> request   < reply   ? not understood   ! note", file=sys.stderr)
        for it in client.messages():
            if "mark" in it:
                when = datetime.fromtimestamp(it["time"]).astimezone().time().isoformat("milliseconds")
                print(f"{when} {it['mark']} {it['hex']:<24}  {plain(it['meaning'])}", flush=True)
