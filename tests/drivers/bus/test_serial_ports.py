"""Stalled ports, twin adapters and the port's own settings."""

import asyncio
import os
import termios
from decimal import Decimal

import pytest
import serial

from drivers.commands import Command
from drivers.reading import State
from drivers.simulation.line import Line
from drivers.simulation.ports import PseudoTerminal
from gateway.plant.orders import Status
from gateway.settings.load import parse
from tests.drivers.bus.test_link import acquainted, words
from tests.support.equipment import Published
from tests.support.rig import ENGINEER, add_sample, running, until


@pytest.fixture
def descriptor_of():
    opened = []

    def open_again(line):
        opened.append(os.open(line.wire.serial, os.O_RDWR | os.O_NOCTTY))
        return opened[-1]

    yield open_again
    for descriptor in opened:
        os.close(descriptor)


async def test_a_tare_into_a_stalled_port_never_runs_later(rig, descriptor_of):
    line, _, platform, scale = await running(rig, "alfa-3100")
    port, link = descriptor_of(line), scale.device.driver.link
    write_one = link.write_one

    async def stall_and_write(*arguments):
        termios.tcflow(port, termios.TCOOFF)
        await write_one(*arguments)

    link.write_one = stall_and_write
    outcome = await scale.submit(Command.TARE, (), ENGINEER)
    assert outcome.status is Status.NO_COMMUNICATION
    assert "takes nothing to send" in outcome.detail
    platform.load = Decimal(80)
    termios.tcflow(port, termios.TCOON)
    await until(lambda: scale.reading.gross == 80)
    assert not platform.ledger


async def test_what_a_port_has_not_sent_at_the_time_out_is_dropped_and_the_port_reopened(rig, monkeypatch):
    line, link = await acquainted(rig, timeout_ms=50)
    flushed = []
    monkeypatch.setattr(serial.Serial, "out_waiting", 8)
    monkeypatch.setattr(serial.Serial, "reset_output_buffer", lambda _: flushed.append(True))
    line.devices[0].powered = False
    with pytest.raises(Exception, match="silence"):
        await words(link)
    assert flushed
    await until(lambda: link.bus.connection.epoch == 2)


async def test_a_deaf_port_is_reopened_without_a_change_of_detail(rig, monkeypatch):
    monkeypatch.setattr("drivers.bus.bus._SILENT_PEER_S", 0.2)
    _, device, _, scale = await running(rig, "tenso-tv011", bus={"timeout_ms": 50})
    published = Published(rig.plant)
    device.powered = False
    await until(lambda: scale.device.bus.connection.epoch > 2)
    assert {reading.detail.cause.code for reading in published.readings["Scale"]} == {"no-reply"}
    assert all(word in scale.detail for word in ("protocol", "baud rate", "crc"))


async def test_a_scale_never_shows_the_twins_line(rig, tmp_path):
    (tmp_path / "by-id").mkdir()
    line, device, platform = await add_sample(rig, "alfa-3100", bus={"name": "by-id/usb-adapter"})
    platform.load = Decimal(1)
    other_line = Line(line.wire)
    other_line.add(type(device)(device.setup, 1))
    published = Published(plant := await rig.start())
    await until(lambda: published.good("Scale"))
    twin = PseudoTerminal(other_line, line.port.path)
    await twin.plug()
    line.port.path = tmp_path / "pulled"
    await line.port.unplug()
    await until(lambda: plant.scales["Scale"].cause == "port-moved")
    await asyncio.sleep(0.2)
    await twin.unplug()
    assert (published.good("Scale"), len(other_line.requests)) == ({1}, 0)
    assert plant.scales["Scale"].reading.state is State.OFFLINE


def test_check_warns_of_a_name_that_can_pass_to_another_adapter(tmp_path):
    text = '[[bus]]\nname = "a"\nserial = "/dev/ttyUSB3"\nprotocol = "modbus-rtu"\nbaud = 9600\nframing = "8N1"\n'
    _, warnings = parse(text, tmp_path / "settings.toml")
    assert any(":3:" in str(warning) and "weighgate ports" in str(warning) for warning in warnings)
