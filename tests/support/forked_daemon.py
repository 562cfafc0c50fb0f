"""The real daemon, for runs that start it hundreds of times."""

import asyncio
import os
import signal
import sys

from gateway.cli.main import main as weighgate
from tests.support.daemon import Daemon
from tests.support.forked_cli import FORKS
from tests.support.rig import until


def _run_daemon(settings, log_path):
    os.dup2(os.open(log_path, os.O_WRONLY | os.O_APPEND), 2)
    sys.argv = ["weighgate", "run", "-c", str(settings), "--log-format", "json"]
    weighgate()


class ForkedDaemon(Daemon):
    """Starts in a fraction of the time, from a process that has done the imports."""

    async def start(self):
        self.write_settings()
        self.log_path.write_bytes(b"")
        self.process = FORKS.Process(target=_run_daemon, args=(self.path, self.log_path), daemon=True)
        await asyncio.to_thread(self.process.start)
        await until(lambda: self.events("started") or not self.process.is_alive(), 90)
        assert self.process.is_alive(), self.log_path.read_text()
        self.url = self.events("started")[0]["endpoint"]
        return self

    async def stop(self, number=signal.SIGTERM):
        if self.process.is_alive():
            os.kill(self.process.pid, number)
        await until(lambda: not self.process.is_alive())
        return self.process.exitcode
