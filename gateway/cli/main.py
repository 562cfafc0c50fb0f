"""The `weighgate` command."""

import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from gateway import __version__

# Each command's module, which has a typer `app`. Only the one that is asked for is imported.
COMMANDS = {
    "run": "run",
    "check": "check",
    "schema": "check",
    "demo": "demo",
    "simulate": "demo",
    "status": "status",
    "watch": "status",
    "trace": "trace",
    "ports": "ports",
    "scan": "scan",
    "tags": "tags",
    "export": "export",
    "calibrate": "calibrate",
    "backup": "backup",
    "restore": "backup",
    "passwd": "passwd",
    "certs": "certs",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"weighgate {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Polls weighing indicators and serves their weights over OPC UA."""


def main() -> None:
    # Names may be in any script, whatever the locale is.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    app = typer.Typer(callback=_root, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    asked = COMMANDS.get(sys.argv[1]) if len(sys.argv) > 1 else None
    for module in [asked] if asked else dict.fromkeys(COMMANDS.values()):
        app.add_typer(import_module(f"gateway.cli.{module}").app)
    app(prog_name="weighgate")
