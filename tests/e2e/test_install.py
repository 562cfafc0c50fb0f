"""The unit and the installer. Nothing here runs under systemd itself."""

import os
import re
import sys

import pytest

from tests.support.daemon import ROOT, needs_program, run_command

UNIT = ROOT / "systemd" / "weighgate.service"


async def test_the_unit_is_clean_and_confined(tmp_path):
    needs_program("systemd-analyze")
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/weighgate/current/bin/weighgate", sys.executable))
    assert await run_command("systemd-analyze", "verify", unit) == (0, "", "")
    _, report, _ = await run_command("systemd-analyze", "security", "--offline=true", unit)
    assert float(re.search(r"exposure level.*: (\d+\.\d)", report)[1]) <= 2.0


@pytest.mark.timeout(600)
async def test_a_bundle_installs_and_upgrades_without_an_index(tmp_path):
    code, _, errors = await run_command("make", "bundle", f"DIST={tmp_path}", cwd=ROOT)
    assert code == 0, errors
    box = tmp_path / "box"
    env = {**os.environ, "DESTDIR": str(box), "PIP_NO_INDEX": "1", "PIP_NO_COMPILE": "0"}
    installer, settings = tmp_path / "weighgate-bundle/systemd/install.sh", box / "etc/weighgate/settings.toml"
    assert (await run_command(installer, env=env))[0] == 0
    first = (box / "opt/weighgate/current").resolve()
    assert (await run_command(first / "bin/weighgate", "check", "-c", settings))[0] == 0

    settings.write_text("[opcua]\nanonymus = 'read'\n")
    code, _, errors = await run_command(installer, env=env)
    assert (code, "did you mean" in errors, (box / "opt/weighgate/current").resolve()) == (1, True, first)

    settings.write_text("[web]\n")
    assert (await run_command(installer, env=env))[0] == 0
    assert (settings.read_text(), first.exists(), len([*box.glob("opt/weighgate/release-*")])) == ("[web]\n", False, 1)
