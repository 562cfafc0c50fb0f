"""When a connection is opened again, and what is said of it meanwhile."""

import asyncio
from asyncio import sleep
from itertools import pairwise

import pytest
from structlog.testing import capture_logs

from drivers import clock
from drivers.bus.connection import Connection
from drivers.errors import LinkDown
from tests.drivers.bus.far_end import code_of, failure_of, wire_of
from tests.support.virtual_time import about

SERIAL = {"serial": "line", "baud": 9600, "framing": "8N1"}


def unopened(**keys):
    return Connection(wire_of(**keys), lambda _: None, lambda: None)


async def opened(far, **keys):
    return await far.start(unopened(**keys))


def waits(far):
    return [later - earlier for earlier, later in pairwise(far.attempts)]


async def close_after(far, connection, replies=0, after_s=0.2):
    for _ in range(replies):
        connection.count_reply(clock.now())
    await sleep(after_s)
    far.hang_up()
    await sleep(0.001)


async def test_bytes_pass_both_ways_between_start_and_stop(far):
    events = []
    connection = Connection(wire_of(), events.append, lambda: events.append("lost"), lambda: events.append("opened"))
    assert (connection.is_open, connection.is_ready, connection.epoch) == (False, False, 0)
    with pytest.raises(LinkDown, match="not open yet"):
        connection.write(b"too early")
    await far.start(connection)
    assert (connection.is_open, connection.is_ready, connection.is_rationed, connection.epoch) == (True, True, False, 1)
    connection.write(b"request")
    far.send(b"reply")
    await sleep(0.01)
    await connection.stop()
    await sleep(5)
    assert (events, far.received, len(far.attempts)) == (["opened", b"reply", "lost"], b"request", 1)
    assert code_of(await failure_of(connection.get_ready())) == "connection-closed"
    far.send(b"too late")
    await sleep(0.01)
    assert len(events) == 3


async def test_a_connection_that_was_never_started_can_be_stopped(far):
    await (connection := unopened()).stop()
    assert code_of(await failure_of(connection.get_ready())) == "bus-opening"


async def test_a_listeners_connection_is_never_ready_for_writing(far):
    connection = await opened(far, listen_only=True)
    assert (connection.is_open, connection.is_ready) == (True, False)


async def test_what_is_missing_is_tried_ever_less_often_and_each_cause_is_logged_once(far):
    far.opening_error = LinkDown("missing")
    with capture_logs() as logs:
        connection = await opened(far)
        await sleep(8)
        assert waits(far) == about([0.1, 0.2, 0.4, 0.8, 1.6, 2, 2])
        for text in ("absent", "absent", "refused"):
            far.opening_error = LinkDown(text.encode().decode())
            await sleep(2)
    assert [entry["detail"] for entry in logs] == ["missing", "absent", "refused"]
    assert str(await failure_of(connection.get_ready())) == "refused"


async def test_an_unexpected_error_is_reported_and_survived(far):
    far.opening_error = KeyError("odd")
    connection = await opened(far)
    assert code_of(connection.problem) == "bus-failed"
    far.opening_error = None
    await sleep(0.1)
    assert connection.is_open


@pytest.mark.parametrize(("open_s", "wait_s"), [(29.5, 0.4), (30.5, 0.1)])
async def test_after_half_a_steady_minute_a_port_is_tried_quickly_again(far, open_s, wait_s):
    connection = await opened(far, **SERIAL)
    for _ in range(2):
        await close_after(far, connection, replies=1, after_s=0.2)
        assert code_of(connection.problem) == "port-gone"
    await sleep(0.2)
    await close_after(far, connection, after_s=open_s)
    closed_at = clock.now()
    await sleep(1)
    assert (far.attempts[-1] - closed_at, connection.is_rationed) == (about(wait_s), False)


@pytest.mark.parametrize(("replies", "after_s", "is_normal"), [(0, 0.09, False), (0, 0.11, True), (1, 0.01, True)])
async def test_a_normal_close_is_mended_at_once_unlike_being_turned_away(far, replies, after_s, is_normal):
    connection = await opened(far)
    await close_after(far, connection, replies, after_s)
    assert (connection.is_open, connection.epoch) == (is_normal, 1 + is_normal)


@pytest.mark.parametrize(
    ("replies", "after_s", "ready"),
    [(1, 0.24, [True, False, False]), (2, 0.24, [True, True, False]), (1, 0.26, [True] * 3), (0, 0.2, [True] * 3)],
)
async def test_a_server_that_closed_straight_after_its_replies_is_expected_to_again(far, replies, after_s, ready):
    connection = await opened(far)
    await close_after(far, connection, replies=1, after_s=0)
    await close_after(far, connection, replies, after_s)
    assert connection.is_rationed == (not ready[1])
    for is_ready in ready:
        assert connection.is_ready == is_ready
        connection.count_reply(clock.now())


@pytest.mark.parametrize(("closes_s", "waited_s", "is_rationed"), [(0.1, 0.1, True), (9, 0.25, False)])
async def test_a_close_that_is_due_is_waited_for_a_quarter_of_a_second(far, closes_s, waited_s, is_rationed):
    connection = await opened(far)
    await close_after(far, connection, replies=1)
    connection.count_reply(began := clock.now())
    asyncio.get_running_loop().call_later(closes_s, far.hang_up)
    await connection.get_ready()
    assert (clock.now() - began, connection.is_rationed, connection.is_ready) == (about(waited_s), is_rationed, True)


@pytest.mark.parametrize(
    ("closes", "replies", "is_habit"), [(1, 0, False), (2, 0, True), (3, 0, True), (1, 1, True), (1, 2, False)]
)
async def test_a_server_that_closes_by_habit_may_refuse_for_a_moment(far, closes, replies, is_habit):
    connection = await opened(far)
    for _ in range(2):  # The habit must be learned anew after each failure.
        for _ in range(closes - 1):
            await close_after(far, connection, replies)
        far.opening_error = LinkDown("refused")
        far.attempts.clear()
        await close_after(far, connection, replies)
        await sleep(0.28)
        assert connection.is_open == is_habit
        assert waits(far)[0] == about(0.02 if is_habit else 0.1, within=0.001)
        await sleep(0.05)
        assert (connection.problem, connection.is_rationed) == ("refused", False)
        far.opening_error = None
        await sleep(3)


async def test_a_dropped_connection_gives_its_reason_until_it_is_open_again(far):
    connection = await opened(far)
    connection.count_reply(clock.now())
    connection.drop("jammed")
    connection.drop("a second reason")
    connection.renew()
    assert (connection.is_open, connection.is_ready, connection.why_lost) == (False, False, "jammed")
    with pytest.raises(LinkDown, match="jammed"):
        connection.write(b"request")
    await sleep(0.09)
    assert (connection.problem, connection.epoch) == ("jammed", 1)
    await sleep(0.02)
    assert (connection.is_open, connection.is_rationed, connection.epoch) == (True, False, 2)


async def test_a_reason_explains_a_close_that_came_first_but_no_other_problem(far):
    connection = await opened(far)
    await close_after(far, connection, after_s=0)
    connection.drop("no session")
    assert connection.problem == "no session"
    for problem in ("0 comes before", "z comes after"):
        far.opening_error = LinkDown(problem)
        await sleep(2)
        connection.drop("no session")
        connection.renew()
        connection.discard_output(is_command=True)
        assert connection.problem == problem


@pytest.mark.parametrize("keys", [{}, SERIAL])
async def test_a_renewal_is_no_outage_and_no_habit_of_the_server(far, keys):
    connection = await opened(far, **keys)
    for epoch in (2, 3):
        connection.count_reply(began := clock.now())
        connection.renew()
        assert (connection.is_open, connection.is_ready) == (True, False)
        await connection.get_ready()
        assert (connection.epoch, connection.is_ready, connection.is_rationed) == (epoch, True, False)
        assert clock.now() == about(began)
    far.opening_error = LinkDown("refused")
    connection.renew()
    assert (str(await failure_of(connection.get_ready())), clock.now()) == ("refused", about(began))


@pytest.mark.parametrize(
    ("keys", "is_stalled", "is_command", "is_renewed"),
    [
        ({}, True, True, True),
        ({}, True, False, False),
        ({}, False, True, False),
        (SERIAL, True, False, True),
        (SERIAL, False, True, False),
    ],
)
async def test_what_has_not_left_is_dropped_with_the_connection(far, keys, is_stalled, is_command, is_renewed):
    connection = await opened(far, **keys)
    if is_stalled:
        far.stall()
    connection.write(b"request")
    await sleep(0.3)
    connection.discard_output(is_command=is_command)
    await sleep(0.001)
    assert (connection.is_open, connection.epoch) == (True, 1 + is_renewed)


async def test_a_port_that_takes_nothing_is_closed_and_says_why(far):
    def take_nothing(_):
        raise LinkDown("stuck")

    connection = await opened(far, **SERIAL)
    far.near_end.write = take_nothing
    with pytest.raises(LinkDown, match="stuck"):
        connection.write(b"tare")
    assert (connection.is_open, connection.why_lost) == (False, "stuck")
