"""What the frames can prove is learned from them, and no weight is Good while they contradict it."""

import asyncio
from decimal import Decimal as D

import pytest

from drivers.commands import Command, Status
from drivers.mod2222.gross_bit import GrossBit
from drivers.mod2222.rounds import RoundTimer
from drivers.mod2222.watch import Watch
from drivers.reading import Stamp, State
from tests.support.good_readings import record_good
from tests.support.rig import ENGINEER, add_sample, do, running, until, weights

MOD2222 = "alfa-mod2222"
CALIBRATION = 0x14


def weight_frame(packet, *, bit=1, shown=5, tare=0):
    return (packet % 256 << 8 | 0x08, bit << 15 | 0x80, shown, tare, 0, packet % 256)


async def with_0_for_gross(rig, **keys):
    """A tared module that is the other way round from our guess. `keys` are only the gateway's."""
    line, _, platform = await add_sample(rig, MOD2222, gross_bit=0, device_items=False)
    del line.scales[0]["gross_bit"]
    line.scales[0].update(keys)
    platform.load, platform.tare = D(70), D(20)
    return line, platform, (await rig.start()).scales["Scale"]


async def test_the_gross_bit_is_unproven_then_learned_then_remembered(rig):
    _, platform, scale = await with_0_for_gross(rig)
    await until(lambda: scale.reading.state is State.OK)
    assert (scale.cause, "unproven" in scale.detail) == ("mod2222-gross-bit-unproven", True)
    platform.tare = D(0)
    await until(lambda: weights(scale) == (70, 70, 0))
    assert (scale.reading.net_mode, scale.cause) == (False, "ok")
    platform.tare = D(20)
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.state is State.OK)
    assert (weights(scale), scale.cause) == ((70, 50, 20), "ok")


async def test_a_written_gross_bit_that_the_frames_contradict_is_a_fault(rig):
    line, platform, scale = await with_0_for_gross(rig, gross_bit=1)
    platform.tare = D(0)
    await until(lambda: scale.reading.state is State.DEVICE_FAULT)
    platform.tare = D(20)
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.state is not State.STARTING)
    assert (scale.reading.state, "gross_bit = 1" in scale.detail) == (State.DEVICE_FAULT, True)
    del line.scales[0]["gross_bit"]
    await rig.plant.apply(rig.settings())
    await until(lambda: weights(rig.plant.scales["Scale"]) == (70, 50, 20))


@pytest.mark.parametrize(
    "displays",
    [
        [(0, 0, 0), (1, 0, 0), (1, 20, 0)],
        [(1, 0, 0), (0, 0, 0), (0, 20, 0), (1, 0, 20)],
        [(1, 20, 0), (0, 20, 0)],
    ],
    ids=["an empty scale is tared", "it began with an empty tare", "another indicator"],
)
def test_what_is_taken_for_proof(displays):
    gross_bit = GrossBit(1, is_written=False, indicator=1, learned={})
    for bit, shown, tare in [*displays, (1, 50, 20)]:
        reading = gross_bit.decode(weight_frame(1, bit=bit, shown=shown, tare=tare), Stamp.now())
    assert (reading.gross, reading.net) == (70, 50)


@pytest.mark.parametrize(("out_words", "command"), [(6, Command.ACCUMULATE), (6, Command.ZERO), (1, Command.ZERO)])
async def test_a_restart_of_the_module_does_not_run_a_command_again(rig, out_words, command):
    _, device, platform, scale = await running(rig, MOD2222, out_words=out_words)
    execute = platform.execute

    def run_and_restart(*arguments):
        platform.execute = execute
        asyncio.get_running_loop().call_soon(device.restart_module, 0.5)
        platform.locked = True
        return execute(*arguments)

    platform.execute = run_and_restart
    assert (await scale.submit(command, (), ENGINEER)).status is Status.TIMEOUT
    platform.load = D(30)
    await until(lambda: scale.reading.gross == 30)
    assert list(platform.ledger) == [command]


async def test_zero_words_are_the_answer_to_a_command_without_a_reply(rig):
    _, device, platform, scale = await running(rig, MOD2222)
    device.unanswered = {0x0C}
    outcome = await scale.submit(Command.ACCUMULATE, (), ENGINEER)
    assert (outcome.status, outcome.detail.cause.code) == (Status.TIMEOUT, "mod2222-command-lost")
    await until(lambda: scale.reading.state is State.OK)
    assert list(platform.ledger) == [Command.ACCUMULATE]


@pytest.mark.parametrize("poll_ms", [10, 1200])
async def test_an_indicator_in_calibration_is_never_good_and_is_noticed_later_too(rig, poll_ms):
    _, device, platform = await add_sample(rig, MOD2222, device_items=False, poll_ms=poll_ms, state_ms=200)
    device.indicators[1].menu, platform.load = CALIBRATION, D(5)
    scale = (await rig.start()).scales["Scale"]
    good = record_good(rig)
    await until(lambda: scale.reading.state is State.OUT_OF_SERVICE)
    assert not good
    device.indicators[1].menu = 0
    await until(lambda: scale.reading.gross == 5)
    device.indicators[1].menu = CALIBRATION
    await until(lambda: "calibration" in scale.detail)


@pytest.mark.parametrize("command", [Command.TARE, Command.ACCUMULATE])
async def test_no_key_is_pressed_in_a_menu_that_has_just_been_opened(rig, command):
    _, device, platform, scale = await running(rig, MOD2222, state_ms=600_000)
    device.indicators[1].menu = CALIBRATION
    outcome = await scale.submit(command, (), ENGINEER)
    assert (outcome.status, "calibration" in outcome.detail, list(platform.ledger)) == (Status.INVALID_STATE, True, [])


async def test_outputs_that_never_reach_the_module_cost_no_weight_and_are_told(rig):
    _, device, platform = await add_sample(rig, MOD2222, device_items=False)
    device.output_written, platform.load = lambda: None, D(5)
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.gross == 5)
    assert scale.cause == "mod2222-state-unanswered"
    outcome = await scale.submit(Command.TARE, (), ENGINEER)
    assert (outcome.status, "out_register" in outcome.detail) == (Status.TIMEOUT, True)


def miss_state_questions(device, count):
    """The module goes on with weights as if it had not been asked."""
    take, missed = device.output_written, []

    def take_or_miss():
        if device.output[1] & 0xFF == 0x01 and len(missed) < count:
            missed.append(device.output[1])
        else:
            take()

    device.output_written = take_or_miss


@pytest.mark.parametrize("reply", ["none", "zeros"])
async def test_an_indicator_that_never_tells_its_state_gives_weights_and_takes_keys(rig, reply):
    _, device, platform = await add_sample(rig, MOD2222, device_items=False)
    platform.load, device.unanswered = D(5), {0x01}
    if reply == "none":
        miss_state_questions(device, 1000)
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.cause == "mod2222-state-unanswered")
    for command in (Command.TARE, Command.CLEAR_TARE):
        assert (await scale.submit(command, (), ENGINEER)).status is Status.GOOD
    assert list(platform.ledger) == [Command.TARE, Command.CLEAR_TARE]


async def test_one_missed_reply_does_not_end_the_questions(rig):
    _, device, _ = await add_sample(rig, MOD2222, device_items=False)
    device.indicators[1].menu = CALIBRATION
    miss_state_questions(device, 1)
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.state is State.OUT_OF_SERVICE)


def test_a_round_of_31_indicators_is_measured_and_never_taken_for_frozen():
    timer = RoundTimer(0.2)
    watch = Watch(1.0, 1, can_look_again=True, timer=timer)
    looks = [100 + tenth / 10 for tenth in range(300)]
    readings = [watch.see(weight_frame(int(at / 1.55)), Stamp(at, 0)) for at in looks]
    assert {reading.state for reading in readings if reading} == {State.OK}
    assert all(readings[20:])
    assert timer.round_s == pytest.approx(1.55, abs=0.06)


def test_a_round_shorter_than_the_polls_is_measured_by_its_steps():
    timer = RoundTimer(0.2)
    watch = Watch(1.0, 1, can_look_again=True, timer=timer)
    for look in range(10):
        watch.see(weight_frame(250 + 5 * look), Stamp(100 + look / 2, 0))
    assert timer.round_s == pytest.approx(0.1)


async def test_the_key_pulse_and_the_age_limit_follow_a_slow_round(rig):
    _, device, platform = await add_sample(rig, MOD2222, out_words=1, device_items=False)
    device.round_s, platform.load = 1.2, D(5)
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.gross == 5)
    for _ in range(2):
        assert (await scale.submit(Command.UNLATCH, (), ENGINEER)).status is Status.UNCERTAIN
    assert list(platform.ledger) == [Command.UNLATCH] * 2
    assert 3.3 < scale.stale_s < 4.2


async def test_a_command_that_will_take_longer_is_waited_for(rig):
    _, device, platform, scale = await running(rig, MOD2222)
    device.defers_s = 3.2
    assert (await scale.submit(Command.TARE, (), ENGINEER)).status is Status.GOOD
    assert (list(platform.ledger), scale.reading.tare) == ([Command.TARE], D("25.1"))


async def test_a_command_that_takes_too_long_may_still_run(rig, clock):
    _, device, _, scale = await running(rig, MOD2222)
    device.defers_s = 500
    outcome = asyncio.ensure_future(scale.submit(Command.TARE, (), ENGINEER))
    await until(lambda: device.input()[1] & 0xFF == 0x89)
    polls = scale.stats.polls
    await until(lambda: scale.stats.polls > polls + 10)
    clock.advance(21)
    assert ((await outcome).status, "may still run" in scale.detail) == (Status.TIMEOUT, True)


@pytest.mark.parametrize("between", [(0,) * 6, (0x0701, 0, 0, 0, 0, 7), (0x0700, 1, 0, 0, 0, 7)])
def test_a_frozen_frame_that_returns_is_not_new(between):
    watch = Watch(1.0, 1, can_look_again=True)
    frames = [weight_frame(1), *[weight_frame(2)] * 50, *[between] * 3, *[weight_frame(2)] * 5]
    readings = [watch.see(frame, Stamp(100 + look / 10, 0)) for look, frame in enumerate(frames)]
    assert not [reading for reading in readings[50:] if reading and reading.state is State.OK]


async def test_a_calibration_step_does_not_hold_up_a_neighbour(rig):
    line = await rig.line("modbus-tcp")
    tables = [{"name": f"S{number}", "indicator": number} for number in (1, 2)]
    device = line.add(MOD2222, *tables, out_words=6, indicators=2, allow=["calibration"])
    device.step_s, device.platforms[2].load = 50, D(4)
    first, second = (await rig.start()).scales.values()
    await until(lambda: first.reading.state is second.reading.state is State.OK)
    step = asyncio.ensure_future(do(first, "Calibration.CaptureZero"))
    await until(lambda: device.platforms[1].ledger)
    assert (await second.submit(Command.TARE, (), ENGINEER)).status is Status.GOOD
    assert not step.done()
    await rig.stop()
    await step


async def test_the_analog_outputs_gross_code_is_written_as_it_was_read(rig):
    line, _, _ = await add_sample(rig, MOD2222, analog_gross_code=0x43)
    del line.scales[0]["analog_gross_code"]
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.state is State.OK)
    for source in ("net", "gross"):
        assert (await do(scale, "Analog.Source", source)).status is Status.GOOD
    assert [frame.body[8] for frame in line.requests if frame.body[0] == 16 and frame.body[7] == 0x0A] == [0x4C, 0x43]
