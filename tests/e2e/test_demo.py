"""The demo and the simulators as a new user meets them."""

import asyncio
import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from gateway.demo.scripts import SCRIPTS
from tests.support.daemon import ROOT, WEIGHGATE, Daemon, needs, needs_program, run_command, wait_for
from tests.support.rig import toml_table, until


def assert_shows_five_moving_weights(output):
    assert re.search(r"opc\.tcp://127\.0\.0\.1:\d+", output)
    for script in SCRIPTS:
        assert len(set(re.findall(rf"{script.name}\W+ok\W+([\d.]+)", output))) > 1, output


@pytest.mark.timeout(280)
@pytest.mark.parametrize("source", ["wheel", "git"])
async def test_the_demo_works_when_installed_outside_the_checkout(tmp_path, source):
    """The package comes from the last commit. Its dependencies are borrowed from this environment, to save time."""
    needs_program("git")
    needs((ROOT / ".git").exists(), "the git repository")
    pip = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        code, _, errors = await run_command(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, package)
        assert code == 0, errors
        (package,) = tmp_path.glob("*.whl")
    target = tmp_path / "installed"
    code, _, errors = await run_command(
        *pip, "install", "--no-deps", "--no-build-isolation", "--target", target, package
    )
    assert code == 0, errors
    # A bare environment, so that the link to the checkout that an editable install leaves is not followed.
    python = tmp_path / "python"
    libraries = Path(pytest.__file__).parents[1]
    env = {**os.environ, "PYTHONPATH": f"{target}:{libraries}"}
    assert (await run_command(sys.executable, "-m", "venv", "--without-pip", python))[0] == 0
    command = (python / "bin" / "python", target / "bin" / "weighgate", "demo", "--seconds", 5, "--port", 0)
    code, output, errors = await run_command(*command, cwd=tmp_path, env=env)
    assert (code, errors) == (0, "")
    assert_shows_five_moving_weights(output)


async def test_simulate_stands_in_for_the_devices_of_a_settings_file(rig):
    real = rig.folder / "real.toml"
    port = {"serial": "/dev/serial/by-id/not-here", "baud": 9600, "framing": "7N2"}
    real.write_text(
        toml_table("[opcua]", {"endpoint": "opc.tcp://127.0.0.1:0", "security": ["none"]})
        + toml_table("[[bus]]", {"name": "ours", "protocol": "modbus-ascii", **port})
        + toml_table("[[bus]]", {"name": "theirs", "protocol": "modbus-rtu", "tcp": "127.0.0.1:1", "listen_only": True})
        + toml_table("[[scale]]", {"name": "Moega 1", "driver": "alfa-3100", "bus": "ours", "address": 7})
        + toml_table("[[scale]]", {"name": "Tanque", "driver": "alfa-3100", "bus": "theirs", "address": 3})
    )
    output = rig.folder / "output"
    with output.open("wb") as file:
        arguments = ("simulate", "-c", real, "--fault", "noise=0.1", "--echo")
        simulators = await asyncio.create_subprocess_exec(*WEIGHGATE, *arguments, stdout=file)
    try:
        written = (await until(lambda: re.search(r"run -c (\S+)", output.read_text()), 60))[1]
        daemon = Daemon(rig)
        daemon.write_settings = lambda: shutil.copy(written, daemon.path)
        async with daemon, daemon.client() as client:
            await wait_for(client, "Moega 1.State", "ok")
            await wait_for(client, "Tanque.State", "ok")
    finally:
        simulators.terminate()
    assert await simulators.wait() == 0


async def test_simulate_names_the_faults_that_there_are():
    code, _, errors = await run_command(*WEIGHGATE, "simulate", "--fault", "gremlins=2")
    assert (code, "drop-reply" in errors) == (2, True)
