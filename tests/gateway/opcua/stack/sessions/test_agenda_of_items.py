"""Which items of a subscription are looked at in a cycle, and how many fit one message."""

import asyncio
from unittest import mock

import pytest

from gateway.opcua.stack.sessions.items import Batch, MonitoredItem
from gateway.opcua.stack.values import Kind
from gateway.opcua.stack.wire.samples import Sample
from tests.support.opcua_subscriber import Mode


class Plain:
    handle = bytes(4)


@pytest.fixture
async def agenda(publishing):
    """Of 100 ms. Nothing but the test makes its cycles pass."""
    subscription = publishing.subscribe()
    subscription.close()
    return subscription.agenda


def cycles_until_pending(agenda, item):
    for cycle in range(1, 30):
        agenda.next_cycle()
        if item in agenda.pending:
            return cycle
    return None


async def test_an_item_rests_until_the_first_cycle_in_which_it_is_due(agenda):
    for seconds, cycles in ((0.001, 1), (0.1, 1), (0.10005, 2), (2, 20), (0.25, 3)):
        agenda.put_off(item := Plain(), seconds)
        assert cycles_until_pending(agenda, item) == cycles


async def test_only_its_last_rest_counts_and_a_forgotten_item_never_wakes(agenda):
    moved, forgotten, staying = Plain(), Plain(), Plain()
    for item in (moved, forgotten, staying):
        agenda.put_off(item, 0.2)
    agenda.put_off(moved, 0.5)
    agenda.forget(forgotten)
    assert (cycles_until_pending(agenda, moved), list(agenda.pending)) == (5, [staying, moved])


@pytest.mark.parametrize("count", [3999, 4000, 8001])
async def test_four_thousand_items_wake_at_once_and_the_rest_in_slices(agenda, count):
    for number in range(count):
        agenda.put_off(Plain(), 1 + number % 2)
    agenda.change_interval(50)
    assert len(agenda.pending) == min(count, 4000)
    await asyncio.sleep(0.001)
    assert len(agenda.pending) == count


@pytest.mark.parametrize(
    ("waiting", "most", "most_bytes", "taken"),
    [
        (5, 3, 999, 3),
        (5, 5, 999, 5),
        (5, 9, 999, 5),
        (5, 9, 135, 3),
        (5, 9, 136, 4),
        (5, 9, -1, 0),
        (4001, 9999, 2**20, 4000),
    ],
)
async def test_plain_items_are_taken_in_order_as_far_as_34_bytes_each_fit(agenda, waiting, most, most_bytes, taken):
    items = [Plain() for _ in range(waiting)]
    agenda.latest.update(dict.fromkeys(items, Sample(1.0, Kind.Double, 0, 1.0, 1.0)))
    agenda.report_latest(batch := Batch(most, most_bytes))
    assert (batch.reporters, list(agenda.latest)) == (items[:taken], items[taken:])
    assert (batch.count_left, batch.bytes_left) == (most - taken, most_bytes - len(b"".join(batch.changes)))


async def test_a_message_is_closed_when_it_is_full_or_has_taken_ten_milliseconds(publishing):
    limits = ((1, 1), (0, 1), (1, 0), (-1, 1), (1, -1))
    assert [Batch(*each).has_room for each in limits] == [True] + [False] * 4
    publishing.work_s = 0.003
    batch = Batch(1, 1)
    assert [batch.has_room for _ in range(5)] == [True] * 3 + [False] * 2


async def test_a_closed_item_gives_its_links_back(publishing):
    made = publishing.monitor()
    made.agenda.share.filter_parts.take(5)
    for item_id in (1, 2, 2):
        made.link(item_id)
    made.close()
    assert (publishing.quotas.filter_parts.used, made.links, made.mode) == (3, None, Mode.Disabled)


def test_a_kind_of_item_can_be_made_only_with_all_its_parts():
    parts = dict.fromkeys(("has_queued", "configure", "set_mode", "report"), mock.Mock())
    assert type("Complete", (MonitoredItem,), parts)(None).mode is Mode.Disabled
    for lacking in parts:
        with pytest.raises(TypeError, match=lacking):
            type("Incomplete", (MonitoredItem,), {name: parts[name] for name in parts.keys() - {lacking}})(None)
