"""`verify`, `trace --save` and `replay`, as processes."""

import asyncio
import signal
from asyncio.subprocess import PIPE

from drivers.commands import Status
from drivers.reading import State
from tests.support.daemon import WEIGHGATE
from tests.support.forked_cli import run_weighgate
from tests.support.rig import do, running, until
from tests.support.verifying import ScaleHand


async def test_a_program_answers_each_prompt_and_the_report_replays(rig, terminal):
    _, _, platform, _ = await running(rig, "alfa-3100")
    await terminal.attach()
    command = (*WEIGHGATE, "verify", "Scale", "-c", terminal.path)
    process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, cwd=rig.folder)
    hand = ScaleHand(platform, further_load="31")
    async for line in process.stdout:
        if (text := line.decode().rstrip()).endswith(("?", "[yes/no]")):
            process.stdin.write(f"{hand.ask(text)}\n".encode())
    assert (await process.wait(), hand.asked[-2:]) == (0, ["commands", "further"])
    (report,) = rig.folder.glob("verify-Scale-*.txt")
    assert "# Scale is verified with its present settings.\n" in report.read_text()
    code, output, _ = await run_weighgate("replay", report)
    assert (code, "from a simulator" in output) == (0, True)
    assert "Scale  ok  gross 145.7, net 20.4, tare 125.3 kg, stable" in output


async def test_plain_lines_that_run_out_skip_the_rest_and_give_no_consent(rig, terminal):
    _, _, platform, _ = await running(rig, "alfa-3100")
    await terminal.attach()
    code, output = await terminal("verify", "Scale", "--save", rig.folder / "report.txt", typed="skip\n25,1 kg\n")
    assert (code, list(platform.ledger)) == (0, [])
    assert "Scale is partly verified with its present settings. Not compared: empty, tared, negative." in output
    code, output = await terminal("verify", "Scale", "--save", rig.folder / "missing" / "report.txt")
    assert (code, "cannot be written" in output, "empty:" in output) == (1, True, False)
    code, output = await terminal("verify", "Scale", "--save", terminal.path, typed="skip\n25,1\n")
    assert (code, terminal.path.read_text()) == (2, rig.toml())


async def test_ctrl_c_ends_it_with_the_answers_so_far(rig, terminal):
    await running(rig, "alfa-3100")
    await terminal.attach()
    command = (*WEIGHGATE, "verify", "Scale", "--save", rig.folder / "report.txt", "-c", terminal.path)
    process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE)
    process.stdin.write(b"skip\n251\n")
    await process.stdout.readuntil(b"tared:")
    process.send_signal(signal.SIGINT)
    output = (await process.stdout.read()).decode()
    assert (await process.wait(), "No combination of the guesses fits all the answers" in output) == (1, True)
    code, output, _ = await run_weighgate("replay", rig.folder / "report.txt")
    assert (code, "the display showed 251. THE FRAMES GIVE ANOTHER WEIGHT." in output) == (1, True)


async def test_a_trace_that_is_stopped_is_saved_without_the_password(rig, terminal):
    _, _, _, scale = await running(rig, "alfa-2710", device_items=True, allow=["calibration"])
    await terminal.attach()
    capture = rig.folder / "capture.txt"
    command = (*WEIGHGATE, "trace", "line1", "--save", capture, "-c", terminal.path)
    process = await asyncio.create_subprocess_exec(*command, stdout=PIPE, stderr=PIPE)
    for _ in range(40):
        await process.stdout.readline()
    draining = asyncio.create_task(process.communicate())
    assert (await do(scale, "Calibration.Unlock", 0x1E240)).status is Status.GOOD
    await until(lambda: scale.reading.state is State.OUT_OF_SERVICE)
    await asyncio.sleep(0.3)
    process.send_signal(signal.SIGTERM)
    await draining
    assert process.returncode == 0
    assert " > -\n" in capture.read_text()
    assert "E2 40" not in capture.read_text()
    code, output, _ = await run_weighgate("replay", capture)
    assert code == 0
    assert output.index("Scale  ok  gross 25.1,") < output.index("Scale  out-of-service")

    capture.write_text(capture.read_text()[:-100])
    code, output, errors = await run_weighgate("replay", capture)
    assert (code, output, "is cut short" in errors) == (2, "", True)
