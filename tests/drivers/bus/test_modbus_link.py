"""Registers, within what a converter can take."""

import pytest

from drivers import clock
from drivers.bus.modbus import ModbusLink, split
from tests.drivers.bus.far_end import code_of, failure_of

hexed = bytes.fromhex


async def test_a_read_is_as_long_as_max_registers_allows(far):
    link = ModbusLink(await far.bus(max_registers=3), 1)
    assert [await link.read(80, count) for count in (2, 3)] == [hexed("0000 0001"), hexed("0000 0000 0002")]
    assert code_of(await failure_of(link.read(80, 4))) == "max-registers-too-low"
    assert [each.frame.body for each in far.heard] == [hexed("03 0050 0002"), hexed("03 0050 0003")]


async def test_a_read_in_parts_is_as_old_as_its_first(far):
    link, began = ModbusLink(await far.bus(max_registers=2), 1), clock.now()
    assert await link.read_in_parts(10, 5, 4, [11, 13]) == hexed("0001 0000 0002 0000 0003")
    assert [each.frame.body.hex() for each in far.heard] == ["04000a0001", "04000b0002", "04000d0002"]
    assert link.at.asked == began


def test_parts_are_as_long_as_they_may_be_and_longer_only_without_a_cut():
    for cuts, most, parts in (
        (range(30), 4, [(10, 14), (14, 18), (18, 20)]),
        (range(30), 20, [(10, 20)]),
        ([5, 10, 13, 15, 20, 25], 4, [(10, 13), (13, 15), (15, 20)]),
        ([16, 18], 4, [(10, 16), (16, 20)]),
        ([], 4, [(10, 20)]),
    ):
        assert split(range(10, 20), cuts, most) == [range(*part) for part in parts], cuts


@pytest.mark.parametrize(
    ("write_function", "sent"),
    [
        (None, ["06 005A 0002", "10 005A 0001 02 0002", "10 005A 0002 04 0002 0003"]),
        (16, ["10 005A 0001 02 0002", "10 005A 0001 02 0002", "10 005A 0002 04 0002 0003"]),
        (6, ["06 005A 0002", "06 005A 0002"]),
    ],
)
async def test_writes_use_the_function_that_the_converter_has(far, write_function, sent):
    link, traffic = ModbusLink(await far.bus(write_function=write_function), 1), []
    link.bus.taps.append(traffic.append)
    await link.write_one(90, 2)
    await link.write_many(90, [2])
    if write_function == 6:
        assert code_of(await failure_of(link.write_many(90, [2, 3]))) == "write-function-too-short"
    else:
        await link.write_many(90, [2, 3])
    assert [each.frame.body for each in far.heard] == [hexed(body) for body in sent]
    await link.write_many(90, [2], secret=True)
    assert [each.data is None for each in traffic if each.sent] == [False] * len(sent) + [True]
