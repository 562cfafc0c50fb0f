"""Bytes are the manual's examples, or put together from its field lists."""

from decimal import Decimal as D

import pytest

from drivers.commands import Command, Status
from drivers.items import Gate
from drivers.reading import State
from tests.support.rig import ENGINEER, add_sample, can, do, fresh, running, until, was_sent, weights

TV011 = "tenso-tv011"


@pytest.fixture
async def bagger(rig):
    return await running(rig, TV011, device_items=True, allow=list(Gate))


@pytest.mark.parametrize(
    ("reply", "state", "weight", "stable"),
    [
        ("C3 05 00 00 91", State.OK, "-0.5", True),
        ("C3 51 02 00 01", State.OK, "25.1", False),
        ("C3 74 00 00 11", State.OK, "7.4", True),
        ("C3 72 02 00 11", State.OK, "27.2", True),
        ("C3 99 99 99 18", State.OVERLOAD, "999999", True),
        ("C3 5A 02 00 11", State.DEVICE_FAULT, None, None),
        ("EE 01", State.DEVICE_FAULT, None, None),
        ("FD D2C2303131 44442D312E3031", State.DEVICE_FAULT, None, None),
    ],
)
async def test_the_weight(rig, reply, state, weight, stable):
    _, device, _ = await add_sample(rig, TV011, device_items=False)
    can(device, {"C3": reply})
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.online)
    assert (scale.reading.state, scale.reading.gross, scale.reading.stable) == (state, weight and D(weight), stable)


@pytest.mark.parametrize(
    ("keys", "request_"),
    [
        ({}, "FF 01 C3 E3 FF FF"),
        ({"crc": False}, "FF 01 C3 FF FF"),
        ({"crc": False, "address": None, "serial_number": 0x12FF34}, "FF 00 34 FF FE 12 C3 FF FF"),
        (
            {"crc": False, "address": None, "serial_number": 0x123456, "serial_order": "high-first"},
            "FF 00 123456 C3 FFFF",
        ),
    ],
)
async def test_addressing_and_the_crc(rig, keys, request_):
    *_, scale = await running(rig, TV011, **keys)
    traffic = []
    scale.device.bus.taps.append(traffic.append)
    await until(lambda: (True, bytes.fromhex(request_)) in traffic)
    assert weights(scale) == (D("25.1"), D("25.1"), 0)


async def test_the_counter_and_name_examples(rig):
    _, device, _ = await add_sample(rig, TV011)
    can(device, {"C3": "C3 00 00 00 10", "C8 01": "C8 01 00 12 05 00 00", "FD": "FD D2C2303131 20 44442D312E3031"})
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.online)
    assert (await fresh(scale, "Counters.Total"), await fresh(scale, "Identity.Model")) == (51200, "ТВ011 DD-1.01")


@pytest.mark.parametrize(
    ("name", "arguments", "body"),
    [
        ("Filter", (6,), "DA 06"),
        ("Outputs.9", (True,), "D0 00 02 00 00"),
        ("Dosing.UnderfillTolerance", (12.5,), "B4 000000 250100 000000"),
        ("Components.2.FinePreact", (0.3,), "DD 02 000000 000000 030000"),
        ("Recipes.Write", (12, 3, 1234.5, 2, 0.1), "E3 12 03 452301 200000 010000"),
        ("Display.ShowMain", ("HI",), "D2 48 49 20 20 20 20"),
        ("Dosing.Start", (), "DF 01"),
    ],
)
async def test_writes_on_the_wire(bagger, name, arguments, body):
    line, *_, scale = bagger
    assert (await do(scale, name, *arguments)).status is Status.GOOD
    assert was_sent(line, body)


async def test_dosing_is_off_until_it_is_allowed(rig):
    line, *_, scale = await running(rig, TV011, device_items=True)
    for name, arguments in (("Dosing.Start", ()), ("Outputs.0", (True,)), ("Recipes.Load", (1,))):
        assert (await do(scale, name, *arguments)).status is Status.NOT_SUPPORTED
    for name in scale.catalog.items:
        await fresh(scale, name)
    assert not [frame for frame in line.requests if frame.body[0] in (0xDF, 0xD0, 0xDE) or frame.body == b"\xe0\x09"]


async def test_it_is_zeroed_only_when_stopped(bagger):
    _, _, platform, scale = bagger
    for name in ("Dosing.Start", "Dosing.Pause", "Dosing.Resume"):
        assert (await do(scale, name)).status is Status.GOOD
    assert (await scale.submit(Command.ZERO, (), ENGINEER)).status is Status.INVALID_STATE
    assert (await do(scale, "Dosing.Stop")).status is Status.GOOD
    assert (await scale.submit(Command.ZERO, (), ENGINEER)).status is Status.GOOD
    assert list(platform.ledger).count(Command.ZERO) == 1


async def test_an_error_is_an_alarm_with_its_number(bagger):
    _, device, _, scale = bagger
    device.errors = b"\x11"
    assert (await fresh(scale, "Status.Error"), await fresh(scale, "Status.Errors")) == (True, "11")
    await until(lambda: scale.reading.alarms == {"Error"})
    assert (await do(scale, "Dosing.ResetError")).status is Status.GOOD
    await until(lambda: not scale.reading.alarms)


async def test_a_recipe_is_written_read_and_loaded(bagger):
    *_, scale = bagger
    assert (await do(scale, "Recipes.Write", 42, 1, 50, 2, 0.5)).status is Status.GOOD
    assert (await do(scale, "Recipes.Read", 42, 1)).results == (50, 2, D("0.5"))
    assert (await do(scale, "Recipes.Load", 42)).status is Status.GOOD
    assert await fresh(scale, "Components.1.Dose") == 50
