"""Messages that are kept until they are acknowledged, and values that are sent again."""

import asyncio

import pytest

from gateway.opcua.stack.sessions.retransmission import RetransmissionQueue
from gateway.opcua.stack.sessions.shares import Holder, Holding, Quota


def queue_with_room(size):
    quota = Quota(size)
    return RetransmissionQueue(Holding(quota, Holder("session", "host"))), quota


def test_the_last_twenty_messages_are_kept_until_they_are_acknowledged():
    queue, quota = queue_with_room(1000)
    for count in range(1, 23):
        queue.keep(b"12", [])
        assert (queue.discarded, queue.has_discarded) == (max(count - 20, 0), count > 20)
    assert [queue.acknowledge(number) for number in (2, 3, 3, 23)] == [False, True, False, False]
    assert (list(queue.messages), list(queue.reporters), quota.used) == ([*range(4, 23)], [*range(4, 23)], 38)


def test_numbers_roll_over_to_one():
    queue, _ = queue_with_room(1000)
    queue.next_number = 4_294_967_294
    for _ in range(3):
        queue.keep(b"", [])
    assert list(queue.messages) == [4_294_967_294, 4_294_967_295, 1]


def test_the_oldest_give_way_when_the_server_has_no_room_and_one_that_never_fits_is_not_kept():
    queue, quota = queue_with_room(8)
    for size, kept, discarded in ((3, [1], 0), (3, [1, 2], 0), (3, [2, 3], 1), (9, [], 4), (8, [5], 4)):
        queue.keep(bytes(size), [])
        assert (list(queue.messages), queue.discarded, quota.used) == (kept, discarded, size * len(kept))


@pytest.fixture
async def sent_one_by_one(publishing):
    """The values "a", "b" and "c" have gone out in the messages 1 to 3, and the first is acknowledged."""
    subscription = publishing.subscribe(most=1)
    for letter in "abc":
        publishing.monitor(publishing.variable(letter, letter))
    publishing.listen()
    await publishing.cycles(3)
    subscription.sent.acknowledge(1)
    subscription.max_notifications = 0
    return subscription


async def test_only_the_items_of_unacknowledged_messages_are_sent_again(publishing, sent_one_by_one):
    sent_one_by_one.resender.resend_unacknowledged()
    assert await publishing.cycles(2) == [["b", "c"], []]
    sent_one_by_one.resender.resend_all()
    assert await publishing.cycles(2) == [["a", "b", "c"], []]


@pytest.mark.parametrize("why", ["a message was discarded", "an item was deleted", "both"])
async def test_all_are_sent_again_when_it_is_not_known_what_was_lost(publishing, sent_one_by_one, why):
    sent = sent_one_by_one.sent
    for _ in range(19 * (why != "an item was deleted")):
        sent.keep(b"", [])
    if why != "a message was discarded":
        sent_one_by_one.delete(publishing.id_of(publishing.listen()))
    sent_one_by_one.resender.resend_unacknowledged()
    for number in list(sent.messages):
        sent.acknowledge(number)
    answer = await publishing.publish()
    assert answer.values == ["a", "b", "c"]
    sent.acknowledge(answer.number)
    sent_one_by_one.resender.resend_unacknowledged()
    assert await publishing.values() == []


async def test_wishes_that_come_during_a_pass_share_the_next(publishing, sent_one_by_one, monkeypatch):
    resent, resender = [], sent_one_by_one.resender
    monkeypatch.setattr("gateway.opcua.stack.sessions.data_items.DataItem.resend", lambda item: resent.append(item))
    await asyncio.sleep(0.001)
    publishing.work_s = 0.003
    items = list(sent_one_by_one.items.values())
    for wishes, expected in (
        ([resender.resend_all, resender.resend_all, resender.resend_unacknowledged], items[:3] * 2),
        ([resender.resend_unacknowledged] * 2, items[1:3] * 2),
    ):
        resent.clear()
        for wish in wishes:
            wish()
        await asyncio.sleep(0.001)
        assert resent == expected
