"""`weighgate backup` and `weighgate restore`, and the file between them."""

import json
import re
import tomllib
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from gateway.cli.client import converse
from gateway.cli.common import DEFAULT_CONFIG, ConfigOption, ScaleName, fail, output_file
from gateway.settings import text
from gateway.settings.problems import Report, SettingsError

app = typer.Typer()

FORMAT = 1


@app.command()
def backup(
    scale: ScaleName,
    config: ConfigOption = DEFAULT_CONFIG,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The default is named by scale and time.")
    ] = None,
) -> None:
    """Save a device's parameters to a readable file."""
    now = datetime.now().astimezone()
    path = output or Path(re.sub(r"[^\w-]+", "_", scale) + f"-{now:%Y%m%d-%H%M%S}.toml")
    if path.is_file():
        fail(f"{path} exists, and may be the only good backup: choose another name.", 2)
    saved = converse(config, "backup", scale=scale)
    lines = ["# A device's parameters, for weighgate restore.", *(f"# {note}" for note in saved["notes"]), ""]
    head = {"format": FORMAT, **saved["head"], "saved": now.isoformat(timespec="seconds")}
    lines += [*(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in head.items()), "", "[parameters]"]
    for name, value, is_bare, why_not in saved["rows"]:
        remark = f"  # not restored: {why_not}" if why_not else ""
        lines.append(f'"{name}" = {value if is_bare else json.dumps(value, ensure_ascii=False)}{remark}')
    with output_file(path) as file:
        file.write("\n".join(lines) + "\n")
    print(f"Saved {len(saved['rows'])} parameters to {path}.", *saved["notes"], sep="\n")


@app.command()
def restore(
    scale: ScaleName,
    file: Annotated[Path, typer.Argument(help="What weighgate backup wrote.")],
    config: ConfigOption = DEFAULT_CONFIG,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before writing.")] = False,
) -> None:
    """Show how a device differs from a backup, ask, write the differences and read them back."""
    raise typer.Exit(0 if converse(config, "restore", scale=scale, yes=yes, **_read(file)) else 1)


def _read(path: Path) -> dict[str, Any]:
    report = Report(path)
    try:
        saved = tomllib.loads(text.tidy(text.decode(text.read_bytes(path, report), report), report), parse_float=str)
    except SettingsError as error:
        fail(str(error).replace("the settings file with -c", "the backup").replace("a settings file", "a backup"), 2)
    except (ValueError, RecursionError) as error:
        fail(f"{path} cannot be read: {error}. Correct that line, or take another backup.", 2)
    parameters = saved.get("parameters")
    if not isinstance(saved.get("format"), int) or not isinstance(parameters, dict):
        fail(f"{path} is not a backup: name a file that weighgate backup wrote.", 2)
    if saved["format"] > FORMAT:
        fail(f"{path} has format {saved['format']}, from a newer weighgate: upgrade this one.", 2)
    values = {name: str(value) for name, value in parameters.items()}
    return {"driver": str(saved.get("driver")), "unit": str(saved.get("unit")), "parameters": values}
