"""How a session's Publish requests are paired with its subscriptions."""

import asyncio

import pytest
from asyncua import ua
from structlog.testing import capture_logs

from gateway.opcua.stack.sessions.publisher import Publisher
from gateway.opcua.stack.values import Refusal, Status

TOO_MANY = "BadTooManyPublishRequests"


def statuses(requests):
    return [request.status for request in requests]


def farewell(request):
    return request.result.SubscriptionId, request.number, request.notifications[0].Status.name


async def test_without_a_subscription_nothing_is_published(publishing):
    with pytest.raises(Refusal, match="BadNoSubscription"):
        publishing.ask()
    with pytest.raises(Refusal, match="BadSubscriptionIdInvalid"):
        publishing.publisher.find(1)
    subscriptions = [publishing.subscribe() for _ in range(3)]
    waiting = [publishing.ask(), publishing.ask()]
    publishing.publisher.delete(subscriptions[0])
    assert statuses(waiting) == [None, None]
    publishing.publisher.delete_all()
    assert statuses(waiting) == ["BadNoSubscription"] * 2


async def test_late_subscriptions_are_answered_at_once_by_priority_and_then_in_turn(publishing):
    subscriptions = [
        publishing.subscribe(priority=priority, interval_ms=100 + at) for at, priority in enumerate((1, 9, 1, 5))
    ]
    await asyncio.sleep(0.15)
    publishing.publisher.delete(subscriptions[3])
    assert [publishing.ask().result.SubscriptionId for _ in range(3)] == [2, 1, 3]
    assert publishing.ask().status is None


async def test_each_acknowledgement_gets_its_own_result(publishing):
    publishing.monitor()
    await publishing.publish()
    publishing.weight.set(1.0)
    result = (await publishing.publish((1, 1), (1, 1), (7, 1))).result
    assert [each.name for each in result.Results] == ["Good", "BadSequenceNumberUnknown", "BadSubscriptionIdInvalid"]
    assert result.AvailableSequenceNumbers == [2]


async def test_a_hundred_requests_and_one_for_each_subscription_may_wait_and_the_oldest_gives_way(publishing):
    for _ in range(4):
        publishing.subscribe()
    assert statuses([publishing.ask() for _ in range(105)]) == [TOO_MANY] + [None] * 104
    publishing.publisher.delete(publishing.subscription)
    publishing.ask()
    assert len(publishing.publisher.waiting) == 104


async def test_only_one_request_with_over_200_acknowledgements_may_wait(publishing):
    publishing.subscribe()
    waiting = [publishing.ask(*[(1, 1)] * count) for count in (0, 200, 202, 200, 0)]
    assert statuses(waiting) == [None] * 5
    waiting.append(publishing.ask(*[(1, 1)] * 201))
    assert statuses(waiting) == [None, None, TOO_MANY, None, None, None]


async def test_cancel_ends_the_requests_with_its_handle(publishing):
    publishing.subscribe()
    waiting = [publishing.ask(handle=handle) for handle in (1000, 2000, 3000, 2000)]
    assert [publishing.publisher.cancel(handle) for handle in (ua.UInt32(2000), 7)] == [2, 0]
    assert statuses(waiting) == [None, "BadRequestCancelledByClient"] * 2


async def test_a_request_is_given_up_after_its_timeout_hint_unless_that_is_zero(publishing, virtual_time):
    publishing.subscribe(interval_ms=60_000)
    waiting = [publishing.ask(timeout_ms=timeout_ms) for timeout_ms in (0, 2499, 2500, 2501)]
    virtual_time.stall(2.5)
    publishing.publisher.expire_requests()
    assert statuses(waiting) == [None, "BadTimeout", None, None]


async def test_no_value_is_given_to_a_request_that_its_client_has_given_up(publishing):
    publishing.subscribe(interval_ms=250)
    publishing.monitor()
    given_up, patient = publishing.ask(timeout_ms=249), publishing.ask(timeout_ms=250)
    await asyncio.sleep(0.3)
    assert (given_up.status, patient.values) == ("BadTimeout", [0])


async def test_nothing_is_sent_while_the_connection_cannot_take_it(publishing):
    publishing.monitor()
    first, second = publishing.ask(), publishing.ask()
    first.can_be_answered = False
    await asyncio.sleep(0.15)
    assert statuses([first, second]) == [None, None]
    first.can_be_answered = True
    publishing.publisher.expire_requests()
    assert (first.values, second.status) == ([0], None)


async def test_the_client_is_told_of_each_subscription_that_has_ended_or_moved_and_the_log_of_the_first(publishing):
    publisher = publishing.publisher
    moved = publishing.subscribe()
    publishing.monitor()
    await publishing.publish()
    publisher.hand_over(moved)
    assert not publisher.has_untold_loss
    with capture_logs() as logs:
        for _ in range(2):
            publisher.end(publishing.subscribe(), Status.BadTimeout)
    assert (publisher.has_untold_loss, [entry["subscription"] for entry in logs]) == (True, [2])
    told = [publishing.ask() for _ in range(3)]
    assert list(map(farewell, told)) == [
        (1, 2, "GoodSubscriptionTransferred"),
        (2, 1, "BadTimeout"),
        (3, 1, "BadTimeout"),
    ]
    assert (publisher.has_untold_loss, told[0].result.MoreNotifications, len(moved.items)) == (False, False, 1)


async def test_a_farewell_waits_for_a_request_that_can_be_answered(publishing):
    subscription = publishing.subscribe()
    waiting = publishing.ask()
    waiting.can_be_answered = False
    publishing.publisher.end(subscription, Status.BadTimeout)
    assert waiting.status is None


async def test_an_adopted_subscription_starts_its_lifetime_afresh_with_its_new_session(publishing):
    subscription, heir = publishing.subscribe(lifetime=3), Publisher()
    await asyncio.sleep(0.25)
    publishing.publisher.hand_over(subscription)
    heir.adopt(subscription)
    await asyncio.sleep(0.2)
    assert heir.subscriptions == {1: subscription}
    await asyncio.sleep(0.1)
    assert heir.has_untold_loss


async def test_answers_that_do_not_fit_the_slice_follow_one_in_each_round(publishing):
    for _ in range(2):
        for _ in range(5):
            publishing.subscribe(interval_ms=1000)
        await asyncio.sleep(1.01)
        publishing.work_s = 0.003
        waiting = [publishing.ask() for _ in range(6)]
        for answered in (1, 2, 3, 4, 5, 5):
            assert statuses(waiting).count("Good") == answered
            await asyncio.sleep(0)
        publishing.work_s = 0
        await asyncio.sleep(0.01)
        publishing.publisher.delete_all()


async def test_an_answer_that_was_put_off_is_not_sent_to_a_connection_that_has_broken_since(publishing):
    for _ in range(2):
        publishing.subscribe()
    await asyncio.sleep(0.15)
    publishing.work_s = 0.003
    first, second = publishing.ask(), publishing.ask()
    second.can_be_answered = False
    await asyncio.sleep(0.01)
    assert statuses([first, second]) == ["Good", None]
