"""How long failing devices are waited for, at the exact limits and without a wire."""

import asyncio
from types import SimpleNamespace

import pytest
from pytest import approx  # noqa: PT013

from drivers.bus.numbering import Numbering
from drivers.bus.peer import Peer
from drivers.bus.schedule import Schedule
from drivers.bus.wire import Wire

NOW = 1000.0


def peer(took_s=0.0, failures=0, answered_at=NOW - 10):
    made = Peer()
    if took_s:
        made.answered(answered_at, took_s, 1.0)
    for _ in range(failures):
        made.failed(1.0)
    return made


def schedule_of(*peers, timeout_ms=500, numbering=None):
    wire = Wire(name="line", protocol="modbus-rtu", serial="line", baud=10_000, framing="8N1", timeout_ms=timeout_ms)
    return Schedule(wire, dict(enumerate(peers)), numbering or Numbering())


def fail(schedule, station, at, waited_s=0.5, *, garbage=False):
    station.failed(1.0)
    schedule.failed(station, at, waited_s, at + waited_s, heard_garbage=garbage)


@pytest.mark.parametrize(("failures", "wait_s"), [(0, 0.5), (2, 0.5), (3, 0.085), (9, 0.085)])
def test_a_dead_device_is_waited_for_about_as_long_as_it_used_to_take(failures, wait_s):
    station = peer(0.04, failures)
    assert schedule_of(peer(0.01), station).wait_s(station, 0.5, NOW) == approx(wait_s)


@pytest.mark.parametrize(("dead", "living_s", "wait_s"), [(1, 0.01, 0.573), (4, 0.01, 0.123), (4, 0.2, 0.325)])
def test_one_that_was_never_heard_gets_what_the_bus_can_spare(dead, living_s, wait_s):
    silent = [peer(failures=3) for _ in range(dead)]
    assert schedule_of(peer(living_s), *silent).wait_s(silent[0], 5.0, NOW) == approx(wait_s)


def test_when_all_are_dead_a_round_takes_six_seconds_and_nobody_rests_long():
    silent = [peer(0.01, failures=5) for _ in range(4)]
    schedule = schedule_of(*silent, peer())
    assert (schedule.wait_s(silent[0], 5.0, NOW), schedule.back_off_s(NOW)) == (1.5, 0.5)


@pytest.mark.parametrize(("dead", "rest_s"), [(0, 0.5), (1, 1.0933), (3, 3.28), (20, 8.0)])
def test_the_dead_together_take_a_small_share_of_the_bus(dead, rest_s):
    schedule = schedule_of(peer(0.01, failures=2), *(peer(0.02, failures=4) for _ in range(dead)))
    assert schedule.back_off_s(NOW) == approx(rest_s, abs=0.001)


def test_behind_a_converter_each_try_costs_its_time_out():
    numbering, dead = Numbering(), peer(0.01, failures=3)
    numbering.learn(0.25, NOW)
    schedule = schedule_of(peer(0.01), dead, numbering=numbering)
    assert [schedule.wait_s(dead, timeout_s, NOW) for timeout_s in (0.1, 0.5)] == approx([0.3, 0.5])
    assert schedule.back_off_s(NOW) == approx(4.36)


@pytest.mark.parametrize(("gap_s", "is_hurried"), [(0.5, True), (2.9, True), (3.1, False)])
def test_when_failures_spread_those_not_heard_since_get_only_their_usual_time(gap_s, is_hurried):
    first, second, unheard, heard, unknown = peer(0.01), peer(0.01), peer(0.01), peer(0.01), peer()
    schedule = schedule_of(first, second, unheard, heard, unknown)
    fail(schedule, first, NOW)
    assert (schedule.is_calm, schedule.wait_s(unheard, 0.5, NOW + 0.5)) == (True, 0.5)
    heard.answered(NOW + 0.5, 0.01, 1.0)
    fail(schedule, second, NOW + 0.5 + gap_s)
    ended = NOW + 1 + gap_s
    assert schedule.is_calm != is_hurried
    waits_s = [schedule.wait_s(station, 0.5, ended + 2.9) for station in (unheard, heard, unknown)]
    assert waits_s == approx([0.04 if is_hurried else 0.5, 0.5, 0.5])
    assert schedule.is_calm != is_hurried
    assert (schedule.wait_s(unheard, 0.5, ended + 3.1), schedule.is_calm) == (0.5, True)


@pytest.mark.parametrize(("waited_s", "others", "is_calm"), [(0.8, 1, True), (1.0, 1, False), (1.0, 0, True)])
def test_one_costly_failure_is_enough_to_hurry_the_others(waited_s, others, is_calm):
    schedule = schedule_of(failing := peer(0.01), *(peer(0.01) for _ in range(others)))
    fail(schedule, failing, NOW, waited_s)
    assert schedule.is_calm == is_calm


@pytest.mark.parametrize(
    ("waited_s", "after_s", "failures", "garbage", "is_suspect"),
    [
        (0.05, 0.4, 0, False, True),
        (0.05, 0.4, 1, True, True),
        (0.05, 0.4, 1, False, False),
        (0.05, 0.6, 0, True, False),
        (0.5, 0.4, 0, True, False),
    ],
)
def test_a_device_that_was_cut_short_may_be_what_spoils_the_next_reply(
    waited_s, after_s, failures, garbage, is_suspect
):
    slow, neighbour, asked_again = peer(0.01, failures=3), peer(0.01, failures), []
    slow.watchers.append(SimpleNamespace(poll_soon=lambda: asked_again.append(slow)))
    schedule = schedule_of(slow, neighbour)
    fail(schedule, slow, NOW, waited_s)
    fail(schedule, neighbour, NOW + after_s, garbage=garbage)
    assert (len(asked_again), schedule.wait_s(slow, 0.5, NOW + 9) == 0.5) == (is_suspect, is_suspect)


def watched(station, fresh_until):
    station.watchers.append(SimpleNamespace(fresh_until=fresh_until))
    return station


def test_a_long_try_is_put_off_for_up_to_a_second_while_a_living_scale_would_go_stale():
    for wait_s, put_off_s, fresh_s, gives_way in (
        (0.5, 0, 1.39, True),
        (0.5, 0, 1.41, False),
        (0.11, 0, 0, True),
        (0.1, 0, 0, False),
        (0.09, 0, 0, False),
        (0.5, 1.0, 0, True),
        (0.5, 1.01, 0, False),
    ):
        schedule = schedule_of(watched(peer(0.01), NOW + fresh_s), failing := peer(0.01, failures=1))
        assert schedule.must_give_way(failing, wait_s, NOW - put_off_s, NOW) == gives_way, (wait_s, put_off_s, fresh_s)


def test_a_device_that_answered_late_counts_as_living():
    schedule = schedule_of(other := watched(peer(0.01, failures=1), NOW), failing := peer(0.01, failures=1))
    assert not schedule.must_give_way(failing, 0.5, NOW, NOW)
    schedule.heard_late(other)
    assert schedule.must_give_way(failing, 0.5, NOW, NOW)
    schedule.heard_late(failing)
    assert not schedule.must_give_way(failing, 0.5, NOW, NOW)


def test_a_failing_device_gives_way_while_a_converter_has_a_queue():
    numbering, failing = Numbering(), peer(0.01, failures=1)
    for unit in (1, 2):
        numbering.next()
        numbering.timed_out(unit, NOW)
    assert schedule_of(failing, numbering=numbering).must_give_way(failing, 0.01, NOW, NOW)


def test_a_device_is_cut_short_only_from_its_fourth_failure_and_suspected_only_for_its_time_out():
    for failures, later_at, is_suspect in ((2, 0.2, False), (3, 0.2, True), (8, 0.2, True), (3, 0.6, False)):
        schedule = schedule_of(slow := peer(0.01, failures), neighbour := peer(0.01, failures=5))
        fail(schedule, slow, NOW, 0.05)
        fail(schedule, neighbour, NOW + 0.05, 0.05)
        fail(schedule, neighbour, NOW + later_at, 0.05, garbage=True)
        assert slow.answered_late == is_suspect, (failures, later_at)


def test_only_a_first_failure_shows_an_outage():
    schedule = schedule_of(failing := peer(0.01, failures=1), peer(0.01))
    fail(schedule, failing, NOW, 2.0)
    assert schedule.is_calm


async def test_in_an_outage_those_heard_since_it_began_go_first_and_those_never_heard_last():
    owners = {"nobody": None, "never": peer(), "before": peer(0.01), "since": peer(0.01, answered_at=NOW + 0.5)}
    schedule, served = schedule_of(failing := peer(0.01), peer()), []

    async def take_turn(name):
        await schedule.turns.wait(urgent=False, owner=owners[name])
        served.append(name)
        schedule.turns.give_back()

    schedule.turns.take_if_free()
    tasks = [asyncio.create_task(take_turn(name)) for name in owners]
    await asyncio.sleep(0)
    fail(schedule, failing, NOW, 1.0)
    schedule.turns.give_back()
    await asyncio.wait(tasks)
    assert served == ["since", "before", "nobody", "never"]
