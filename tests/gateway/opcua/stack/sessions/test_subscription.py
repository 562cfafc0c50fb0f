"""A subscription's cycles, keep-alives and lifetime, as in OPC UA Part 4."""

import asyncio
from itertools import islice

import pytest

from gateway.opcua.stack import slices
from gateway.opcua.stack.sessions.subscription import fresh_ids
from gateway.opcua.stack.values import Refusal, Status
from tests.support.opcua_publishing import wishes
from tests.support.opcua_subscriber import Mode
from tests.support.virtual_time import about


async def times(publishing, count):
    return about([(await publishing.publish()).at - publishing.began for _ in range(count)], 1e-6)


def test_ids_start_at_random_and_stay_within_the_positive_int32(monkeypatch):
    bounds = []
    for start, expected in ((0, [1, 2, 3]), (0x7FFF_FFFD, [0x7FFF_FFFE, 0x7FFF_FFFF, 1])):
        monkeypatch.setattr("secrets.randbelow", lambda bound, start=start: bounds.append(bound) or start)
        assert list(islice(fresh_ids(), 3)) == expected
    assert bounds == [0x4000_0000] * 2


async def test_a_lifetime_is_three_keep_alives_at_least_and_a_keep_alive_an_hour_at_most(publishing):
    for asked, granted in (
        ((100, 5, 40), (100, 5, 40)),
        ((0, 0, 0), (10, 10, 30)),
        ((1000, 7, 20), (1000, 7, 21)),
        ((10, 10**9, 10**9), (10, 360_000, 1_080_000)),
        ((3_600_001 / 7, 10**9, 0), (3_600_001 / 7, 6, 18)),
        ((1000, 1, 10**9), (1000, 1, 10_800)),
        ((1e9, 5, 5), (3_600_000, 1, 3)),
    ):
        made = publishing.subscribe(**dict(zip(("interval_ms", "keep_alive", "lifetime"), asked, strict=True)))
        assert (made.interval_ms, made.keep_alive_count, made.lifetime_count) == granted


async def test_the_first_cycle_answers_and_then_a_keep_alive_comes_after_so_many_silent_ones(publishing):
    publishing.subscribe(keep_alive=3)
    assert await times(publishing, 3) == [0.1, 0.4, 0.7]
    publishing.monitor()
    assert await times(publishing, 2) == [0.8, 1.1]


async def test_a_cycle_with_nothing_to_say_after_all_sends_no_early_keep_alive(publishing):
    publishing.subscribe(keep_alive=3)
    await publishing.publish()
    publishing.monitor(mode=Mode.Sampling)
    assert await times(publishing, 1) == [0.4]


async def test_a_keep_alive_bears_the_next_number_and_does_not_use_it_up(publishing):
    subscription = publishing.subscribe()
    numbers = [(await publishing.publish()).number]
    publishing.monitor()
    numbers += [(await publishing.publish()).number for _ in range(3)]
    assert (numbers, list(subscription.sent.messages)) == ([1, 1, 2, 2], [1])


@pytest.mark.parametrize(("stall_s", "expected"), [(0.375, [0.375, 0.5]), (0.5, [0.5, 0.75]), (2.125, [2.125, 2.375])])
async def test_cycles_keep_their_beat_but_missed_ones_are_not_made_up(publishing, virtual_time, stall_s, expected):
    publishing.subscribe(interval_ms=250)
    virtual_time.stall(stall_s)
    assert await times(publishing, 2) == expected


async def test_a_new_interval_counts_from_the_change(publishing):
    subscription = publishing.subscribe(interval_ms=1000)
    await asyncio.sleep(0.25)
    subscription.configure(wishes(interval_ms=2000))
    assert await times(publishing, 2) == [2.25, 4.25]


async def test_a_paused_subscription_sends_keep_alives_and_loses_no_last_change(publishing):
    subscription = publishing.subscribe(enabled=False)
    publishing.monitor()
    answer = await publishing.publish()
    assert (answer.notifications, answer.result.MoreNotifications) == ([], False)
    subscription.is_enabled = True
    assert await publishing.values() == [0]


async def test_it_ends_when_its_client_has_not_asked_for_its_lifetime(publishing):
    subscription = publishing.subscribe(lifetime=5)
    publishing.monitor()
    for sign_of_life in (publishing.ask, lambda: publishing.publisher.find(subscription.id)):
        await asyncio.sleep(0.41)
        sign_of_life()
    await asyncio.sleep(0.41)
    assert (publishing.publisher.subscriptions, subscription.counts["LatePublishRequestCount"]) == (
        {1: subscription},
        3,
    )
    await asyncio.sleep(0.1)
    assert (publishing.publisher.subscriptions, subscription.items, subscription.sent.messages) == ({}, {}, {})
    assert (publishing.quotas.items.used, publishing.quotas.unacknowledged_bytes.used) == (0, 0)
    assert publishing.weight.feed is None


async def test_its_lifetime_does_not_run_while_a_request_waits(publishing):
    subscription = publishing.subscribe(keep_alive=2, lifetime=6)
    for _ in range(5):
        publishing.ask()
    await asyncio.sleep(0.95 + 0.5)
    assert (publishing.publisher.subscriptions, subscription.counts["LatePublishRequestCount"]) == (
        {1: subscription},
        0,
    )
    await asyncio.sleep(0.1)
    assert publishing.publisher.subscriptions == {}


async def test_values_are_checked_for_age_just_before_they_are_sent(publishing):
    publishing.monitor()
    publishing.space.before_values = lambda: publishing.weight.set(None, Status.BadNoCommunication)
    assert await publishing.values() == [None]


async def test_it_counts_its_disabled_items_and_a_deleted_one_is_gone(publishing):
    subscription = publishing.subscribe()
    items = [publishing.monitor(mode=mode) for mode in (Mode.Disabled, Mode.Sampling, Mode.Reporting)]
    items += [publishing.listen(mode=Mode.Disabled), publishing.listen()]
    for mode, disabled in ((Mode.Disabled, 3), (Mode.Disabled, 3), (Mode.Sampling, 2)):
        subscription.set_mode(items[1], mode)
        assert subscription.counts["DisabledMonitoredItemCount"] == disabled
    assert list(subscription.event_items) == items[3:]
    for item_id, disabled in zip(list(subscription.items), (1, 1, 1, 0, 0), strict=True):
        subscription.delete(item_id)
        assert subscription.counts["DisabledMonitoredItemCount"] == disabled
    assert (await publishing.values(), subscription.event_items, publishing.quotas.items.used) == ([], {}, 0)
    with pytest.raises(Refusal, match="BadMonitoredItemIdInvalid"):
        subscription.find(item_id)


@pytest.mark.parametrize(("wanted", "keys"), [({"most": 2}, {}), ({}, {"max_response_bytes": 2 * 60})])
async def test_a_message_ends_at_its_limit_of_notifications_or_bytes(publishing, wanted, keys):
    """The notification of one letter takes 31 bytes. The one that crosses the line is still sent."""
    subscription = publishing.subscribe(**wanted)
    for letter in "abcde":
        publishing.monitor(publishing.variable(letter, letter))
    assert [(await publishing.publish(**keys)).values for _ in range(3)] == [["a", "b"], ["c", "d"], ["e"]]
    assert (subscription.counts["DataChangeNotificationsCount"], subscription.counts["PublishRequestCount"]) == (5, 3)


@pytest.mark.parametrize(("most_bytes", "count"), [(62, 2), (63, 3)])
async def test_a_message_that_is_exactly_full_takes_no_more(publishing, most_bytes, count):
    for letter in "abcde":
        publishing.monitor(publishing.variable(letter, letter))
    assert len((await publishing.publish(max_response_bytes=2 * most_bytes + 1)).values) == count


async def test_a_message_that_takes_ten_milliseconds_to_collect_leaves_the_rest_to_the_next(publishing):
    for letter in "abcde":
        publishing.monitor(publishing.variable(letter, letter))
    await asyncio.sleep(0.15)
    publishing.work_s = 0.003
    assert await publishing.cycles(2) == [["a", "b", "c"], ["d", "e"]]


async def test_plain_items_and_the_others_take_turns_when_a_message_has_room_for_only_one(publishing):
    publishing.subscribe(most=1)
    variables = [publishing.weight, publishing.variable("N", 0), publishing.variable("T", "")]
    for variable in variables:
        publishing.monitor(variable)
    kinds = []
    for number in range(1, 7):
        for variable in variables:
            variable.set(type(variable.value)(number))
        kinds += map(type, await publishing.values())
    assert kinds == [str, float, str, int, str, float]


async def test_a_cycle_that_finds_the_slice_spent_runs_in_a_later_one_unless_it_is_deleted(publishing, virtual_time):
    subscription = publishing.subscribe(keep_alive=9)
    publishing.work_s = 0.003
    for before, is_deleted, after in ((0, False, 1), (1, False, 2), (2, True, 2)):
        virtual_time.call_later(0.001, slices.current().is_spent)
        virtual_time.stall(0.101)
        await asyncio.sleep(0)
        await asyncio.sleep(0)
        assert subscription.starved_cycles == before
        if is_deleted:
            publishing.publisher.delete(subscription)
        await asyncio.sleep(0.001)
        assert subscription.starved_cycles == after


@pytest.mark.parametrize("sign_of_life", ["a Publish", "another service"])
async def test_its_lifetime_counts_from_the_last_sign_of_life(publishing, sign_of_life):
    subscription = publishing.subscribe(lifetime=3)
    await asyncio.sleep(0.25)
    if sign_of_life == "a Publish":
        publishing.ask()
    else:
        publishing.publisher.find(subscription.id)
    for waited_s, has_ended in ((0.2, False), (0.1, True)):
        await asyncio.sleep(waited_s)
        assert publishing.publisher.has_untold_loss is has_ended


async def test_a_cycle_that_is_due_again_while_it_waits_for_its_slice_runs_once(publishing, virtual_time):
    subscription = publishing.subscribe(keep_alive=9)
    publishing.work_s = 0.003
    for _ in range(9):
        slices.current().later(lambda: None)
    for _ in range(2):
        subscription.configure(wishes(keep_alive=9))
        virtual_time.stall(0.101)
        await asyncio.sleep(0)
        await asyncio.sleep(0)
    await asyncio.sleep(0.001)
    assert subscription.starved_cycles == 1
