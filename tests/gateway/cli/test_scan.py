import json
from decimal import Decimal

import pytest

from gateway.cli.ports import lasting_name
from gateway.plant.plant import Plant
from gateway.settings.load import load, parse
from tests.support.forked_cli import run_weighgate
from tests.support.rig import until


async def scan(line, *options, typed=""):
    for device in line.devices:
        for platform in device.platforms.values():
            platform.load = Decimal("135.5")
    code, output, errors = await run_weighgate("scan", line.wire.place, *options, stdin=typed.encode())
    assert "Traceback" not in errors
    return code, output, errors


async def pasted(rig, blocks):
    """Each scale's driver and address, once it shows the load."""
    settings, _ = parse(f'state_dir = "{rig.folder}"\n{blocks}', rig.folder / "settings.toml")
    plant = rig.plant = Plant(settings)
    plant.start()
    await until(lambda: all(scale.reading.gross == Decimal("135.5") for scale in plant.scales.values()))
    return [(scale.driver, scale.address) for scale in settings.scale]


async def test_it_tells_the_families_apart_and_changes_nothing(rig):
    line = await rig.line("modbus-rtu")
    line.add("alfa-3100", {}, address=1)
    line.add("alfa-2710", {"channel": 1}, {"channel": 2}, address=2)
    line.add("toledo-ti510", {"byte_order": "word"}, address=5)
    line.add("alfa-mod2222", {"indicator": 1}, {"indicator": 3}, address=6)
    line.add("alfa-2710", {"channel": 1}, {"channel": 2}, address=7, frame="fixed")
    code, blocks, errors = await scan(line, "--addresses", "1-8", "--timeout-ms", "300")
    assert (code, {frame.body[0] for frame in line.requests}) == (0, {3})
    assert not any(platform.ledger for device in line.devices for platform in device.platforms.values())
    assert errors.count("Write to it?") == 2
    found = [("alfa-3100", 1), *[("alfa-2710", 2)] * 2, ("toledo-ti510", 5), *[("alfa-mod2222", 6)] * 2]
    assert await pasted(rig, blocks) == [*found, *[("alfa-2710", 7)] * 2]


@pytest.mark.parametrize(
    ("protocol", "tcp", "driver", "keys"),
    [
        ("tenso-m", False, "tenso-tv011", {}),
        ("tenso-m", True, "tenso-tv011", {"crc": False}),
        ("modbus-ascii", True, "alfa-3100", {}),
        ("modbus-tcp", True, "toledo-ti510", {"byte_order": "double", "slots": 2}),
        ("ethernet-ip", True, "toledo-ti510", {}),
    ],
)
async def test_it_finds_the_protocol(rig, protocol, tcp, driver, keys):
    line = await rig.line(protocol, tcp=tcp)
    line.add(driver, keys)
    _, blocks, _ = await scan(line, "--addresses", "1", "--timeout-ms", "300")
    assert await pasted(rig, blocks) == [(driver, 1)]


async def test_a_2710s_frame_is_looked_for_only_after_a_yes(rig):
    line = await rig.line("modbus-tcp")
    line.add("alfa-2710", {"channel": 1}, {"channel": 2}, in_register=100, out_register=1024)
    assert (await scan(line, "--addresses", "1", "--timeout-ms", "300", typed="no\n"))[0] == 1
    assert {frame.body[0] for frame in line.requests} == {3}
    _, blocks, _ = await scan(line, "--addresses", "1", "--timeout-ms", "300", typed="yes\n")
    assert await pasted(rig, blocks) == [("alfa-2710", 1)] * 2


async def test_why_nothing_was_found(rig):
    line = await rig.line("modbus-rtu")
    assert "Nothing answered" in (await scan(line, "--addresses", "1", "--baud", "9600", "--timeout-ms", "10"))[2]
    assert "numbers from 1 to 255" in (await scan(line, "--addresses", "0-x"))[2]
    bus = rig.bus(line)
    await bus.connection.tried.wait()
    assert "busy" in (await scan(line))[2]


async def test_add_fills_an_empty_file_with_free_names_and_repeats_nothing(rig, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(rig.folder / "state"))
    (path := rig.folder / "settings.toml").touch()
    first, second = await rig.line("modbus-rtu"), await rig.line("modbus-rtu")
    first.add("alfa-3100", {})
    second.add("alfa-3100", {})
    second.add("toledo-ti510", {"format": "integer", "decimals": 1}, address=2)
    options = ("--add", "-c", path, "--addresses", "1-2")
    assert (await scan(first, *options, "--unit", "t"))[0] == 0
    code, _, errors = await scan(second, *options)
    assert (code, "Address 2 is not added" in errors) == (1, True)
    assert (await scan(second, *options, "--name", "Весы", typed="135.5\n"))[0] == 0
    added = [(scale.name, scale.bus, scale.address, scale.unit) for scale in load(path)[0].scale]
    assert added == [("Scale1", "line1", 1, "t"), ("Scale2", "line2", 1, "kg"), ("Весы", "line2", 2, "kg")]


async def test_the_blocks_of_two_scans_can_be_pasted_together(rig):
    lines = [await rig.line("modbus-rtu") for _ in range(2)]
    for line in lines:
        line.add("alfa-3100", {})
    blocks = [(await scan(line, "--addresses", "1"))[1] for line in lines]
    assert await pasted(rig, "".join(blocks)) == [("alfa-3100", 1)] * 2


def test_an_adapter_is_written_down_by_its_id(tmp_path):
    (port := tmp_path / "ttyUSB0").touch()
    (links := tmp_path / "by-id").mkdir()
    (links / "usb-FTDI").symlink_to(port)
    assert [lasting_name(port, folder) for folder in (tmp_path, tmp_path / "none")] == [f"{links}/usb-FTDI", str(port)]


async def test_a_name_never_moves_to_a_neighbour(rig):
    (path := rig.folder / "settings.toml").write_text(f'state_dir = "{rig.folder}"\n')
    line = await rig.line("modbus-rtu")
    line.add("toledo-ti510", {"format": "integer", "decimals": 1})
    line.add("alfa-3100", {}, address=2)
    # The first is left out for want of an answer, and the third is silent.
    for options in (["--addresses", "1-2", "--name", "A"], ["--addresses", "3,2", "--name", "C", "--name", "B"]):
        code, _, errors = await scan(line, "--add", "-c", path, *options)
        assert (code, "could go to the wrong scale" in errors, load(path)[0].scale) == (1, True, ())


async def test_on_a_polled_line_a_spare_channel_takes_no_name_and_no_weight_goes_stale(rig, terminal):
    line = await rig.line("modbus-rtu")
    line.add("alfa-2710", {"name": "Silo", "stale_ms": 2000, "device_items": False})
    line.add("alfa-3100", {}, address=2)
    line.scales.pop()
    silo = (await rig.start()).scales["Silo"]
    await terminal.attach()
    await until(lambda: silo.online)
    starts = silo.fresh_starts
    _, blocks, _ = await scan(line, "-c", terminal.path, "--addresses", "1-3", "--name", "New", "--timeout-ms", "2500")
    assert ('name = "New"\ndriver = "alfa-3100"' in blocks, "channel = 2" in blocks) == (True, True)
    assert (silo.fresh_starts, silo.online) == (starts, True)


async def test_a_proving_write_through_the_gateway_is_audited(rig, terminal):
    line = await rig.line("modbus-rtu")
    line.add("alfa-3100", {"name": "Silo", "device_items": False})
    line.add("alfa-2710", {}, address=2)
    line.scales.pop()
    await rig.start()
    await terminal.attach()
    code, _, errors = await scan(line, "-c", terminal.path, "--addresses", "2", "--write")
    assert code == 0, errors
    await rig.stop()
    entries = map(json.loads, (rig.folder / "state/audit/commands.jsonl").read_text().splitlines())
    assert [entry["arguments"] for entry in entries if entry["command"] == "Scan.AllowWrite"] == [["line1", "2"]]
