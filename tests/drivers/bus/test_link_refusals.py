"""When a command's refusal is certain: a refusal names no request, so it may have been meant for another."""

import asyncio

import pytest

from drivers import clock
from drivers.bus import modbus_pdu
from drivers.bus.link import Link
from tests.drivers.bus.far_end import (
    ANSWER,
    FENCES,
    KEY,
    SILENCE,
    STATE,
    TARE,
    WEIGHT,
    HangUp,
    Reply,
    failure_of,
    refusal,
)
from tests.support.virtual_time import about

BUSY = Reply(body=b"\x86\x06")
RECEIPT = Reply(0.015, KEY.body)


async def refused(far, link, *fates, request=KEY):
    link.last_check = lambda: None
    far.script += fates
    return await failure_of(link.exchange(request))


@pytest.mark.parametrize(
    ("fates", "is_certain"),
    [
        ([(BUSY,), ANSWER], True),
        ([(BUSY, BUSY), ANSWER], True),
        ([(BUSY, RECEIPT), ANSWER], False),
        ([(BUSY, RECEIPT._replace(after_s=0.055)), ANSWER], False),
        ([(BUSY,), SILENCE], False),
    ],
    ids=["alone", "doubled", "a receipt before the fence's reply", "a receipt soon after", "the fence is lost"],
)
@pytest.mark.parametrize("protocol", ["modbus-rtu", "modbus-tcp"])
async def test_a_commands_refusal_is_certain_only_if_no_other_reply_follows(far, protocol, fates, is_certain):
    [link] = await far.links(1, protocol)
    error = await refused(far, link, *fates)
    assert (error.certain, error.is_reply) == (is_certain, True)
    far.was_asked(KEY, WEIGHT)


async def test_a_receipt_counts_when_the_transaction_ids_start_again(far):
    [link] = await far.links(1, "modbus-tcp")
    link.bus.numbering.newest = 0xFFFE
    assert not (await refused(far, link, (BUSY, RECEIPT))).certain
    assert [each.frame.number for each in far.heard] == [0xFFFF, 1]


@pytest.mark.parametrize(
    ("first", "second", "is_certain"),
    [("01 06 005A", "0002 2818", False), ("FF 00 FF", "00", True)],
    ids=["a receipt", "noise"],
)
async def test_a_receipt_counts_when_the_fence_leaves_between_its_pieces(far, first, second, is_certain):
    [link] = await far.links(1)
    for after_s, piece in ((0.01, f"01 86 06 C262 {first}"), (0.015, second)):
        asyncio.get_running_loop().call_later(after_s, far.send, bytes.fromhex(piece))
    assert (await refused(far, link, SILENCE)).certain == is_certain


def hold_up(far, while_it_hears):
    """uvloop runs timers and tasks before it reads, so what has come in a stall is still unread for them."""
    loop = asyncio.get_running_loop()
    far.near_end.pause_reading()
    far.send(bytes.fromhex(while_it_hears))
    loop.stall(0.2)
    loop.call_later(0.001, far.near_end.resume_reading)


@pytest.mark.parametrize("after_s", [0.011, 0.04], ids=["before the fence", "in the silence after it"])
async def test_a_receipt_counts_when_it_comes_while_the_gateway_is_held_up(far, after_s):
    [link] = await far.links(1, pause_ms=5)
    asyncio.get_running_loop().call_later(after_s, hold_up, far, "01 06 005A 0002 2818")
    assert not (await refused(far, link, (BUSY,))).certain


async def test_a_twin_that_answers_while_the_gateway_is_held_up_is_noticed(far):
    [link] = await far.links(1)
    for _ in range(5):
        await link.exchange(WEIGHT)
    hold_up(far, "01 03 04 0000 0063 BA1A")
    await failure_of(link.exchange(WEIGHT))
    assert link.peer.backlog.talkers.is_disputed


async def test_a_confusion_before_the_command_does_not_count(far):
    [link] = await far.links(1)
    link.peer.backlog.confused_at = clock.now() - 0.001
    assert (await refused(far, link, (BUSY,))).certain


async def test_a_server_that_closes_after_each_reply_gets_only_the_silence(far):
    link = Link(await far.bus(), 1, FENCES)
    far.habits[1] = (Reply(), HangUp(0.015))
    for _ in range(3):
        await link.exchange(WEIGHT)
    far.heard.clear()
    assert (await refused(far, link, (BUSY, HangUp(0.015)))).certain
    assert clock.now() - far.heard[0].at == about(0.05)
    far.was_asked(KEY)


async def test_a_poll_and_a_refusal_that_is_uncertain_anyway_are_not_checked(far):
    [link] = await far.links(1)
    far.script += [(BUSY,)]
    assert (await failure_of(link.exchange(KEY))).certain
    assert not (await refused(far, link, (Reply(body=b"\x86\x04"),))).certain
    far.was_asked(KEY, KEY)


@pytest.mark.parametrize(("earlier_fences", "sent"), [(FENCES, [STATE]), ((), [])])
async def test_the_fence_is_one_that_looks_different_and_has_been_answered(far, earlier_fences, sent):
    [earlier] = await far.links(1, fences=earlier_fences)
    link, request = Link(earlier.bus, 1, FENCES), modbus_pdu.read(50, 2)
    link.peer.backlog.clear()
    assert (await refused(far, link, (Reply(body=b"\x83\x06"),), request=request)).certain
    far.was_asked(request, *sent)


async def test_a_refused_fence_is_sent_again_after_the_silence_while_a_like_reply_is_still_owed(far):
    link = Link(await far.bus(), 1, FENCES)
    for _ in range(2):
        link.peer.backlog.sent(TARE)
    far.script += [refusal(6)]
    await link.exchange(WEIGHT)
    assert far.was_asked(STATE, STATE, WEIGHT) == about([0.05, 0.01])
