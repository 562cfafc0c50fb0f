"""`weighgate run`."""

import gc
import os
import signal
import sys
import traceback
from enum import StrEnum
from typing import Annotated

import typer

from gateway.cli.common import DEFAULT_CONFIG, ConfigOption, fail
from gateway.systemd import print_problem

app = typer.Typer()


class LogFormat(StrEnum):
    """The choices of --log-format."""

    TEXT = "text"
    JSON = "json"


class LogLevel(StrEnum):
    """The choices of --log-level."""

    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


@app.command()
def run(
    config: ConfigOption = DEFAULT_CONFIG,
    log_format: Annotated[LogFormat, typer.Option(envvar="WEIGHGATE_LOG_FORMAT", help="How to log.")] = LogFormat.TEXT,
    log_level: Annotated[LogLevel, typer.Option(envvar="WEIGHGATE_LOG_LEVEL", help="What to log.")] = LogLevel.INFO,
) -> None:
    """Run the gateway. It logs to stderr, reloads on SIGHUP and stops on SIGTERM."""
    # Until the daemon takes these over there is nothing to tidy up, and a reload has to wait.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})
    sys.excepthook = lambda *crash: print_problem("".join(traceback.format_exception(*crash)).rstrip())

    gc.disable()  # Importing makes no garbage. The daemon switches it on again once it has started.
    from gateway.settings.load import SettingsError, load

    try:
        settings, warnings = load(config)
    except SettingsError as error:
        fail(str(error), 2)

    import uvloop

    from gateway import logs
    from gateway.daemon import Daemon
    from gateway.errors import StartError
    from gateway.heap import use_one_heap

    use_one_heap()
    output = logs.set_up(as_json=log_format is LogFormat.JSON, level=log_level)
    try:
        uvloop.run(Daemon(config, settings).run(warnings))
    except StartError as error:
        output.close()
        fail(f"weighgate cannot start: {error}")
    finally:
        output.close()
