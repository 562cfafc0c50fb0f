"""The daemon as a process, against a rig's simulators.

async with Daemon(rig) as daemon, daemon.client() as client:
    await wait_for(client, "Silo.Gross", 12.5)
"""

import asyncio
import json
import os
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest
from asyncua import Client, ua

from tests.support.rig import until

ROOT = Path(__file__).parents[2]
WEIGHGATE = (sys.executable, "-m", "gateway")
OPEN = 'security = ["none"]\nanonymous = "operate"'


def needs(found, what):
    """Without an outside tool a user's test run skips, and CI fails."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def needs_program(name):
    needs(shutil.which(name), name)


async def run_command(*command, stdin=b"", **options):
    """Returns the exit code, stdout and stderr, without holding up the simulators."""
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(*map(str, command), stdin=pipe, stdout=pipe, stderr=pipe, **options)
    try:
        output, errors = await process.communicate(stdin)
    finally:
        if process.returncode is None:
            process.kill()
    return process.returncode, output.decode(), errors.decode()


class Daemon:
    """`opcua` holds the keys of that table but the endpoint, and any tables after it."""

    def __init__(self, rig, opcua=OPEN, env=None, command=WEIGHGATE):
        self.rig = rig
        self.opcua = opcua
        self.path = rig.folder / "settings.toml"
        self.log_path = rig.folder / "daemon.log"
        self.process = None
        self.url = None
        self._env = {**os.environ, **(env or {})}
        self._command = command
        self._parsed, self._entries = b"", []

    def write_settings(self):
        self.path.write_text(self.rig.toml(f'[opcua]\nendpoint = "opc.tcp://127.0.0.1:0"\n{self.opcua}\n'))

    async def start(self):
        self.write_settings()
        with self.log_path.open("wb") as log:
            command = (*self._command, "run", "-c", str(self.path), "--log-format", "json")
            self.process = await asyncio.create_subprocess_exec(*command, stderr=log, env=self._env, cwd=ROOT)
        await until(lambda: self.events("started") or self.process.returncode is not None, 90)
        assert self.process.returncode is None, self.log_path.read_text()
        self.url = self.events("started")[0]["endpoint"]
        return self

    async def stop(self, number=signal.SIGTERM):
        if self.process.returncode is None:
            self.process.send_signal(number)
        try:
            return await asyncio.wait_for(self.process.wait(), 20)
        finally:
            if self.process.returncode is None:
                self.process.kill()

    async def reload(self):
        """Write the rig's present settings, and wait until they are in use."""
        done = len(self.events("reloaded"))
        self.write_settings()
        self.process.send_signal(signal.SIGHUP)
        await until(lambda: len(self.events("reloaded")) > done)

    def events(self, name=None):
        whole_lines, _, _ = self.log_path.read_bytes().rpartition(b"\n")
        if not whole_lines.startswith(self._parsed):  # A new start.
            self._parsed, self._entries = b"", []
        new_lines = whole_lines[len(self._parsed) :].split(b"\n")
        self._entries += [json.loads(line) for line in new_lines if line.startswith(b"{")]
        self._parsed = whole_lines
        return [entry for entry in self._entries if name in (None, entry["event"])]

    def client(self):
        return Client(self.url, timeout=60, watchdog_intervall=30)

    async def __aenter__(self):
        return await self.start()

    async def __aexit__(self, *_):
        await self.stop()


async def read_tag(client, tag):
    """The value and the status name of a plain tag."""
    data = await client.get_node(f"ns=2;s={tag}").read_data_value(raise_on_bad_status=False)
    return data.Value.Value if data.Value else None, data.StatusCode.name


async def wait_for(client, tag, value, status="Good", seconds=30):
    deadline = time.monotonic() + seconds
    while (seen := await read_tag(client, tag)) != (value, status):
        assert time.monotonic() < deadline, f"{tag} is {seen}, not {(value, status)}"
        await asyncio.sleep(0.02)


async def call(client, scale, method, *arguments):
    """The status name that a scale's method ends with."""
    request = ua.CallMethodRequest(
        ObjectId=ua.NodeId(scale, 2),
        MethodId=ua.NodeId(f"{scale}.{method}", 2),
        InputArguments=[ua.Variant(argument) for argument in arguments],
    )
    return (await client.uaclient.call([request]))[0].StatusCode.name
