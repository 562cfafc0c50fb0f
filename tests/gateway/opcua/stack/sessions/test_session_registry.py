"""What a session starts with, and what the registry does when one ends. test_session_rules.py has who gives way."""

import asyncio
from types import SimpleNamespace

import pytest
from asyncua import ua
from structlog.testing import capture_logs

from drivers.items import Role
from gateway.opcua.stack.sessions.registry import Sessions, dominant_host
from gateway.opcua.stack.sessions.session import Login, Protection, Session
from gateway.opcua.stack.space.calls import SessionUser
from gateway.opcua.stack.space.store import NodeStore
from gateway.opcua.stack.values import Refusal
from tests.support.opcua import opcua_settings

ANA = Login("ana", "hash")
Mode = ua.MonitoringMode


@pytest.fixture
def space():
    return NodeStore("urn:test")


@pytest.fixture
async def sessions(clock, space, monkeypatch):
    monkeypatch.setattr("tests.support.clock.time", SimpleNamespace(monotonic=lambda: 1000.0))
    sessions = Sessions(opcua_settings(max_sessions=4), space)
    yield sessions
    for session in (*sessions, *sessions.closed):
        sessions.close(session, "the test is over")


def add(sessions, host="m", login=ANA, **wanted):
    connection = SimpleNamespace(host=host, peer=f"{host}:1", is_connected=True, is_ready=True)
    protection = Protection(ua.MessageSecurityMode.None_, "", b"", b"")
    session = Session(connection, protection, ua.CreateSessionParameters(**wanted))
    session.login = login
    sessions.add(session)
    return session


def subscribe(sessions, session):
    return sessions.subscribe(session, ua.CreateSubscriptionParameters(60_000))


async def test_a_new_session_has_random_secrets_and_the_least_role(sessions):
    session = add(sessions)
    assert (session.id.NamespaceIndex, session.token.NamespaceIndex) == (1, 0)
    assert (len(session.token.Identifier), len(session.nonce), session.name) == (32, 32, "")
    assert session.user == SessionUser("ana", Role.VIEWER, "m:1", session.id)
    assert sessions.find(session.token) is sessions.with_id(session.id) is session
    assert (len({session.login, Login("ana", "hash")}), repr(session.login)) == (1, "Login(name='ana')")


async def test_a_session_is_abandoned_after_30_s_of_silence_or_without_a_connection(sessions, clock):
    silent, waiting, cut_off, closed = (add(sessions) for _ in range(4))
    waiting.publisher.waiting = ["a Publish request"]
    cut_off.connection.is_connected = False
    sessions.close(closed, "gone")
    for seconds, is_silent in ((30, False), (0.5, True)):
        clock.advance(seconds)
        assert [each.is_abandoned for each in (silent, waiting, cut_off, closed)] == [is_silent, False, True, True]
    waiting.publisher.waiting = []


async def test_a_session_counts_the_items_of_all_its_subscriptions(sessions):
    session = add(sessions)
    subscriptions = [subscribe(sessions, session) for _ in range(2)]
    for subscription in subscriptions:
        subscription.items.update({1: None, 2: None})
    assert session.item_count == 4
    for subscription in subscriptions:
        subscription.items.clear()


@pytest.mark.parametrize("login", [ANA, None])
async def test_closing_ends_all_that_a_session_has_once(sessions, login):
    session, told = add(sessions, login=login), []
    sessions.on_close = told.append
    subscribe(sessions, session)
    session.cancellable[task := asyncio.create_task(asyncio.Event().wait())] = 1
    session.continuations[b"point"] = None
    with capture_logs() as logged:
        for _ in range(2):
            sessions.close(session, "gone")
    assert (told, task.cancelling(), session.continuations, session.publisher.subscriptions) == ([session], 1, {}, {})
    assert ([entry["reason"] for entry in logged], sessions.closed) == (["gone"] if login else [], [])
    with pytest.raises(Refusal):
        sessions.find(session.token)


async def test_a_session_lives_for_the_whole_of_its_time_out(sessions, clock):
    sessions_by_age = [add(sessions, RequestedSessionTimeout=timeout_ms) for timeout_ms in (1_999_999, 2_000_000)]
    clock.advance(2000)
    assert len(list(sessions.tidy())) == 2
    assert [session.is_closed for session in sessions_by_age] == [True, False]


@pytest.mark.parametrize(("hosts", "dominant"), [("mmmab", "m"), ("mmabc", None), ("mmmmabc", "m"), ("mmmabc", None)])
def test_most_of_the_places_is_more_than_half(hosts, dominant):
    assert dominant_host(list(hosts), "z") == dominant


@pytest.mark.parametrize("login", [None, ANA])
async def test_the_longest_idle_session_of_the_host_with_most_gives_way(sessions, clock, login):
    present = []
    for host in ("z", "m", "m", "m" if login else "a"):
        present.append(add(sessions, f"host {host}", login))
        clock.advance(1)
    present[1].last_used = clock()
    present[3].last_used = clock() if login else 0
    add(sessions, "newcomer")
    assert [session.is_closed for session in present] == [False, False, True, False]


async def test_events_are_kept_for_the_slowest_item_that_is_not_disabled(sessions, space):
    def listen(session, next_event, mode):
        item = SimpleNamespace(next_event=next_event, mode=mode)
        subscribe(sessions, session).event_items = [item]
        return item

    def first_kept():
        list(sessions.tidy())
        return space.events.first

    for _ in range(9):
        space.events.emit(None)
    present, away = add(sessions), add(sessions)
    listen(present, 1, Mode.Disabled)
    items = [listen(away, 3, Mode.Sampling), listen(present, 5, Mode.Reporting)]
    sessions.close(away, "gone", keeps_subscriptions=True)
    for item in items:
        assert first_kept() == item.next_event
        item.mode = Mode.Disabled
    assert first_kept() == 9
