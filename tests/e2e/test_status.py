"""What the real daemon tells about itself, in the terminal and in the journal."""

import asyncio
import json
import os
import socket

import aiohttp
import pytest

from tests.support.daemon import OPEN, WEIGHGATE, Daemon, wait_for
from tests.support.forked_cli import run_weighgate
from tests.support.rig import until
from tests.support.status import indicators


async def test_weights_go_on_without_the_page_and_status_says_what_is_wrong(rig):
    await indicators(rig, ["Silo"])
    with socket.create_server(("127.0.0.1", 0)) as other_program:
        web = f'[web]\nlisten = "127.0.0.1:{other_program.getsockname()[1]}"'
        async with Daemon(rig, f"{OPEN}\n{web}") as daemon, daemon.client() as client:

            async def weighgate(*arguments):
                _, output, errors = await run_weighgate(*arguments, "-c", daemon.path)
                return output + errors

            await wait_for(client, "Silo.Gross", 10.5)
            settings = daemon.path.read_text()
            daemon.path.write_text(f'language = "ru"\n{settings}')
            await weighgate("reload")
            await wait_for(client, "Silo.Detail", "Весы работают нормально.")
            daemon.path.write_text(f"colour = 1\n{settings}")
            await weighgate("reload")
            lines = (await weighgate("status")).splitlines()
            assert lines[0].endswith("Неисправностей: 2 (Настройки, Страница состояния)")
            assert ("работают старые" in lines[1], f"{daemon.path}:1:" in lines[2]) == (True, True)
            assert any(line.startswith(f"OPC UA: {daemon.url}") for line in lines)
            assert "Подключено клиентов: 1" in lines
            assert ["Брутто", "10.5", "kg"] in map(str.split, (await weighgate("status", "Silo")).splitlines())
            assert 'did you mean "Silo"' in await weighgate("status", "Sile")
            assert json.loads(await weighgate("status", "--json"))["scales"][0]["state"] == "ok"

            other_program.close()
            await until(lambda: daemon.events("status page listening"))
            async with aiohttp.ClientSession(daemon.events("status page listening")[0]["url"]) as http:
                assert "\nweighgate_reload_refused 1.0\n" in await (await http.get("metrics")).text()


@pytest.mark.parametrize(
    ("command", "settings"),
    [("check", "colour = 1\nsize = 2"), ("run", "colour = 1"), ("run", 'state_dir = "FILE/state"')],
)
async def test_a_failure_reaches_the_journal_as_an_error(tmp_path, command, settings):
    path, journal = tmp_path / "settings.toml", tmp_path / "journal"
    path.write_text(f'{settings.replace("FILE", str(path))}\n[opcua]\nendpoint = "opc.tcp://127.0.0.1:0"\n')
    with journal.open("w") as stream:
        env = os.environ | {"JOURNAL_STREAM": f"{journal.stat().st_dev}:{journal.stat().st_ino}"}
        process = await asyncio.create_subprocess_exec(*WEIGHGATE, command, "-c", path, stderr=stream, env=env)
        assert await process.wait() != 0
    priorities = [line[:3] for line in journal.read_text().splitlines() if "risky setting" not in line]
    assert set(priorities) == {"<3>"}
