"""The `weighgate` command in a process of its own, forked from one that has done the imports.

Importing is most of what a short command costs. Tests that talk to a running command start it the usual way.
"""

import asyncio
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

from gateway.cli.main import COMMANDS, main
from tests.support.rig import until

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(
    [__name__, "tests.support.forked_daemon", "gateway.daemon", *(f"gateway.cli.{name}" for name in COMMANDS.values())]
)


def _run(arguments, folder, environment):
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        os.dup2(os.open(folder / name, os.O_RDWR | os.O_CREAT), descriptor)
    sys.stdin = os.fdopen(0)
    sys.argv = ["weighgate", *arguments]
    main()


async def run_weighgate(*arguments, stdin=b""):
    """Returns the exit code, stdout and stderr, without holding up the simulators."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "stdin").write_bytes(stdin)
        process = FORKS.Process(target=_run, args=([*map(str, arguments)], folder, dict(os.environ)), daemon=True)
        await asyncio.to_thread(process.start)
        try:
            await until(lambda: not process.is_alive(), 100)
        finally:
            process.kill()
        return process.exitcode, (folder / "stdout").read_bytes().decode(), (folder / "stderr").read_bytes().decode()
