"""When a command's refusal is certain: a refusal names no request, so it may have been meant for another."""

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
async def test_a_commands_refusal_is_certain_only_if_no_other_reply_follows(far, fates, is_certain):
    [link] = await far.links(1)
    error = await refused(far, link, *fates)
    assert (error.certain, error.is_reply) == (is_certain, True)
    far.was_asked(KEY, WEIGHT)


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
