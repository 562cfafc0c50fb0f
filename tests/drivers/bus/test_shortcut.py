"""The shortcut must change nothing but the cost. A tap on the bus makes every request go the long way."""

import asyncio
import random
from unittest import mock

import pytest

from drivers import clock
from drivers.bus.diagnosis import SecondTalker
from drivers.bus.modbus_framing import TcpFraming
from drivers.errors import BadReply, DriverError, NoReply
from tests.drivers.bus.far_end import (
    ANSWER,
    KEY,
    SILENCE,
    STATE,
    TARE,
    WEIGHT,
    HangUp,
    Reply,
    code_of,
    failure_of,
    refusal,
)
from tests.support.virtual_time import about

AT_REST = Reply(body=bytes.fromhex("03 04 0000 0007"))
FAULTS = [
    SILENCE,
    refusal(6),
    refusal(11),
    (Reply(after_s=0.7),),
    (Reply(after_s=0.2),),
    (Reply(), Reply(after_s=0.02)),
    (Reply(), Reply()),
    (AT_REST,),
    (AT_REST, AT_REST._replace(after_s=0.03)),
    (HangUp(),),
    (Reply(), HangUp(after_s=0.02)),
]


@pytest.fixture
def long_ways():
    """Counts the frames that had to be searched for."""
    with mock.patch.object(TcpFraming, "take", autospec=True, side_effect=TcpFraming.take) as take:
        yield lambda: sum(not call.kwargs.get("requests") for call in take.call_args_list)


async def polled(far, count=1, times=30, **keys):
    links = await far.links(count, "modbus-tcp", **keys)
    for _ in range(times):
        for link in links:
            await link.exchange(WEIGHT)
    far.heard.clear()
    return links


async def story(far, seed, *, is_tapped):
    """All that two units' drivers and devices see of a seeded run. No streak in it is long enough to forget."""
    chance, told = random.Random(seed), []
    far.replies = 0
    links = await far.links(2, "modbus-tcp")
    bus, began = links[0].bus, clock.now()
    if is_tapped:
        bus.taps.append(lambda _: None)
    for step in range(60):
        link, request = chance.choice(links), chance.choices([WEIGHT, STATE, TARE, KEY], [8, 4, 1, 1])[0]
        far.script.clear()
        far.script.append(chance.choice(FAULTS) if chance.random() < 0.15 else ANSWER)
        link.last_check = (lambda: None) if request is KEY else None
        try:
            told.append(await link.exchange(request, wait_s=0.5 if step % 4 == 0 and request is TARE else None))
        except DriverError as error:
            told.append((type(error), code_of(error)))
        told.append((round(clock.now() - began, 1), link.counters.timeouts, link.counters.bad_frames))
        await asyncio.sleep(chance.choice([0, 0, 0.1]))
        if step % 8 == 7:
            for each in links:
                each.peer.backlog.could_confuse(WEIGHT)
    await bus.stop()
    await asyncio.sleep(2 - clock.now() % 1)
    heard, far.heard = [each.frame.body for each in far.heard], []
    return told, heard, bus.counters.transactions


@pytest.mark.parametrize("seed", range(12))
async def test_drivers_and_devices_see_the_same_either_way(far, seed):
    await asyncio.sleep(2 - clock.now() % 1)
    assert await story(far, seed, is_tapped=False) == await story(far, seed, is_tapped=True)


async def test_polls_of_several_units_take_it_and_are_counted(far, long_ways):
    links = await polled(far, count=3, times=1)
    before, counted = long_ways(), links[0].bus.counters.transactions
    for link in links:
        assert (await link.exchange(WEIGHT)).startswith(b"\x03\x04")
        assert (await link.exchange(STATE)).startswith(b"\x03\x02")
        assert (link.response_s, link.at.asked) == (about(0.01, 0.001), about(clock.now() - 0.01, 0.001))
    assert (long_ways(), links[0].bus.counters.transactions) == (before, counted + 6)


async def test_it_sends_the_standards_header(far):
    [link] = await polled(far, times=3)
    far.received.clear()
    await link.exchange(WEIGHT)
    assert far.received == bytes.fromhex("0006 0000 0006 01 03 0000 0002")


async def test_a_command_a_slow_request_and_a_like_question_go_the_long_way(far, long_ways):
    [link] = await polled(far)
    before = long_ways()
    await link.exchange(WEIGHT, wait_s=1)
    link.last_check = mock.Mock()
    await link.exchange(KEY)
    link.last_check.assert_called_once()
    assert long_ways() == before + 2
    link.last_check = None
    await link.exchange(WEIGHT)
    far.heard.clear()
    await link.exchange(TARE)
    far.was_asked(STATE, TARE)


async def test_pause_ms_is_kept(far):
    [link] = await polled(far, pause_ms=50)
    await link.exchange(WEIGHT)
    await link.exchange(WEIGHT)
    assert far.was_asked(WEIGHT, WEIGHT) == [about(0.06)]


@pytest.mark.parametrize(
    "reply",
    [
        "0020 0000 0007 01 03 04 0000 0001",  # The number before.
        "0021 0001 0007 01 03 04 0000 0001",  # Another protocol.
        "0021 0000 0007 02 03 04 0000 0001",  # Another unit.
        "0021 0000 0007 01 04 04 0000 0001",  # Another function.
        "0021 0000 0007 01 03 02 0000 0001",  # Another byte count.
        "0021 0000 0007 01 03 04 0000 00",
    ],
)
async def test_a_reply_that_is_nearly_right_is_not_taken_and_a_fence_follows(far, reply):
    [link] = await polled(far)
    far.script.append(SILENCE)
    asyncio.get_running_loop().call_later(0.01, far.send, bytes.fromhex(reply))
    assert isinstance(await failure_of(link.exchange(WEIGHT)), BadReply | NoReply)
    assert far.heard[0].frame.number == 0x21
    await link.exchange(WEIGHT)
    assert [each.frame.body for each in far.heard[-2:]] == [STATE.body, WEIGHT.body]


async def test_a_reply_in_two_pieces_is_still_believed(far):
    [link] = await polled(far)
    far.script.append(SILENCE)
    for after_s, piece in ((0.01, "0021 0000 0007 01 03"), (0.02, "04 0000 0063")):
        asyncio.get_running_loop().call_later(after_s, far.send, bytes.fromhex(piece))
    assert await link.exchange(WEIGHT) == bytes.fromhex("03 04 0000 0063")


async def test_silence_after_a_long_streak_times_out_on_time(far):
    [link] = await polled(far, times=120)
    far.script.append(SILENCE)
    began = clock.now()
    assert isinstance(await failure_of(link.exchange(WEIGHT)), NoReply)
    assert clock.now() - began == about(0.507)


async def test_a_twin_is_noticed_after_a_long_streak(far):
    [link] = await polled(far)
    far.script.append((Reply(), Reply(after_s=0.02)))
    await link.exchange(WEIGHT)
    await asyncio.sleep(0.1)
    assert isinstance(await failure_of(link.exchange(WEIGHT)), SecondTalker)


async def test_the_reply_to_an_abandoned_poll_is_not_given_to_another_unit(far):
    first, second = await polled(far, count=2)
    far.script += [(Reply(after_s=0.05, body=AT_REST.body),), (Reply(after_s=0.08),)]
    abandoned = asyncio.create_task(first.exchange(WEIGHT))
    await asyncio.sleep(0.01)
    abandoned.cancel()
    assert await second.exchange(WEIGHT, wait_s=1) != AT_REST.body
    far.heard.clear()
    await first.exchange(WEIGHT)
    far.was_asked(STATE, WEIGHT)


async def test_a_poll_that_is_abandoned_before_it_has_left_never_leaves(far):
    [link] = await polled(far)
    abandoned = asyncio.create_task(link.exchange(WEIGHT))
    asyncio.get_running_loop().call_soon(abandoned.cancel)
    await asyncio.sleep(0.1)
    far.was_asked()


@pytest.mark.parametrize("stall_s", [0.02, 0.499, 2])
async def test_a_poll_that_is_held_up_before_it_leaves_gets_its_whole_time_out(far, stall_s):
    [link] = await polled(far)
    loop = asyncio.get_running_loop()
    far.script.append((Reply(after_s=0.495),))
    loop.call_soon(loop.stall, stall_s)
    await link.exchange(WEIGHT)
    assert (link.response_s, link.at.asked) == (about(0.495, 0.001), about(far.heard[0].at, 0.001))


async def test_a_poll_waits_for_a_connection_that_is_being_renewed(far):
    [link] = await polled(far)
    link.bus.connection.renew()
    await link.exchange(WEIGHT)
    far.was_asked(STATE, WEIGHT)


async def test_a_doubt_that_arises_under_way_still_counts(far):
    [link] = await polled(far)
    asyncio.get_running_loop().call_later(0.005, link.peer.backlog.doubt)
    await link.exchange(WEIGHT)
    await link.exchange(WEIGHT)
    far.was_asked(WEIGHT, STATE, WEIGHT)


async def test_a_trace_that_begins_in_a_streak_sees_both_ways(far):
    [link] = await polled(far)
    traffic = []
    link.bus.taps.append(traffic.append)
    await link.exchange(WEIGHT)
    assert [each.sent for each in traffic] == [True, False]
