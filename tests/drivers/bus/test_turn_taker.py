"""The order in which the living, the failing, commands and scans get the bus."""

import asyncio
from types import SimpleNamespace

import pytest

from drivers import clock
from drivers.bus.link import Link
from tests.drivers.bus.far_end import KEY, SILENCE, WEIGHT, failure_of
from tests.support.virtual_time import about


async def ask_together(*links):
    await asyncio.gather(*(link.exchange(KEY) for link in links))


def is_free(bus):
    return bus.turns.take_if_free() and bus.schedule.failing_lane.take_if_free()


def become(link, role):
    link.peer.failures = {"failing": 1, "urgent and failing": 1, "dead": 3}.get(role, 0)
    link.is_guest, link.urgent = role == "scan", "urgent" in role


@pytest.mark.parametrize(
    ("roles", "order"),
    [
        (["living"] * 4, [1, 2, 3, 4]),
        (["living", "living", "living", "urgent"], [1, 4, 2, 3]),
        (["living", "urgent", "urgent", "living"], [1, 2, 4, 3]),
        (["failing", "failing", "living", "living"], [1, 3, 4, 2]),
        (["failing", "urgent and failing", "living", "living"], [1, 2, 3, 4]),
        (["dead", "dead", "living", "living"], [1, 2, 3, 4]),
        (["scan", "scan", "failing", "living"], [1, 4, 3, 2]),
    ],
)
async def test_commands_go_first_and_the_living_go_between_long_waits(far, roles, order):
    links = await far.links(4)
    for link, role in zip(links, roles, strict=True):
        become(link, role)
    await ask_together(*links)
    assert (far.stations, is_free(links[0].bus)) == (order, True)


async def test_requests_that_belong_together_keep_the_turn(far):
    link, other = await far.links(2)
    async with link.one_turn():
        waiting = asyncio.create_task(other.exchange(KEY))
        await link.exchange(KEY)
        await link.exchange(KEY)
    await link.exchange(KEY)
    assert (far.stations, waiting.done(), is_free(link.bus)) == ([1, 1, 2, 1], True, True)


@pytest.mark.parametrize("role", ["living", "failing"])
async def test_one_that_is_cancelled_in_the_queue_holds_nothing_and_frees_nothing_of_anothers(far, role):
    holder, link = await far.links(2)
    holder.is_guest = role == "living"
    become(link, role)
    async with holder.one_turn():
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(link.exchange(KEY), 1)
        assert link.bus.schedule.failing_lane.take_if_free() != holder.is_guest
    assert (far.heard, link.bus.turns.take_if_free()) == ([], True)


@pytest.mark.parametrize(
    ("role", "relieved_s", "put_off_s"),
    [("failing", 9, 1.01), ("failing", 0.29, 0.3), ("scan", 9, 1.01), ("urgent and failing", 9, 0), ("living", 9, 0)],
)
async def test_a_long_try_is_put_off_for_up_to_a_second_while_a_weight_is_about_to_go_stale(
    far, role, relieved_s, put_off_s
):
    living, link = await far.links(2)
    living.peer.watchers.append(SimpleNamespace(fresh_until=(began := clock.now())))
    asyncio.get_running_loop().call_later(relieved_s, living.peer.watchers.clear)
    become(link, role)
    await link.exchange(KEY)
    assert (far.heard[0].at - began, is_free(link.bus)) == (about(put_off_s, within=0.011), True)


async def test_how_long_a_failing_device_is_left_alone(far):
    _, link = await far.links(2)
    for failures, rest_s in ((0, 0.5), (2, 0.5), (3, 0.627), (4, 0.627)):
        link.peer.failures = failures
        assert link.back_off_s() == about(rest_s)
    link.peer.failures, link.peer.backlog.talkers.is_disputed = 0, True
    assert link.back_off_s() == 0.25


@pytest.mark.parametrize(("due_s", "waited_s"), [(0.15, 0.15), (9, 0.4)])
async def test_a_copy_is_waited_for_without_holding_the_bus_and_not_for_ever(far, due_s, waited_s):
    link, other = await far.links(2)
    began = clock.now()
    link.peer.backlog.copies.until = began + due_s
    asking = asyncio.create_task(other.exchange(WEIGHT))
    async with link.one_turn():
        assert (clock.now() - began, asking.done()) == (about(waited_s), True)


async def test_a_poll_of_the_living_leaves_the_lane_of_the_failing_alone(far):
    [link] = await far.links(1, timeout_ms=60_000)
    link.bus.schedule.failing_lane.take_if_free()
    await link.exchange(KEY)
    assert (link.bus.schedule.failing_lane.take_if_free(), link.timeout_s) == (False, 60)


async def test_a_failing_device_lets_a_converter_work_off_its_queue(far):
    [link] = await far.links(1, "modbus-tcp")
    link.peer.failures, began = 1, clock.now()
    for unit in (2, 3):
        link.bus.numbering.next()
        link.bus.numbering.timed_out(unit, began)
    await link.exchange(KEY)
    assert far.heard[0].at - began == about(2.81, within=0.011)


async def test_after_a_costly_failure_the_next_silent_device_gets_only_its_usual_time(far):
    waited_s = []
    for link in await far.links(2, timeout_ms=1000):
        far.habits[link.station], began = SILENCE, clock.now()
        await failure_of(link.exchange(KEY))
        waited_s.append(clock.now() - began)
    assert waited_s == about([1, 0.04], within=0.01)


async def test_a_link_knows_whether_it_shares_its_bus(far):
    links = await far.links(1)
    for station, has_neighbours in ((1, False), (2, True), (3, True)):
        links.append(Link(links[0].bus, station))
        assert links[0].has_neighbours() == has_neighbours
