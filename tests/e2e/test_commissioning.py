"""The rehearsal in docs/commissioning.md, run as it is written there."""

import asyncio
import contextlib
import json
import re
import shlex
import time
from pathlib import Path
from string import Template

from tests.support.daemon import ROOT, WEIGHGATE, run_command
from tests.support.forked_cli import run_weighgate

PIPE = asyncio.subprocess.PIPE


def steps():
    rehearsal = (ROOT / "docs/commissioning.md").read_text().partition("## Rehearse without hardware")[2]
    return [block.splitlines() for block in re.findall(r"(?s)```sh\n(.*?)```", rehearsal)]


def as_typed(line, variables):
    program, *arguments = shlex.split(Template(line).substitute(variables))
    assert program == "weighgate"
    return [*WEIGHGATE, *arguments]


@contextlib.asynccontextmanager
async def terminal_with(command, **streams):
    process = await asyncio.create_subprocess_exec(*command, **streams)
    try:
        yield process
    finally:
        process.terminate()
        await process.communicate()


async def wait_for_states(file, expected):
    deadline = time.monotonic() + 40
    while True:
        _, output, _ = await run_weighgate("status", "--json", "-c", file)
        status = json.loads(output)
        states = {scale["name"]: scale["state"] for scale in status["scales"]}
        if states == expected:
            return status
        assert time.monotonic() < deadline, states
        await asyncio.sleep(0.3)


async def test_from_no_scales_to_a_found_fault_without_an_editor():
    [simulate], [run], work, [look] = steps()
    all_well = dict.fromkeys(("Silo1", "Silo2", "Batch", "Hopper", "Bagger", "Truck"), "ok")
    async with terminal_with(as_typed(simulate, {}), stdin=PIPE, stdout=PIPE) as devices:
        variables = dict(re.findall(r"(?m)^(\w+)=(.*)", (await devices.stdout.readuntil(b"Ctrl-C")).decode()))
        assert "[[" not in Path(variables["FILE"]).read_text()
        async with terminal_with(as_typed(run, variables), stderr=PIPE) as gateway:
            await gateway.stderr.readuntil(b"] started")
            printed = {}
            for line in work:
                command = line.split()[1]
                if command == "status":
                    status = await wait_for_states(variables["FILE"], all_well)
                code, printed[command], errors = await run_command(*as_typed(line, variables))
                assert code == 0, f"{line}\n{printed[command]}{errors}"
            assert len({scale["driver"] for scale in status["scales"]}) == 5
            assert re.search(r"(?s)^Good.*net 0\.0 kg, tare 4956\.0 kg", printed["tare"])
            assert "number 1" in printed["register"]
            assert re.search(r"(?m)^1,.*,Truck,ok,24780\.0,", printed["export"])

            devices.stdin.write(b"\n")
            await wait_for_states(variables["FILE"], all_well | {"Truck": "offline"})
            _, table, _ = await run_command(*as_typed(look, variables))
            assert re.search(r"(?s)Truck.*offline.*(No reply|silen)", table)
