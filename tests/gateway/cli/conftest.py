import pytest

from gateway.control.server import ControlServer
from tests.support.forked_cli import run_weighgate


class Terminal:
    """Runs commands as processes, against the rig's plant."""

    def __init__(self, rig):
        self.rig = rig
        self.server = None
        self.path = rig.folder / "settings.toml"

    async def attach(self):
        self.path.write_text(self.rig.toml())
        self.server = ControlServer(self.rig.settings(), self.rig.plant)
        await self.server.start()

    async def __call__(self, *arguments, typed=""):
        code, output, errors = await run_weighgate(*arguments, "-c", self.path, stdin=typed.encode())
        assert "Traceback" not in errors
        return code, output + errors


@pytest.fixture
async def terminal(rig):
    terminal = Terminal(rig)
    yield terminal
    if terminal.server:
        await terminal.server.stop()
