"""Telling a model that ignores its fences from a device that was merely off."""

import pytest

from drivers.bus import modbus_pdu
from drivers.bus.fences import FenceRecord
from drivers.bus.peer import Peer

FENCE, WEIGHT = modbus_pdu.read(0, 1), modbus_pdu.read(80, 2)


def given_up(peer, *, tries, answered_at):
    record = FenceRecord(peer)
    record.ignored += tries
    record.give_up(100)
    peer.answered(answered_at, 0.01, 1)
    return record


def verdicts(record):
    found = []
    for _ in range(5):
        found.append(record.seems_ignored(FENCE))
        record.ignored += 1
    return found


def test_a_fence_seems_ignored_after_three_tries_unless_any_link_ever_heard_it():
    peer = Peer()
    peer.answered(100, 0.01, 1)
    assert verdicts(FenceRecord(peer)) == [False, False, False, True, True]
    FenceRecord(peer).heard.add(FENCE)
    assert verdicts(FenceRecord(peer)) == [False] * 5


@pytest.mark.parametrize(("answered_at", "tries"), [(99, 3), (100, 1), (101, 1)])
def test_one_try_is_enough_once_the_device_has_answered_without_it(answered_at, tries):
    assert verdicts(given_up(Peer(), tries=3, answered_at=answered_at)).index(True) == tries


def test_a_record_knows_its_age(clock):
    clock.stop()
    record = FenceRecord(Peer())
    clock.advance(3)
    assert [record.is_older_than(seconds) for seconds in (2.9, 3.1)] == [True, False]


def test_a_fence_is_useless_after_one_refusal_or_after_two_if_it_has_worked():
    record = FenceRecord(Peer())
    assert [record.is_useless(FENCE, WEIGHT, refusals) for refusals in range(4)] == [False, True, True, True]
    record.working.add(FENCE)
    assert [record.is_useless(FENCE, WEIGHT, refusals) for refusals in range(4)] == [False, False, True, True]


@pytest.mark.parametrize(
    ("tries", "answered_at", "is_useless"), [(1, 101, True), (1, 99, False), (0, 101, False), (3, 101, False)]
)
def test_a_fence_is_useless_once_it_was_ignored_between_two_answers(tries, answered_at, is_useless):
    record = given_up(Peer(), tries=tries, answered_at=answered_at)
    assert record.is_useless(FENCE, WEIGHT, 0) == is_useless


def test_an_ignored_fence_is_sent_all_the_same_while_a_reply_is_owed_and_once_it_was_heard():
    record = given_up(peer := Peer(), tries=1, answered_at=101)
    record.give_up(101)
    assert record.is_useless(FENCE, WEIGHT, 0)
    peer.backlog.sent(WEIGHT)
    assert not record.is_useless(FENCE, WEIGHT, 0)
    peer.backlog.clear()
    record.heard.add(FENCE)
    assert not record.is_useless(FENCE, WEIGHT, 0)
