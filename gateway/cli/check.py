"""`weighgate check` and `weighgate schema`."""

import json

import typer

from gateway.cli.common import DEFAULT_CONFIG, ConfigOption, load_or_exit

app = typer.Typer()


@app.command()
def check(config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Tell every problem of a settings file, with its line and its fix. No port is opened."""
    settings = load_or_exit(config, warn=True)
    print(f"{config} is valid: {len(settings.scale)} scale(s) on {len(settings.bus)} bus(es).")


@app.command()
def schema() -> None:
    """Print a JSON Schema of the settings file, for editors."""
    from gateway.settings.schema import json_schema

    print(json.dumps(json_schema(), indent=2))
