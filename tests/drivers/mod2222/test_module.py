"""Frames are put together from the manual's bit tables."""

from decimal import Decimal as D

import pytest

from drivers.commands import Command, Status
from drivers.mod2222 import codec
from drivers.mod2222.watch import Watch
from drivers.reading import Stamp, State
from tests.support.rig import ENGINEER, do, fresh, running, until, weights


async def module(rig, *indicators, **keys):
    line = await rig.line("modbus-tcp")
    tables = [{"name": f"S{number}", "indicator": number} for number in indicators]
    device = line.add("alfa-mod2222", *tables, **{"device_items": False, **keys})
    for number in indicators:
        device.platforms[number].load = D(number)
    scales = list((await rig.start()).scales.values())
    await until(lambda: [scale.reading.gross for scale in scales] == list(indicators))
    return line, device, scales


def written(line):
    """The address and words of each write, without the packet number."""
    bodies = [frame.body for frame in line.requests if frame.body[0] == 16]
    return [(int.from_bytes(body[1:3]), body[7:].hex().upper().rstrip("0")) for body in bodies]


@pytest.mark.parametrize(("indicators", "reads"), [(range(1, 21), 1), (range(1, 32), 2), ((1, 31), 2), ((25, 31), 1)])
def test_as_few_reads_as_modbus_allows(indicators, reads):
    spans = codec.spans(indicators)
    assert len(spans) == len({len(span) for span in spans}) == reads
    assert max(map(len, spans)) <= 125


async def test_absent_torn_and_frozen_are_told_apart(rig):
    _, device, (absent, torn, healthy) = await module(rig, 1, 2, 3)
    device.absent, device.torn = {1}, {2}
    await until(lambda: absent.reading.state is torn.reading.state is State.OFFLINE)
    assert ("no answer" in absent.detail, "torn" in torn.detail, healthy.reading.gross) == (True, True, 3)
    device.freeze()
    await until(lambda: healthy.reading.state is State.OFFLINE)
    assert "frozen" in healthy.detail
    device.absent = device.torn = set()
    device.freeze(False)
    await until(lambda: absent.reading.gross and torn.reading.gross and healthy.reading.gross)


async def test_an_image_that_was_frozen_before_the_start_is_never_good(rig):
    _, device, _ = await module(rig, 1)
    device.freeze()
    scale = (await rig.start()).scales["S1"]
    await until(lambda: scale.reading.state is not State.STARTING)
    assert scale.reading.state is State.OFFLINE


async def test_a_slow_poll_does_not_take_an_old_change_for_life(rig):
    _, device, (scale,) = await module(rig, 1, poll_ms=1500, indicators=1)
    device.platforms[1].load = D(9)
    await until(lambda: device.input()[3] == 90)
    device.freeze()
    await until(lambda: scale.reading.gross != 1)
    assert scale.reading.state is State.OFFLINE


async def test_without_out_words_nothing_is_written(rig):
    line, _, (scale,) = await module(rig, 2, device_items=True)
    assert (await scale.submit(Command.TARE, (), ENGINEER)).status is Status.NOT_SUPPORTED
    assert not written(line)


@pytest.mark.parametrize(("out_words", "sent"), [(1, (102, "02")), (6, (107, "090002"))])
async def test_a_key_reaches_only_its_own_indicator(rig, out_words, sent):
    line, device, (first, second) = await module(rig, 1, 2, out_words=out_words, out_register=100, indicators=2)
    for _ in range(2):
        assert (await second.submit(Command.TARE, (), ENGINEER)).status is Status.GOOD
        assert (await second.submit(Command.CLEAR_TARE, (), ENGINEER)).status is Status.GOOD
    assert written(line).count(sent) == 2
    assert (len(device.platforms[2].ledger), list(device.platforms[1].ledger), first.reading.tare) == (4, [], 0)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("Setpoints.0.Level", 6553.7, "030000000000000001C8"),
        ("Setpoints.1.Latch", True, "0500B4"),
        ("Analog.High", 6553.8, "0A420200000002"),
        ("Filter", 8, "50E82403E8753"),
    ],
)
async def test_parameters_on_the_wire(rig, name, value, words):
    line, *_, scale = await running(rig, "alfa-mod2222", device_items=True)
    assert (await do(scale, name, value)).status is Status.GOOD
    assert (1, words) in written(line)


async def test_totals_and_a_model_without_them(rig):
    _, device, platform, scale = await running(rig, "alfa-mod2222", device_items=True)
    assert (await scale.submit(Command.ACCUMULATE, (), ENGINEER)).status is Status.GOOD
    assert await do(scale, "Totals.Add") == (Status.GOOD, "", (D("50.2"),))
    device.indicators[1].accumulates = False
    assert (await do(scale, "Totals.Reset")).status is Status.NOT_SUPPORTED
    platform.load = D(1)
    await until(lambda: scale.reading.gross == 1)


async def test_a_plcs_copy_in_input_registers_with_swapped_bytes(rig):
    keys = {"read_only": True, "in_table": "input", "in_register": 300, "byte_order": "byte", "out_words": 6}
    line, _, (scale,) = await module(rig, 4, **keys)
    assert (weights(scale), {frame.body[0] for frame in line.requests}) == ((4, 4, 0), {4})


async def test_a_menu_is_out_of_service_from_when_it_is_known_until_it_is_left(rig):
    _, device, _, scale = await running(rig, "alfa-mod2222", device_items=True)
    device.indicators[1].menu = 3
    assert await fresh(scale, "State") == "parameter set-up"
    await until(lambda: scale.reading.state is State.OUT_OF_SERVICE)
    device.indicators[1].menu = 0
    await until(lambda: scale.reading.state is State.OK)


def test_looks_that_are_always_far_apart_give_a_reading_of_their_age():
    watch = Watch(1.0, 1, can_look_again=True)
    readings = [watch.see((at << 8 | 8, 0x8080, 5, 0, 0, at), Stamp(at, 0)) for at in (10, 12, 14)]
    assert [reading and (reading.gross, reading.at.asked) for reading in readings] == [None, (5, 10), (5, 12)]


async def test_a_setpoints_state_does_not_wait_for_slow_items(rig):
    _, device, platform, scale = await running(rig, "alfa-mod2222", device_items=True)
    scale.device.items._budget.free_at = scale.device.items._rest_until = float("inf")
    device.indicators[1].levels[1], platform.load = 300, D(31)
    await until(lambda: scale.item("Setpoints.1.Reached").value)


async def test_a_refused_output_costs_no_weight(rig):
    _, device, _ = await module(rig, 1, out_words=6)
    device.output = []
    scale = (await rig.start()).scales["S1"]
    await until(lambda: scale.reading.gross == 1)
    assert (await scale.submit(Command.TARE, (), ENGINEER)).status is Status.NOT_SUPPORTED
