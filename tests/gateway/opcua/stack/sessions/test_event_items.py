"""Monitored items that receive events."""

import asyncio

import pytest
from asyncua import ua

from gateway.opcua.stack.values import Refusal, Status
from tests.support.opcua_publishing import deadband, parameters
from tests.support.opcua_subscriber import Mode, element, event_item, field

SILO, HOPPER = ua.NodeId("Silo", 2), ua.NodeId("Hopper", 2)
START, END = "RefreshStartEventType", "RefreshEndEventType"


async def messages(publishing, **keys):
    return (await publishing.publish(**keys)).messages


async def test_an_item_gets_each_later_event_of_its_notifier_that_passes_its_filter(publishing):
    publishing.emit("before")
    publishing.listen(element("GreaterThan", field("Severity"), 100), notifier=SILO, ClientHandle=7)
    everything = publishing.listen(mode=Mode.Sampling)
    for message, notifier, severity in (("ours", SILO, 500), ("slight", SILO, 1), ("theirs", HOPPER, 500)):
        publishing.space.events.emit(publishing.event(message, notifier, severity=severity))
    answer = await publishing.publish()
    assert (answer.messages, answer.notifications[0].Events[0].ClientHandle) == (["ours"], 7)
    assert (everything.has_queued, everything.queue_size) == (True, 10_000)
    everything.set_mode(Mode.Reporting)
    assert (await messages(publishing), everything.has_queued) == (["ours", "slight", "theirs"], False)
    publishing.emit("later")
    assert [await messages(publishing) for _ in range(2)] == [["later"], []]
    assert publishing.subscription.counts["EventNotificationsCount"] == 5


async def test_a_disabled_item_misses_what_happens_meanwhile(publishing):
    made = publishing.listen()
    publishing.emit("lost")
    made.set_mode(Mode.Disabled)
    assert not publishing.subscription.has_more
    made.set_mode(Mode.Reporting)
    assert await messages(publishing) == []


@pytest.mark.parametrize(("wanted", "keys"), [({"most": 2}, {}), ({}, {"max_response_bytes": 2 * 30})])
async def test_events_are_spread_over_messages_that_have_room_for_two(publishing, wanted, keys):
    publishing.subscribe(**wanted)
    publishing.listen()
    publishing.emit(*"abcde")
    answers = [await publishing.publish(**keys) for _ in range(3)]
    assert [answer.messages for answer in answers] == [["a", "b"], ["c", "d"], ["e"]]
    assert len({answer.at for answer in answers}) == 1


async def test_an_item_that_has_fallen_behind_the_log_is_told_of_the_overflow(publishing):
    made = publishing.listen(select=("Message", "Severity"))
    publishing.emit(*"abc")
    publishing.space.events.tidy(2)
    answer = await publishing.publish()
    assert (answer.messages, made.agenda.event_overflows) == (["EventQueueOverflowEventType", "c"], 1)
    assert answer.notifications[0].Events[0].EventFields[1].Value == 1


async def test_a_refresh_comes_after_the_events_before_it_and_before_those_after_it(publishing):
    made = publishing.listen(element("GreaterThan", field("Severity"), 100))
    publishing.emit("before")
    made.refresh([publishing.event("active"), publishing.event("slight", severity=1)])
    publishing.emit("after")
    assert made.is_refreshing
    assert (await messages(publishing), made.is_refreshing) == (["before", START, "active", END, "after"], False)
    made.refresh([])
    assert await messages(publishing) == [START, END]


async def test_only_a_reporting_item_is_refreshed(publishing):
    made = publishing.listen()
    made.refresh([])
    made.set_mode(Mode.Sampling)
    assert not made.is_refreshing
    made.refresh([])
    made.set_mode(Mode.Reporting)
    assert await messages(publishing) == []


async def test_a_trigger_has_a_sampling_item_report_its_events_once(publishing):
    made = publishing.listen(mode=Mode.Sampling)
    publishing.monitor().link(publishing.id_of(made))
    publishing.emit("queued")
    assert (await messages(publishing), made.is_triggered) == (["queued"], False)


async def test_a_filter_counts_for_its_parts_but_for_25_at_least_until_the_item_is_closed(publishing):
    quota = publishing.quotas.filter_parts
    other, made = publishing.listen(), publishing.listen(select=["Message"] * 40)
    assert quota.used == 65
    result = made.configure(event_item(select=["Message"] * 30).RequestedParameters)
    assert (quota.used, len(result.SelectClauseResults)) == (55, 30)
    quota.limit = 70
    for wanted, status in (
        (event_item(select=["Severity"] * 60).RequestedParameters, Status.BadTooManyMonitoredItems),
        (parameters(Filter=deadband(1)), Status.BadFilterNotAllowed),
    ):
        with pytest.raises(Refusal) as refusal:
            made.configure(wanted)
        assert (refusal.value.status, quota.used) == (status, 55)
    for _ in range(2):
        made.close()
    assert (quota.used, made.mode, other.mode) == (25, Mode.Disabled, Mode.Reporting)


async def test_an_item_without_new_events_does_not_make_its_subscription_late(publishing):
    subscription = publishing.subscribe(keep_alive=9)
    publishing.listen()
    publishing.emit("first")
    await publishing.publish()
    await asyncio.sleep(0.5)
    assert (subscription.has_more, subscription.counts["LatePublishRequestCount"]) == (False, 0)
