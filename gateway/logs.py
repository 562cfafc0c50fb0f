"""Setting up the log: readable on a terminal, JSON on request, with priorities under the journal."""

import contextlib
import logging
import os
import sys
from collections import deque
from typing import Any

import structlog
from structlog.typing import EventDict, Processor

from gateway import systemd
from gateway.writer import Writer

recent_lines: deque[str] = deque(maxlen=500)
"""For `weighgate support`, which cannot know where stderr leads."""


class _Stderr:
    """Writes from its own thread, so that a reader that has stopped cannot stop the polling."""

    def __init__(self) -> None:
        self._writer = Writer("log", _write_lines)

    def write(self, line: str) -> None:
        recent_lines.append(line[:2000])
        self._writer.put(line)

    debug = info = warning = error = critical = write

    def close(self) -> None:
        self._writer.close(0.3)


def _write_lines(lines: list[str]) -> list[str]:
    """What cannot be written is not tried again. All go in one write, since each write interrupts the event loop."""
    data = memoryview("".join(f"{line}\n" for line in lines).encode(errors="backslashreplace"))
    with contextlib.suppress(OSError):
        while data:
            data = data[os.write(2, data) :]
    return []


class _LibraryHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().log(record.levelno, record.getMessage(), library=record.name, exc_info=record.exc_info)


def _with_priority(render: Processor) -> Processor:
    def prefix(logger: Any, level: str, event: EventDict) -> str:
        return systemd.with_priority(str(render(logger, level, event)), level)

    return prefix


def set_up(*, as_json: bool = False, level: str = "info") -> _Stderr:
    """Close what this returns before exiting, to let the last lines out."""
    journal = systemd.is_logging_to_journal()
    render: Processor
    if as_json:
        render = structlog.processors.JSONRenderer(default=str)
    else:
        # Values are written as literals, so that text from a client or a device cannot forge a line.
        render = structlog.dev.ConsoleRenderer(
            colors=sys.stderr.isatty(),
            repr_native_str=True,
            sort_keys=False,
            exception_formatter=structlog.dev.plain_traceback,
        )
    steps: list[Processor] = [structlog.processors.add_log_level]
    if as_json:
        steps += [structlog.processors.TimeStamper(fmt="iso"), structlog.processors.format_exc_info]
    elif not journal:
        steps.append(structlog.processors.TimeStamper(fmt="%Y-%m-%d %H:%M:%S", utc=False))
    stderr = _Stderr()
    structlog.configure(
        processors=[*steps, _with_priority(render) if journal else render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: stderr,
        cache_logger_on_first_use=True,
    )
    logging.basicConfig(handlers=[_LibraryHandler()], level=logging.ERROR, force=True)
    return stderr
