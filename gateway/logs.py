"""Setting up the log: readable on a terminal, JSON on request, with priorities under the journal."""

import logging
import os
import queue
import sys
import threading
from typing import Any

import structlog
from structlog.typing import EventDict, Processor

_JOURNAL_PRIORITIES = {"critical": 2, "error": 3, "warning": 4, "info": 6, "debug": 7}


class _Stderr:
    """Writes from its own thread, so that a reader that has stopped cannot stop the polling."""

    def __init__(self) -> None:
        self._lines: queue.Queue[str | None] = queue.Queue(maxsize=10_000)
        self._writer = threading.Thread(target=self._write_all, name="log", daemon=True)
        self._writer.start()

    def write(self, line: str) -> None:
        if not self._lines.full():
            self._lines.put_nowait(line)

    debug = info = warning = error = critical = write

    def close(self) -> None:
        if not self._lines.full():
            self._lines.put_nowait(None)
        self._writer.join(0.3)

    def _write_all(self) -> None:
        while (line := self._lines.get()) is not None:
            data = f"{line}\n".encode(errors="backslashreplace")
            try:
                while data:
                    data = data[os.write(2, data) :]
            except OSError:
                continue


class _LibraryHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().log(record.levelno, record.getMessage(), library=record.name, exc_info=record.exc_info)


def _goes_to_journal() -> bool:
    try:
        stream = os.fstat(2)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def _with_priority(render: Processor) -> Processor:
    def prefix(logger: Any, level: str, event: EventDict) -> str:
        priority = _JOURNAL_PRIORITIES.get(level, 3)
        return "\n".join(f"<{priority}>{line}" for line in str(render(logger, level, event)).splitlines())

    return prefix


def set_up(*, as_json: bool = False, level: str = "info") -> _Stderr:
    """Close what this returns before exiting, to let the last lines out."""
    journal = _goes_to_journal()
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
    )
    logging.basicConfig(handlers=[_LibraryHandler()], level=logging.ERROR, force=True)
    return stderr
