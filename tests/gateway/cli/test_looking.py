"""status, watch, trace, tags and ports."""

import asyncio
import csv
import json

import pytest

from drivers.items import Gate
from drivers.registry import driver_type
from drivers.simulation.faults import Fault
from drivers.simulation.master import play_master
from gateway.cli.ports import describe_ports
from tests.support.rig import add_sample, do, running, until


async def test_status_and_watch(rig, terminal):
    await running(rig, "alfa-3100")
    await terminal.attach()
    terminal.path.write_text(terminal.path.read_text() + "half an edi")
    code, output = await terminal("status")
    assert (code, output.splitlines()[2].split()[:5]) == (0, ["Scale", "ok", "25.1", "25.1", "0.0"])
    assert json.loads((await terminal("status", "--json"))[1])["scales"][0]["gross"] == "25.1"
    lines = (await terminal("watch", "--json", "--seconds", "1"))[1].splitlines()
    assert [json.loads(line)["buses"][0]["open"] for line in lines[:1]] == [True]
    await terminal.server.stop()
    code, output = await terminal("status")
    assert (code, "No gateway is running" in output) == (1, True)


@pytest.mark.parametrize(
    ("driver", "keys", "shown"),
    [
        ("alfa-3100", {}, "> 01 03 00 50 00 06 C5 D9   address 1: read 6 holding register(s) from 80"),
        ("tenso-tv011", {}, "> FF 01 C3 E3 FF FF "),
        ("toledo-ti510", {"bus": {"protocol": "ethernet-ip"}}, "get class 0xa2 instance 66 attribute 5"),
    ],
)
async def test_trace(rig, terminal, driver, keys, shown):
    line, *_ = await running(rig, driver, **keys)
    line.faults.rates = {Fault.NOISE: 0.3}
    await terminal.attach()
    code, output = await terminal("trace", "line1", "--seconds", "1")
    assert (code, shown in output, " < " in output, "not a frame" in output) == (0, True, True, True)
    assert 'did you mean "line1"' in (await terminal("trace", "line2"))[1]
    assert not rig.plant.buses["line1"].taps


async def test_trace_of_a_listening_bus(rig, terminal):
    line, device, _ = await add_sample(rig, "alfa-3100", bus={"listen_only": True})
    await rig.start()
    await terminal.attach()
    master = asyncio.create_task(play_master(line, [(driver_type("alfa-3100"), device.setup)], line.port.write))
    _, output = await terminal("trace", "line1", "--seconds", "1")
    master.cancel()
    await asyncio.wait([master])
    assert ("> 01 03 00 50 00 06 C5 D9" in output, "< 01 03 0C" in output) == (True, True)


async def test_trace_hides_the_calibration_password(rig, terminal):
    _, device, _, scale = await running(rig, "alfa-2710", device_items=True, allow=[Gate.CALIBRATION])
    device.state.password = 0xABCDABCD
    await terminal.attach()
    tracing = asyncio.create_task(terminal("trace", "line1", "--seconds", "3"))
    await until(lambda: scale.device.bus.taps)
    await do(scale, "Calibration.Unlock", 0xABCDABCD)
    _, output = await tracing
    assert ("hidden" in output, "AB CD" in output, "ABCD" in output) == (True, False, False)
    await rig.plant.stop()
    assert str(0xABCDABCD) not in (rig.folder / "state/audit/commands.jsonl").read_text()


async def test_tags(rig, terminal):
    await add_sample(rig, "alfa-3100", "=Весы", unit="t")
    terminal.path.write_text(rig.toml())
    rows = {row["node_id"]: row for row in csv.DictReader((await terminal("tags"))[1].splitlines())}
    gross = rows["ns=2;s==Весы.Gross"]
    assert (gross["name"], gross["type"], gross["unit"]) == ("'=Весы.Gross", "Double", "t")
    assert rows["ns=2;s==Весы.Device.Filter"]["role"] == "engineer"


def test_ports_are_named_by_id(tmp_path):
    (device := tmp_path / "ttyUSB0").touch()
    for folder, name in (("by-path", "pci-1"), ("by-id", "usb-FTDI")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).symlink_to(device)
    lines = describe_ports({str(device): "FT232"}, tmp_path)
    assert lines[:2] == [f'serial = "{tmp_path}/by-id/usb-FTDI"', f"    {device}: FT232"]
