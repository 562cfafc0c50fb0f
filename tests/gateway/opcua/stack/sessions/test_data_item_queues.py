"""The queue of a monitored item, and what triggering takes from it, as in OPC UA Part 4."""

import pytest

from gateway.opcua.stack.values import Status
from tests.support.opcua_publishing import parameters
from tests.support.opcua_subscriber import Mode

OVERFLOW = 0x0480
UNCERTAIN = Status.UncertainLastUsableValue


async def test_a_queue_keeps_one_value_for_each_sampling_interval_and_every_status(publishing, virtual_time):
    publishing.subscribe(interval_ms=5000)
    publishing.monitor(SamplingInterval=250, QueueSize=9)
    for value in range(1, 6):
        virtual_time.stall(0.125)
        publishing.weigh(value)
    publishing.weight.set(6.0, UNCERTAIN)
    publishing.weight.set(7.0, UNCERTAIN)
    assert (await publishing.publish()).values_with_status == [(1, 0), (3, 0), (5, 0), (7, UNCERTAIN)]


@pytest.mark.parametrize(
    ("size", "discards_oldest", "expected"),
    [
        (1, True, [(5, 0)]),
        (1, False, [(5, 0)]),
        (2, True, [(4, OVERFLOW), (5, 0)]),
        (4, True, [(2, OVERFLOW), (3, 0), (4, 0), (5, 0)]),
        (4, False, [(0, 0), (1, 0), (2, 0), (5, OVERFLOW)]),
        (6, True, [(value, 0) for value in range(6)]),
    ],
)
async def test_a_full_queue_keeps_the_newest_and_marks_the_gap(publishing, size, discards_oldest, expected):
    made = publishing.monitor(QueueSize=size, DiscardOldest=discards_oldest)
    publishing.weigh(1, 2, 3, 4, 5)
    assert publishing.quotas.queued_values.used == size - 1
    assert (await publishing.publish()).values_with_status == expected
    assert (made.agenda.value_overflows, publishing.quotas.queued_values.used) == (6 - size if size > 1 else 0, 0)


async def test_a_gap_stays_marked_when_its_value_is_replaced_within_the_sampling_interval(publishing, virtual_time):
    publishing.monitor(QueueSize=2, DiscardOldest=False, SamplingInterval=10)
    for value in (1, 2):
        virtual_time.stall(0.02)
        publishing.weigh(value)
    publishing.weigh(3)
    assert (await publishing.publish()).values_with_status == [(0, 0), (3, OVERFLOW)]


async def test_without_room_in_the_servers_quota_only_the_newest_is_kept(publishing):
    publishing.quotas.queued_values.limit = 0
    publishing.monitor(QueueSize=5)
    publishing.weigh(1, 2)
    assert (await publishing.publish()).values_with_status == [(2, OVERFLOW)]


@pytest.mark.parametrize(
    ("size", "discards_oldest", "kept"),
    [
        (9, True, [0, 1, 2, 3, 4]),
        (5, False, [0, 1, 2, 3, 4]),
        (4, True, [1, 2, 3, 4]),
        (2, False, [0, 4]),
        (1, True, [4]),
    ],
)
async def test_a_queue_that_is_made_shorter_drops_from_the_end_that_was_asked_for(
    publishing, size, discards_oldest, kept
):
    made = publishing.monitor(QueueSize=9)
    publishing.weigh(1, 2, 3, 4)
    made.configure(parameters(QueueSize=size, DiscardOldest=discards_oldest))
    assert (publishing.quotas.queued_values.used, await publishing.values()) == (len(kept) - 1, kept)


@pytest.mark.parametrize(("wanted", "keys"), [({"most": 2}, {}), ({}, {"max_response_bytes": 2 * 68})])
async def test_a_queue_is_spread_over_messages_that_have_room_for_two(publishing, wanted, keys):
    """One notification of a Double takes 34 bytes, and half of a response is for notifications."""
    publishing.subscribe(**wanted)
    publishing.monitor(QueueSize=9)
    publishing.monitor(QueueSize=9, ClientHandle=1)
    publishing.weigh(1, 2, 3, 4)
    answers = [await publishing.publish(**keys) for _ in range(5)]
    assert [answer.values for answer in answers] == [[0, 1], [0, 1], [2, 3], [2, 3], [4, 4]]
    assert [answer.result.MoreNotifications for answer in answers] == [True] * 4 + [False]
    assert len({answer.at for answer in answers}) == 1


async def test_each_items_values_stay_together_and_a_stopped_item_gives_back_only_its_own(publishing):
    items = [publishing.monitor(QueueSize=5) for _ in range(3)]
    publishing.weigh(1, 2)
    items[0].set_mode(Mode.Disabled)
    assert (publishing.quotas.queued_values.used, await publishing.values()) == (4, [0, 1, 2] * 2)


@pytest.mark.parametrize(("mode", "own"), [(Mode.Reporting, [5]), (Mode.Sampling, [])])
async def test_a_trigger_has_its_sampling_items_report_what_they_have_queued(publishing, mode, own):
    signal = publishing.variable("Signal", 5)
    trigger, linked = publishing.monitor(signal, mode), publishing.monitor(mode=Mode.Sampling)
    for each in (linked, publishing.monitor(mode=Mode.Disabled)):
        trigger.link(publishing.id_of(each))
    trigger.link(0)
    assert await publishing.values() == [*own, 0]
    signal.set(6)
    assert await publishing.values() == [6] * len(own)
    publishing.weigh(1)
    assert await publishing.values() == []
    trigger.set_mode(mode)
    signal.set(5)
    assert await publishing.values() == [*own, 1]
    publishing.weigh(2)
    assert await publishing.values() == []


async def test_a_trigger_that_is_held_back_triggers_only_when_it_is_reported(publishing):
    signal = publishing.variable("Signal", 5)
    trigger = publishing.monitor(signal, SamplingInterval=200)
    trigger.link(publishing.id_of(publishing.monitor(mode=Mode.Sampling)))
    await publishing.values()
    signal.set(6)
    publishing.weigh(1)
    assert await publishing.cycles(2) == [[], [6, 1]]


async def test_a_triggered_item_triggers_its_own_and_is_no_longer_triggered_once_disabled(publishing):
    publishing.subscribe(most=1)
    variables = [publishing.variable(f"V{number}", number) for number in range(3)]
    first, second, third = map(publishing.monitor, variables, (Mode.Reporting, Mode.Sampling, Mode.Sampling))
    await publishing.values()
    first.link(publishing.id_of(second))
    second.link(publishing.id_of(third))
    variables[0].set(8)
    assert (await publishing.cycles(2), third.is_triggered) == ([[8], [1]], True)
    third.set_mode(Mode.Disabled)
    third.set_mode(Mode.Sampling)
    assert await publishing.values() == []
