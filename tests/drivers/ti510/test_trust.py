"""What the frames can prove is learned from them, and no weight is Good while they contradict it."""

import struct
from decimal import Decimal as D

import pytest

from drivers.commands import Command, Status
from drivers.image import BYTE_ORDERS
from drivers.reading import State
from drivers.ti510.codec import Floats, NotAWeight
from drivers.ti510.handshake import Acknowledgement
from drivers.ti510.options import Ti510Options
from drivers.ti510.overflow import OverflowGuard
from gateway.settings.load import parse
from tests.support.good_readings import record_good
from tests.support.rig import ENGINEER, add_sample, can, running, until, weights

TI510 = "toledo-ti510"
INTEGER = {"format": "integer", "decimals": 1, "extended": False}
ENIP = {"bus": {"protocol": "ethernet-ip"}, "address": None}


async def tared(rig, **keys):
    _, device, platform = await add_sample(rig, TI510, device_items=False, **keys)
    platform.load, platform.tare = D(70), D(20)
    scale = (await rig.start()).scales["Scale"]
    return device, scale, record_good(rig)


def let_a_plc_rewrite(device, selections):
    answer = device.answer

    def answer_and_rewrite(body):
        reply = answer(body)
        device.write(16, 1024, [word for selection in selections for word in (0, selection)])
        return reply

    device.answer = answer_and_rewrite


@pytest.mark.parametrize(
    ("selections", "read_back"), [((0, 0), False), ((1, 0), False), ((0, 3), True), ((1,), True)], ids=str
)
async def test_a_plc_that_rewrites_the_selections_gives_no_wrong_weight(rig, selections, read_back):
    device, scale, good = await tared(rig, slots=len(selections), read_back=read_back, **INTEGER)
    let_a_plc_rewrite(device, selections)
    await until(lambda: scale.reading.state is State.DEVICE_FAULT)
    assert (good, "read_only" in scale.detail) == (set(), True)


@pytest.mark.parametrize(("selections", "load", "tare"), [((0, 2), 70, 20), ((0, 0), 0, 0)], ids=str)
async def test_a_plc_whose_selections_do_no_harm_costs_no_weight(rig, clock, selections, load, tare):
    _, device, platform, scale = await running(rig, TI510, slots=2, stale_ms=60_000, **INTEGER)
    await until(lambda: scale.stats.polls > 5)
    let_a_plc_rewrite(device, selections)
    await until(lambda: scale.stats.polls > 15)
    platform.load, platform.tare = D(load), D(tare)
    await until(lambda: weights(scale) == (load, load - tare, tare))


async def test_a_status_word_that_names_an_unknown_selection_spoils_no_other_slot(rig):
    _, device, _ = await add_sample(rig, TI510, slots=2, read_only=True, **INTEGER)
    device.input = lambda: [251, 0x8000, 999, 0x8004]
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.state is not State.STARTING)
    assert weights(scale) == (D("25.1"), D("25.1"), 0)


async def test_a_slow_cycle_gives_no_wrong_weight(rig):
    device, scale, good = await tared(rig, slots=2, **INTEGER)
    device.cycle_s = 0.4
    await until(lambda: scale.reading.state is State.OK)
    assert good == {(70, 50, 20)}


@pytest.mark.parametrize("trouble", ["refusal", "busy", "silence", "zeros"])
async def test_outputs_that_cannot_be_read_back_cost_no_weight(rig, trouble):
    device, scale, _ = await tared(rig, slots=2, bus={"timeout_ms": 100}, **INTEGER)
    answer = device.answer
    reply = {"refusal": b"\x83\x02", "busy": b"\x83\x06", "silence": None, "zeros": b"\x03\x08" + bytes(8)}[trouble]
    device.answer = lambda body: reply if body[:3] == b"\x03\x04\x00" else answer(body)
    await until(lambda: weights(scale) == (70, 50, 20))


async def test_a_capacity_beyond_the_format_is_reported_and_never_good(rig):
    _, _, platform = await add_sample(rig, TI510, **{**INTEGER, "decimals": 0}, capacity=80000)
    platform.capacity, platform.load = D(80000), D(70000)
    _, warnings = parse(rig.toml(), rig.folder / "settings.toml")
    assert "32767" in str(warnings)
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.state is not State.STARTING)
    assert (scale.reading.state, scale.cause) == (State.DEVICE_FAULT, "ti510-format-too-small")


async def test_a_wrap_stays_a_fault_until_the_settings_change(rig):
    line, device, platform, scale = await running(rig, TI510, "25", format="divisions", increment=1, extended=False)
    platform.capacity, platform.load = D(80000), D(63000)
    await until(lambda: scale.reading.gross != 25)
    assert scale.cause == "ti510-overflow"
    platform.load = D(70000)
    await until(lambda: device.input()[0] == 4464)
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.state is not State.STARTING)
    assert scale.cause == "ti510-overflow"
    platform.load, line.scales[0]["capacity"] = D(25), 3000
    await until(lambda: device.input()[0] == 25)
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.state is not State.STARTING)
    assert (scale.reading.gross, scale.cause) == (25, "ok")


@pytest.mark.parametrize(
    ("keys", "fits", "does_not"),
    [
        ({"format": "divisions", "increment": 10}, -11, -12),
        ({"format": "integer", "decimals": 0, "increment": 10}, -110, -120),
        ({"format": "integer", "decimals": 0, "increment": 10}, 4460, 4464),
        ({"format": "integer", "decimals": 0}, -110, -2536),
        ({"format": "integer", "decimals": 0, "signed": False}, 50001, 65531),
    ],
)
def test_where_the_integer_formats_end(keys, fits, does_not):
    guard = OverflowGuard(Ti510Options(**keys), None, {})
    guard.see(fits)
    with pytest.raises(NotAWeight):
        guard.see(does_not)


def test_a_swing_below_zero_is_a_fault_only_while_it_lasts():
    guard = OverflowGuard(Ti510Options(format="divisions", increment=1), None, {})
    with pytest.raises(NotAWeight, match="below zero"):
        guard.see(-20)
    guard.see(0)
    guard.check()


def test_a_load_that_passes_65535_is_no_swing():
    guard = OverflowGuard(Ti510Options(format="divisions", increment=1), None, {})
    for counts in (65500, 70000):
        with pytest.raises(NotAWeight):
            guard.see(counts - 65536)
    with pytest.raises(NotAWeight):
        guard.check()


@pytest.mark.parametrize("keys", [{"extended": False}, INTEGER])
async def test_every_print_runs_on_a_slow_terminal(rig, keys):
    _, device, platform, scale = await running(rig, TI510, **keys)
    device.cycle_s = 0.4
    for count in (1, 2):
        assert (await scale.submit(Command.PRINT, (), ENGINEER)).status is Status.UNCERTAIN
        assert len(platform.ledger) == count


async def test_a_tare_is_good_on_a_slow_terminal(rig):
    _, device, _, scale = await running(rig, TI510, extended=False)
    device.cycle_s = 0.4
    assert (await scale.submit(Command.TARE, (), ENGINEER)).status is Status.GOOD
    assert weights(scale) == (D("25.1"), 0, D("25.1"))


async def test_an_invalid_command_is_told(rig):
    _, device, _, scale = await running(rig, TI510, extended=False)
    device.invalid_commands = {63}
    outcome = await scale.submit(Command.PRINT, (), ENGINEER)
    assert (outcome.status, "invalid command" in outcome.detail) == (Status.NOT_SUPPORTED, True)


async def test_a_print_that_is_never_acknowledged_is_not_delivered(rig):
    _, device, platform, scale = await running(rig, TI510, extended=False)
    take = device.output_written
    device.output_written = lambda: device.output[1] == 63 or take()
    assert (await scale.submit(Command.PRINT, (), ENGINEER)).status is Status.TIMEOUT
    assert (list(platform.ledger), device.output[1] == 63) == ([], False)


@pytest.mark.parametrize(("bits", "is_taken", "is_awaited"), [(3, True, False), (2, False, True), (0, False, False)])
def test_only_a_step_of_the_acknowledgement_is_a_receipt(bits, is_taken, is_awaited):
    acknowledgement = Acknowledgement(0.1)
    acknowledgement.see(2, 0)
    acknowledgement.expect(63, 0)
    acknowledgement.see(bits, 1)
    assert (acknowledgement.is_settled, acknowledgement.is_awaited) == (is_taken, is_awaited)


@pytest.mark.parametrize(("read_only", "selections"), [(False, (0, 0)), (True, (3, 1)), (True, (2, 0))])
async def test_status_words_that_name_the_selection_are_used(rig, read_only, selections):
    line, device, platform = await add_sample(
        rig, TI510, slots=2, echoes_selection=True, read_only=read_only, **INTEGER
    )
    del line.scales[0]["echoes_selection"]
    platform.load, platform.tare = D(70), D(20)
    device.write(16, 1024, [word for selection in selections for word in (0, selection)])
    scale = (await rig.start()).scales["Scale"]
    good = record_good(rig)
    await until(lambda: good)
    assert (good, scale.cause) == ({(70, 50, 20)}, "ok")


@pytest.mark.parametrize("written", ["none", "word"])
@pytest.mark.parametrize("order", BYTE_ORDERS)
async def test_on_ethernet_ip_the_display_proves_the_order(rig, order, written):
    line, _, platform = await add_sample(rig, TI510, byte_order=order, device_items=False, **ENIP)
    line.scales[0]["byte_order"], platform.load = written, D("256.5")
    scale = (await rig.start()).scales["Scale"]
    good = record_good(rig)
    await until(lambda: good)
    assert good == {(D("256.5"), D("256.5"), 0)}
    assert (await scale.submit(Command.PRESET_TARE, (2.5,), ENGINEER)).status is Status.GOOD


async def test_a_float_that_fits_the_display_in_no_order_is_a_fault(rig):
    _, device, platform = await add_sample(rig, TI510, device_items=False, **ENIP)
    platform.load = D(100)
    can(device, {"0E 03 20A2 242B 3005": "8E 00 00 00" + b"        77.7\0".hex()})
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.state is not State.STARTING)
    assert scale.cause == "ti510-order-unproven"


@pytest.mark.parametrize("reply", [b"\x8e\0\0\0" + bytes(13), b"\x8e\0\0\0 0.0", b"\x8e\0\5\0", None], ids=str)
async def test_a_terminal_without_a_display_text_gives_weights(rig, reply):
    bus = {"protocol": "ethernet-ip", "timeout_ms": 100}
    line, device, platform = await add_sample(rig, TI510, bus=bus, address=None, byte_order="word", device_items=False)
    line.scales[0]["byte_order"], platform.load = "none", D("256.5")
    answer = device.answer
    device.answer = lambda body: reply if body[5:6] == b"\x2b" else answer(body)
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.state is State.OK)
    assert scale.reading.gross == D("256.5")


async def test_a_load_that_leaves_while_it_is_compared_with_the_display_is_no_fault(rig):
    _, device, platform = await add_sample(rig, TI510, device_items=False)
    platform.load, variable = D(70), device.terminal.variable

    def empty_and_answer(instance):
        if instance == 43:
            platform.load = D(0)
        return variable(instance)

    device.terminal.variable = empty_and_answer
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.state is not State.STARTING)
    assert (scale.reading.gross, scale.cause) == (0, "ok")


async def test_a_preset_that_could_be_another_tare_waits_for_proof_of_the_order(rig):
    _, _, platform, scale = await running(rig, TI510, "0", **ENIP)
    assert (await scale.submit(Command.PRESET_TARE, (256.5,), ENGINEER)).status is Status.INVALID_STATE
    assert not platform.ledger


async def test_with_extended_data_wrong_decimals_are_never_good(rig):
    line, _, platform = await add_sample(rig, TI510, format="integer", decimals=1, device_items=False)
    line.scales[0]["decimals"], platform.load = 0, D("25.1")
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.state is not State.STARTING)
    assert scale.cause == "ti510-not-as-displayed"


def test_a_round_weight_in_the_other_word_order_is_not_believed():
    assert Floats("word", None).weight(0x4000, 0x4380) == D("256.5")
    with pytest.raises(NotAWeight, match='byte_order = "word"'):
        Floats("none", None).weight(0x4000, 0x4380)


def test_the_decimals_tell_a_weight_from_its_other_word_order():
    assert Floats("none", 2).weight(*struct.unpack(">HH", struct.pack(">f", 1234.07))) == D("1234.07")
    with pytest.raises(NotAWeight, match='byte_order = "word"'):
        Floats("none", 0).weight(0x4000, 0x4400)  # 513, or 2.004 in our order


@pytest.mark.parametrize("passing", ["7FC00000", "FFC00000", "7F800000", "7F7FFFFF"])
def test_a_passing_nan_leaves_no_doubt(passing):
    floats = Floats("none", None)
    with pytest.raises(NotAWeight) as fault:
        floats.weight(*struct.unpack(">HH", bytes.fromhex(passing)))
    assert "Try byte_order" not in str(fault.value)
    assert floats.weight(0x42C8, 0) == 100


@pytest.mark.parametrize("keys", [{}, ENIP])
async def test_the_second_of_two_refused_prints_is_refused_too(rig, keys):
    _, _, platform, scale = await running(rig, TI510, **keys)
    platform.locked = True
    for _ in range(2):
        assert (await scale.submit(Command.PRINT, (), ENGINEER)).status is Status.INVALID_STATE
