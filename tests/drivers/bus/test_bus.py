"""One transaction at a time: the silent gap, the time-out, traces, and when the connection is given up."""

import asyncio
from asyncio import sleep
from dataclasses import replace

import pytest

from drivers import clock
from drivers.bus import modbus_pdu, tenso_framing
from drivers.bus.bus import Bus, Counters, Traffic
from drivers.bus.link import Link
from drivers.errors import NoReply, NotSent
from tests.drivers.bus.far_end import (
    ANSWER,
    KEY,
    SILENCE,
    STATE,
    WEIGHT,
    HangUp,
    Reply,
    code_of,
    failure_of,
    refusal,
    wire_of,
)
from tests.support.virtual_time import about

hexed = bytes.fromhex
# A character takes a millisecond.
LINE = {"baud": 10_000, "framing": "8N1"}
SERIAL = {"serial": "line", **LINE}
# The example of the Modbus specification.
READ, READ_FRAME = modbus_pdu.read(0x6B, 3), hexed("11 03 006B 0003 7687")
REPLY_FRAME = hexed("11 03 06 AE41 5652 4340 49AD")


def no_objection():
    """Marks a request as a command."""


def timed_out_after(seconds):
    """Time-outs move in steps of 4 ms, and a reply gets 5 ms of grace."""
    return about(seconds + 0.007, within=0.0021)


async def test_a_transaction_is_sent_once_timed_and_counted(far):
    link = Link(bus := await far.bus(), 17)
    far.script += [(Reply(0.2, REPLY_FRAME[1:-2]),)]
    began = clock.now()
    done = await bus.transact(link.station, READ, 0.5)
    assert (far.received, done.reply, done.error, done.timed_out) == (READ_FRAME, REPLY_FRAME[1:-2], None, False)
    assert (done.at.asked, done.response_s, done.needs_no_proof) == (began, about(0.2), False)
    await sleep(0.7)
    assert (await bus.transact(link.station, READ, 0.5)).quiet_s == about(0.7)
    assert (bus.counters, bus.trouble) == (Counters(transactions=2, busy_s=about(0.21)), "")


async def test_each_transaction_has_its_own_time_out_whatever_came_before(far):
    [link] = await far.links(1)
    for earlier_s, wait_s, rest_s in ((3, 0.2, 0), (0.3, 0.3, 0), (0.1, 2, 0), (0.1, 0.3, 0.2)):
        far.script += [ANSWER, SILENCE]
        await link.bus.transact(1, STATE, earlier_s)
        await sleep(rest_s)
        done = await link.bus.transact(1, STATE, wait_s)
        assert (done.timed_out, code_of(done.error), done.response_s) == (True, "no-reply", timed_out_after(wait_s))


@pytest.mark.parametrize(("request_", "characters"), [(WEIGHT, 8 + 9), (replace(WEIGHT, size=None), 8 + 35)])
async def test_on_a_serial_line_the_time_out_allows_for_request_and_reply(far, request_, characters):
    [link] = await far.links(1, baud=1000, framing="8N1")
    far.habits[1] = SILENCE
    assert (await link.bus.transact(1, request_, 0.5)).response_s == timed_out_after(0.5 + characters / 100)


@pytest.mark.parametrize(
    ("keys", "quiet_s"), [({}, 0), (LINE, 0.00385), (LINE | {"pause_ms": 1}, 0.00385), ({"pause_ms": 2000}, 2)]
)
async def test_a_request_leaves_when_the_line_has_been_quiet_for_the_gap_or_the_pause(far, keys, quiet_s):
    [link] = await far.links(1, **keys)
    bus, checked_at = link.bus, []
    await bus.transact(1, STATE, 0.5)
    replied_at, busy_s = clock.now(), bus.counters.busy_s
    assert bus.is_ready() == (not quiet_s)
    await bus.transact(1, STATE, 0.5, lambda: checked_at.append(clock.now()))
    assert [*checked_at, far.heard[-1].at] == about([replied_at + quiet_s] * 2, within=0.0001)
    assert bus.counters.busy_s - busy_s == about(quiet_s + 0.01, within=0.0001)
    await sleep(quiet_s + 0.0001)
    assert bus.is_ready()


@pytest.mark.parametrize(("noise_s", "is_jammed"), [(1.9, False), (2.1, True)])
async def test_a_line_that_is_never_silent_gets_no_request_and_is_reported_for_ten_seconds(far, noise_s, is_jammed):
    link = Link(bus := await far.bus(pause_ms=50, timeout_ms=2000), 1)
    for step in range(round(noise_s / 0.02)):
        asyncio.get_running_loop().call_later(step * 0.02, far.send, b"\x55")
    await sleep(0.001)
    if not is_jammed:
        assert (await link.exchange(KEY), bus.trouble) == (KEY.body, "")
        return
    error = await failure_of(link.exchange(KEY))
    assert (type(error), code_of(error), far.received) == (NotSent, "line-jammed", b"")
    await sleep(9.9)
    assert code_of(bus.trouble) == "line-jammed"
    await sleep(0.2)
    assert bus.trouble == ""


async def test_a_bus_tells_why_it_is_not_open(far):
    bus = Bus(wire_of())
    assert (code_of(bus.trouble), bus.is_ready()) == ("bus-opening", False)
    await far.start(bus)
    bus.connection.drop("dropped")
    assert bus.trouble == "dropped"


async def test_a_bus_tells_of_a_second_talker_and_of_a_living_device_that_needs_a_pause(far):
    _, link = await far.links(2)
    link.peer.hasty_failures = 2
    for failures, code in ((2, "needs-pause"), (3, ""), (4, "")):
        link.peer.failures = failures
        assert code_of(link.bus.trouble) == code
    link.peer.backlog.talkers.is_disputed = True
    assert (code_of(link.bus.trouble), "address 2" in link.bus.trouble) == ("second-talker", True)


async def test_a_trace_gets_both_directions_but_no_secret(far):
    link, traffic = Link(await far.bus(), 17), []
    link.bus.taps.append(traffic.append)
    far.send(b"noise")
    await sleep(0.01)
    far.habits[17] = (Reply(body=REPLY_FRAME[1:-2]),)
    await link.exchange(READ)
    await link.exchange(replace(READ, secret=True))
    assert traffic == [
        Traffic(sent=False, data=b"noise"),
        Traffic(sent=True, data=READ_FRAME),
        Traffic(sent=False, data=REPLY_FRAME),
        Traffic(sent=True, data=None),
        Traffic(sent=False, data=None),
    ]


async def test_a_tenso_request_first_ends_whatever_was_on_the_line_unless_that_was_a_frame(far):
    link, frame = Link(await far.bus("tenso-m"), 1), hexed("FF 01 C3 E3 FF FF")
    for noise, lead_in in ((b"", b"\xff\xff"), (b"", b""), (b"\x55", b"\xff\xff")):
        far.received.clear()
        far.send(noise)
        await sleep(0.01)
        await link.exchange(tenso_framing.request(b"\xc3"))
        assert far.received == lead_in + frame


async def test_a_lost_connection_ends_the_transaction_at_once_and_counts_as_no_reply(far):
    link = Link(bus := await far.bus(), 1)
    await sleep(1)
    far.script += [(HangUp(0.02),)]
    done = await bus.transact(link.station, KEY, 0.5)
    assert (type(done.error), code_of(done.error), done.response_s) == (NoReply, "connection-closed", about(0.02))
    assert (done.was_cut_off, done.timed_out) == (True, False)
    await sleep(1)
    far.was_asked(KEY)


async def test_a_reply_that_came_before_the_close_stands(far):
    [link] = await far.links(1)
    done = await link.bus.transact(1, KEY, 0.5)
    far.hang_up()
    await sleep(0.01)
    assert (done.reply, done.was_cut_off, link.peer.backlog.could_confuse(KEY)) == (KEY.body, False, True)


@pytest.mark.parametrize(("protocol", "kept_s"), [("modbus-rtu", 0.02), ("modbus-tcp", 0)])
async def test_a_server_that_closes_after_each_reply_gets_no_fences_but_time_to_empty_itself(far, protocol, kept_s):
    far.habits[1] = (Reply(), HangUp(0.015))
    link = Link(await far.bus(protocol), 1, (WEIGHT, STATE))
    for _ in range(3):
        await link.exchange(WEIGHT)
    far.heard.clear()
    for _ in range(2):
        await link.exchange(WEIGHT)
    assert far.was_asked(WEIGHT, WEIGHT) == about([0.015 + kept_s], within=0.001)


async def test_a_request_without_a_reply_is_not_counted_as_the_reply_after_which_a_server_closes(far):
    link = Link(bus := await far.bus(), 1)
    far.script += [(Reply(0.05, b"\3\2\0\0"), HangUp(0.2))]
    await bus.transact(link.station, WEIGHT, 0.1)
    await sleep(0.2)
    assert (bus.connection.epoch, bus.connection.is_rationed) == (2, False)


@pytest.mark.parametrize(("protocol", "numbers"), [("modbus-tcp", [1]), ("modbus-rtu", [])])
async def test_the_number_of_a_request_that_timed_out_stays_open_as_long_as_the_connection(far, protocol, numbers):
    link = Link(bus := await far.bus(protocol), 1)
    far.script += [SILENCE]
    await bus.transact(link.station, WEIGHT, 0.5)
    assert list(bus.numbering.open) == numbers
    far.hang_up()
    await sleep(0.01)
    assert not bus.numbering.open


@pytest.mark.parametrize("is_cancelled", [False, True])
@pytest.mark.parametrize("last_check", [None, no_objection])
async def test_a_command_that_was_not_delivered_goes_with_its_connection(far, last_check, is_cancelled):
    [link] = await far.links(1)
    far.stall()
    await asyncio.wait([task := asyncio.create_task(link.bus.transact(1, KEY, 0.5, last_check))], timeout=0.1)
    if is_cancelled:
        task.cancel()
    await sleep(1)
    assert (task.cancelled(), link.bus.connection.epoch) == (is_cancelled, 2 if last_check else 1)


@pytest.mark.parametrize(
    ("keys", "steps", "connections"),
    [
        ({}, "lost-command lost-poll", 2),
        ({}, "lost-command lost-poll lost-poll", 2),
        ({}, "lost-command lost-command lost-poll", 2),
        ({}, "lost-poll lost-poll", 1),
        ({}, "lost-poll lost-command", 1),
        ({}, "lost-command poll lost-poll", 1),
        (SERIAL, "lost-command lost-poll", 1),
    ],
)
async def test_a_server_that_may_be_holding_a_command_loses_the_connection(far, keys, steps, connections):
    link = Link(bus := await far.bus(**keys), 1)
    for step in steps.split():
        far.script += [SILENCE if "lost" in step else ANSWER]
        await bus.transact(link.station, STATE, 0.1, no_objection if "command" in step else None, needs_no_proof=True)
        await sleep(0.01)
    assert bus.connection.epoch == connections


@pytest.mark.parametrize(("protocol", "fate"), [("modbus-rtu", SILENCE), ("modbus-tcp", refusal(11))])
@pytest.mark.parametrize(
    ("failures", "silent_s", "is_renewed"), [((3, 4), 5.1, True), ((3, 4), 4.9, False), ((3, 2), 9, False)]
)
async def test_a_bus_on_which_all_are_dead_for_five_seconds_is_opened_afresh(
    far, protocol, fate, failures, silent_s, is_renewed
):
    links = await far.links(2, protocol)
    bus, far.habits[1], began = links[0].bus, fate, clock.now()
    links.append(Link(bus, 3))  # One that is never polled does not count.
    for link, count in zip(links, failures, strict=False):
        link.peer.failures = count
    for at in (0, 2, silent_s - 0.01):
        await sleep(began + at - clock.now())
        await bus.transact(1, STATE, 0.02)
    await sleep(0.01)
    assert bus.connection.epoch == 1 + is_renewed


@pytest.mark.parametrize(("neighbours_fate", "is_renewed"), [(ANSWER, False), (refusal(2), False), (SILENCE, True)])
async def test_any_reply_starts_those_five_seconds_again(far, neighbours_fate, is_renewed):
    dead, neighbour = Link(bus := await far.bus(), 1), Link(bus, 2)
    dead.peer.failures = 3
    far.script += [SILENCE, neighbours_fate, SILENCE]
    for link in (dead, neighbour, dead):
        await bus.transact(link.station, STATE, 0.1)
        await sleep(3)
    assert bus.connection.epoch == 1 + is_renewed


async def test_a_bus_that_listens_sends_nothing_and_tells_what_it_hears_unless_that_may_be_old(far):
    bus, heard = await far.bus(listen_only=True, **LINE), []
    bus.listener.subscribe(17, heard.append)
    for after_s, noise in ((0.1, b""), (2, b"\x55" * 4), (2, b"")):
        await sleep(after_s)
        far.send(noise + READ_FRAME + REPLY_FRAME)
    await sleep(0.01)
    assert [exchange.reply for exchange in heard] == [REPLY_FRAME[1:-2]] * 2
    assert bus.counters == Counters(transactions=3, bad_frames=1, busy_s=pytest.approx(0.061))
    assert (code_of(await failure_of(bus.transact(17, READ, 0.5))), far.received) == ("bus-listens", b"")
    far.send((READ_FRAME + REPLY_FRAME) * 50)
    await sleep(0.01)
    assert (len(heard), code_of(bus.listener.why_unheard(17, 0.015))) == (2, "line-too-fast")


@pytest.mark.parametrize(("quiet_s", "is_read_first"), [(0.09, False), (0.11, True)])
async def test_after_a_stall_what_has_come_is_read_before_a_request_leaves(far, quiet_s, is_read_first):
    [link], traffic = await far.links(1), []
    await link.exchange(WEIGHT)
    link.bus.taps.append(traffic.append)
    far.send(b"\x55")
    asyncio.get_running_loop().stall(quiet_s)
    await link.exchange(WEIGHT)
    assert traffic[0].sent != is_read_first
