"""What the commands share."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

if TYPE_CHECKING:
    from gateway.settings.model import Settings

DEFAULT_CONFIG = Path("/etc/weighgate/settings.toml")

ConfigOption = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The settings file.")]


def fail(message: str, code: int = 1) -> NoReturn:
    print(message, file=sys.stderr)
    raise typer.Exit(code)


def load_or_exit(path: Path, *, warn: bool = False) -> "Settings":
    from gateway.settings.load import SettingsError, load

    try:
        settings, warnings = load(path)
    except SettingsError as error:
        fail(str(error), 2)
    for warning in warnings if warn else ():
        print(warning, file=sys.stderr)
    return settings
