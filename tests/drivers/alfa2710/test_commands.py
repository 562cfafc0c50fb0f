"""Frames are the manual's examples, or put together from its figures."""

from datetime import datetime
from decimal import Decimal as D

import pytest

from drivers.alfa2710 import items
from drivers.alfa2710.calibration_items import Timestamp
from drivers.alfa2710.simulator.writes import carry_out
from drivers.commands import Command, Status
from drivers.items import Gate
from tests.support.rig import ENGINEER, do, fresh, until, weights


@pytest.fixture
async def site(start):
    return await start(device_items=True, allow=list(Gate))


def acmds(line):
    """Each written ACMD with its three double words, as the manual's figures draw them: the high word on the left."""
    bodies = (frame.body[6:] for frame in line.requests if frame.body[0] == 16)
    return {
        f"{body[3]:02X} " + " ".join((body[at + 2 : at + 4] + body[at : at + 2]).hex().upper() for at in (4, 8, 12))
        for body in bodies
    }


def decoded(channel, name, data, decimals=0):
    return items.catalog(channel, "absolute", True).items[name].layout.decode(bytes.fromhex(data), decimals)


def test_the_timestamp_example():
    assert Timestamp(0).decode(bytes.fromhex("2C628BF7")) == datetime(2011, 1, 17, 8, 47, 55).astimezone()


async def test_the_motion_threshold_example(site):
    site.device.platforms[1].decimals = 2
    carry_out(site.state, 0x2F, (50, 100, 0))
    assert [await fresh(scale, "Motion.ProcessThreshold") for scale in (site.a, site.b)] == [D("0.005"), D("0.1")]


async def test_setpoint_7_of_channel_1_is_0x17(site):
    assert (await do(site.a, "Setpoints.7.Preact", 0.5)).status is Status.GOOD
    assert "15 00000017 3F000000 00000000" in acmds(site.line)


def test_the_frame_and_list_examples():
    frame = {"PgmOut.Start": 0x0C, "PgmOut.Words": 4, "PgmIn.Start": 0x10, "PgmIn.Words": 14}
    assert {name: decoded(1, f"Relay.Frames.{name}", "00000C10 0000040E 00000000") for name in frame} == frame
    entries = {"0.Ccmd": 0, "0.Target": 1, "0.Chunk": 3, "1.Ccmd": 0xFF, "2.Ccmd": 0x94, "3.Target": 7, "3.Chunk": 0x12}
    assert {name: decoded(1, f"Relay.List.{name}", "9494FF00 07050001 12120003") for name in entries} == entries


@pytest.mark.parametrize(
    ("name", "arguments", "acmd"),
    [
        ("Limits.Temperature.High", (75,), "30 00000001 FFFFFFF1 0000004B"),
        ("Limits.Supply.Low", (13.5,), "31 00000001 00000546 00000AF0"),
        ("Limits.CellCurrent.Low", (60,), "32 00000001 0000003C 000001F4"),
        ("Setpoints.7.On", (0.5,), "14 04510027 3F000000 00000000"),
        ("Setpoints.7.Preact", (0.5,), "15 00000027 3F000000 00000000"),
        ("Setpoints.SecondaryGroup", (True,), "23 FF000000 00000000 00000000"),
        ("Motion.Window", (40,), "A2 80000000 00000028 00000000"),
        ("Filter", (9,), "03 00090003 00010001 00020002"),
        ("Enabled", (False,), "A1 00FF0000 00000000 00000000"),
        ("Clock", (datetime(2031, 2, 3, 4, 5, 6).astimezone(),), "06 07EF0002 00030004 00050006"),
        ("Relay.Frames.PgmIn.Start", (0x10,), "42 40004410 020E0202 00000000"),
        ("Relay.Write", (5, 0xCAFE), "46 00000005 0000CAFE 00000000"),
        ("Peaks.Reset", (), "A9 00000000 00000000 00000000"),
        ("ClearRestarted", (), "A3 00000000 00000000 00000000"),
    ],
)
async def test_channel_2s_writes_on_the_wire(site, name, arguments, acmd):
    assert (await do(site.b, name, *arguments)).status is Status.GOOD
    assert acmd in acmds(site.line)
    assert (await fresh(site.a, "Filter"), await fresh(site.a, "Setpoints.7.On"), site.a.reading.gross) == (
        3,
        0,
        D("12.3"),
    )


@pytest.mark.parametrize(("mode", "preset"), [(1, Status.INVALID_STATE), (2, Status.GOOD)])
async def test_the_tare_mode_is_read_first(site, mode, preset):
    site.state.channels[0].tare_mode = mode
    assert (await site.a.submit(Command.PRESET_TARE, (2,), ENGINEER)).status is preset
    assert site.a.reading.tare == (2 if preset is Status.GOOD else 0)
    assert (await site.a.submit(Command.TARE, (), ENGINEER)).status is Status.GOOD
    assert (weights(site.a), site.b.reading.tare) == ((D("12.3"), 0, D("12.3")), 0)


async def test_under_plc_lock_only_the_unlock_works(site):
    assert (await do(site.a, "LockCommands")).status is Status.GOOD
    assert (await site.a.submit(Command.TARE, (), ENGINEER)).status is Status.INVALID_STATE
    assert (await do(site.a, "UnlockCommands")).status is Status.GOOD
    assert "A5 12345678 00000000 00000000" in acmds(site.line)
    assert (await site.a.submit(Command.TARE, (), ENGINEER)).status is Status.GOOD


async def test_a_plcs_notifications_are_cleared_only_on_request(site):
    site.state.critical_alarms, site.state.user_alarms = 1 << 7, 1
    for name in site.a.catalog.items:
        await fresh(site.a, name)
    assert (await fresh(site.a, "Alarms.New"), await fresh(site.a, "Restarted")) == (True, True)
    assert (await do(site.a, "Alarms.Read")).results == ("Critical.Battery, User.Temperature",)
    await until(lambda: site.a.item("Alarms.New").value is False)


async def test_a_latched_setpoint_holds_until_unlatch(site):
    for name, value in (("3.On", 20), ("3.Off", 15), ("3.Latch", True), ("3.Enabled", True), ("PrimaryGroup", True)):
        assert (await do(site.a, f"Setpoints.{name}", value)).status is Status.GOOD
    for load in (25, 1):
        site.platform.load = D(load)
        assert await fresh(site.a, "Setpoints.3.Reached") is True
    assert (await site.a.submit(Command.UNLATCH, (), ENGINEER)).status is Status.GOOD
    assert (await fresh(site.a, "Setpoints.3.Reached"), await fresh(site.a, "Peaks.Highest")) == (False, 25)


async def test_shared_memory_and_the_list(site):
    for name, value in (("Target", 9), ("Chunk", 0x11), ("Ccmd", 0xB1)):
        assert (await do(site.a, f"Relay.List.5.{name}", value)).status is Status.GOOD
    assert (await do(site.a, "Relay.Read", 9)).results == (123,)
    assert (await do(site.a, "Relay.Write", 0, 1)).status is Status.OUT_OF_RANGE


async def test_a_command_is_not_repeated_after_another_master_has_written(site):
    site.platform.tare, site.device.command_s = D(2), 0.05
    await until(lambda: site.a.reading.tare == 2)
    tare = site.a.submit(Command.TARE, (), ENGINEER)
    answer = site.device.answer

    def intrude_once_it_has_run(body):
        reply = answer(body)
        if site.platform.ledger and body[0] == 3:
            site.device.answer, site.device.command_s = answer, 0
            site.device.write(16, 0, [0x0000, 0x7700, 0, 0, 0, 0, 0, 0])
        return reply

    site.device.answer = intrude_once_it_has_run
    await tare
    assert list(site.platform.ledger) == [Command.TARE]


async def test_a_frozen_converter_is_noticed_without_a_heartbeat(site):
    site.device.freeze()
    await until(lambda: site.a.reading.gross is None)


async def test_a_capture_is_not_confirmed_by_the_one_before(site, monkeypatch):
    monkeypatch.setattr("drivers.alfa2710.actions._InBackground.patience_s", 0.5)
    assert (await do(site.a, "Calibration.Unlock", 123456)).status is Status.GOOD
    assert (await do(site.a, "Calibration.CaptureZero")).status is Status.GOOD
    monkeypatch.setattr("drivers.alfa2710.simulator.calibrating._capture", lambda *_: None)
    assert (await do(site.a, "Calibration.CaptureZero")).status is Status.TIMEOUT


@pytest.mark.parametrize(
    ("rate", "window", "sent"),
    [(60, 255, "000000FF"), (60, 0, "00000000"), (960, 256, "00000000"), (60, 256, None), (480, 63, None)],
)
async def test_the_motion_window_is_one_that_the_rate_allows(site, rate, window, sent):
    site.state.sample_rate = rate
    assert (await do(site.a, "Motion.Window", window)).status is (Status.GOOD if sent else Status.OUT_OF_RANGE)
    assert [acmd for acmd in acmds(site.line) if acmd.startswith("A2")] == [f"A2 {sent} 80000000 00000000"] * bool(sent)


async def test_a_setpoint_is_written_in_one_frame(site):
    outcome = await do(site.b, "Setpoints.7.Set", "loss", "gross", "stable", "absolute", 10, 12, False, True, True)
    assert outcome.status is Status.GOOD
    assert [acmd for acmd in acmds(site.line) if acmd.startswith("14")] == ["14 CE090027 41200000 41400000"]


async def test_a_setpoint_that_the_device_switches_off_shows_so_at_once(site):
    await do(site.a, "Setpoints.0.Set", "gain", "shown", "no", "absolute", 500, 490, False, False, True)
    outcome = await do(site.a, "Setpoints.0.On", 100)
    assert (outcome.status, "switched the setpoint off" in outcome.detail) == (Status.OUT_OF_RANGE, True)
    assert [site.a.item(f"Setpoints.0.{name}").value for name in ("On", "Enabled", "InvalidFields")] == [100, False, 2]


@pytest.mark.parametrize(("zero_command", "acmd"), [("paired", "0E"), ("shared", "0D")])
async def test_channel_2_is_zeroed_by_either_guess(start, zero_command, acmd):
    site = await start(zero_command=zero_command)
    assert (await site.b.submit(Command.ZERO, (), ENGINEER)).status is Status.GOOD
    assert (f"{acmd} 00010000 00000000 00000000" in acmds(site.line), site.a.reading.gross) == (True, D("12.3"))
