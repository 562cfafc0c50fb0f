"""reload, scan and support, against a running daemon."""

import json
import socket
import tarfile
import zipfile
from decimal import Decimal

from gateway.passwords import hash_password
from tests.support.daemon import OPEN, Daemon
from tests.support.forked_cli import run_weighgate
from tests.support.rig import add_sample, until


async def weighgate(daemon, *words, typed=""):
    code, output, errors = await run_weighgate(*words, "-c", daemon.path, stdin=typed.encode())
    assert "Traceback" not in errors
    return code, output + errors


async def test_reload_tells_what_changed_or_why_it_was_refused(rig):
    line, *_ = await add_sample(rig, "alfa-3100")
    async with Daemon(rig) as daemon:
        line.scales[0]["poll_ms"] = 50
        line.add("alfa-3100", {"name": "Весы"}, address=2)
        daemon.write_settings()
        told = 'Reloaded.\n  Scale "Scale": poll_ms was 10, and is now 50.\n  Scale "Весы" was added.\n'
        assert await weighgate(daemon, "reload") == (0, told)

        good, state = daemon.path.read_text(), str(rig.folder / "state")
        with socket.create_server(("127.0.0.1", 0)) as taken:
            for old, new, why in (
                ("poll_ms = 50", "poll_ms = fast", "write a number"),
                (state, "other", ":1: state_dir would be"),
                ("127.0.0.1:0", f"127.0.0.1:{taken.getsockname()[1]}", "another program has this port"),
                (state, f"{daemon.path}/state", "could not use the state_dir"),
            ):
                daemon.path.write_text(good.replace(old, new))
                code, output = await weighgate(daemon, "reload")
                assert (code, why in output, "old settings keep running" in output) == (2, True, True), output
        assert "could not use the state_dir" in (await weighgate(daemon, "status", "--json"))[1]

        daemon.path.write_text(good.replace(state, f"{state}2/deep"))
        code, output = await weighgate(daemon, "reload")
        assert (code, "restart weighgate`: state_dir" in output, (rig.folder / "state2").exists()) == (0, True, False)


async def test_scan_adds_to_a_line_between_its_polls(rig):
    line = await rig.line("modbus-rtu")
    line.add("alfa-3100", {"name": "Scale1"}, stale_ms=2000)
    module = line.add("alfa-mod2222", {"name": "Hopper"}, {"indicator": 2}, address=2, out_words=1)
    line.add("toledo-ti510", {"format": "integer", "decimals": 1}, address=4).platforms[1].load = Decimal("135.5")
    module.platforms[2].load = Decimal("7.5")
    del line.scales[2:]
    async with Daemon(rig) as daemon:
        await until(lambda: len(line.requests) > 20)
        assert "must agree" in (await weighgate(daemon, "scan", line.wire.place, "--baud", "9600"))[1]
        code, output = await weighgate(daemon, "scan", line.wire.place, "--add", "--addresses", "1-4", typed="135,5\n")
        assert (code, "[[bus]]" in output) == (0, False), output
        for _ in range(30):
            scales = json.loads((await weighgate(daemon, "status", "--json"))[1])["scales"]
            if all(scale["state"] == "ok" for scale in scales):
                break
        gross = {scale["name"]: scale["gross"] for scale in scales}
        assert gross == {"Scale1": "0.0", "Hopper": "0.0", "Scale2": "7.5", "Scale3": "135.5"}
        assert [event for event in daemon.events() if event.get("state") == "offline"] == []


async def test_support_holds_no_secret(rig):
    await add_sample(rig, "alfa-3100")
    digest = hash_password("hunter2-a")
    user = f'{OPEN}\n[[opcua.user]]\nname = "scada"\nrole = "viewer"\npassword_hash = "{digest}"  # hunter2-b\n'
    async with Daemon(rig, user) as daemon:
        mistakes = f'pasword = "hunter2-c"\npassword: hunter2-d\nhash: {digest}\n[[bus]]'
        daemon.path.write_text(daemon.path.read_text().replace("[[bus]]", mistakes))
        assert (await weighgate(daemon, "reload"))[0] == 2
        assert (await weighgate(daemon, "support", "--seconds", "0.5", "-o", rig.folder / "help.zip"))[0] == 0
    with zipfile.ZipFile(rig.folder / "help.zip") as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    secrets = ("hunter2", *digest.casefold().split("$")[-2:], "private key")
    assert [name for name, text in files.items() if any(secret in text.casefold() for secret in secrets)] == []
    expected = {
        "versions.txt": "pymodbus 3.",
        "settings.toml": 'driver = "alfa-3100"',
        "check.txt": "did you mean",
        "status.json": '"Scale"',
        "log.txt": "reload refused",
        "traces/1-line1.txt": "> 01 03 00 50 00 06 C5 D9",
    }
    assert [name for name, text in expected.items() if text not in files[name]] == []

    assert (await weighgate(daemon, "support", "-o", rig.folder / "stopped.tar.gz"))[0] == 0
    with tarfile.open(rig.folder / "stopped.tar.gz") as archive:
        assert b"No gateway is running" in archive.extractfile("status.txt").read()
