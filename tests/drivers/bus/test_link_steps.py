"""What a link sends before a request, what it waits for, and what it counts."""

import asyncio
import math
from asyncio import sleep
from types import SimpleNamespace

import pytest

from drivers import clock
from drivers.bus import modbus_pdu
from drivers.bus.diagnosis import SecondTalker
from drivers.bus.link import Link
from drivers.bus.peer import Counters
from drivers.errors import BadReply, Busy, LinkDown, NoReply, NotSent, NotSupported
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
    code_of,
    failure_of,
    refusal,
)
from tests.support.virtual_time import about

SETUP = modbus_pdu.read(20, 3)
MISFIT = (Reply(body=bytes.fromhex("04 02 0000")),)


def as_command(link):
    link.last_check = lambda: None
    return link


async def lose(far, link, request=WEIGHT):
    far.script += [SILENCE]
    await failure_of(link.exchange(request))
    far.heard.clear()


async def test_a_fence_goes_first_after_an_opening_before_a_like_question_and_after_a_lost_reply(far):
    link = Link(await far.bus(), 1, FENCES)
    for request in (WEIGHT, WEIGHT, TARE, KEY):
        await link.exchange(request)
    far.was_asked(STATE, WEIGHT, WEIGHT, STATE, TARE, KEY)
    await lose(far, link, STATE)
    await link.exchange(STATE)
    far.was_asked(WEIGHT, STATE)


@pytest.mark.parametrize("fences", [(), (WEIGHT,)])
async def test_without_a_fence_that_looks_different_a_request_goes_at_once(far, fences):
    [link] = await far.links(1, fences=fences)
    await lose(far, link)
    assert await link.exchange(WEIGHT) == bytes.fromhex("03 04 0000 0002")
    far.was_asked(WEIGHT)


async def test_a_reply_that_fits_an_earlier_request_is_not_returned(far):
    [link] = await far.links(1)
    link.last_check = lambda: link.peer.backlog.sent(TARE)
    assert code_of(await failure_of(link.exchange(WEIGHT))) == "replies-late"


async def test_a_link_keeps_the_time_of_its_last_reply_and_counts_how_each_request_ended(far):
    link = Link(bus := await far.bus(), 1)
    assert link.response_s == 0
    far.script += [(Reply(0.2),), SILENCE, SILENCE, MISFIT]
    began = clock.now()
    await link.exchange(WEIGHT)
    await sleep(1)
    kinds = [type(await failure_of(link.exchange(WEIGHT))) for _ in range(3)]
    assert (kinds, link.peer.failures) == ([NoReply, NoReply, BadReply], 3)
    assert (link.at.asked, link.response_s, link.peer.slowest_s) == (began, about(0.2), about(0.2))
    assert link.counters == bus.counters == Counters(transactions=4, timeouts=2, bad_frames=1, busy_s=about(1.72, 0.01))
    far.script += [refusal(6)]
    assert isinstance(await failure_of(link.exchange(WEIGHT)), Busy)
    assert (link.peer.failures, link.counters.timeouts) == (0, 2)


@pytest.mark.parametrize(
    ("is_command", "wait_s", "waited_s"), [(False, None, 0.04), (True, None, 0.5), (False, 0.1, 0.5), (False, 2, 2)]
)
async def test_only_a_plain_poll_of_a_dead_device_gets_less_than_the_time_out(far, is_command, wait_s, waited_s):
    _, link = await far.links(2)
    link.peer.failures, far.habits[2], began = 3, SILENCE, clock.now()
    await failure_of((as_command(link) if is_command else link).exchange(KEY, wait_s=wait_s))
    assert clock.now() - began == about(waited_s, within=0.01)


async def test_only_the_very_first_poll_of_a_silent_device_counts_as_sent(far):
    [known] = await far.links(1)
    known.peer.backlog.doubt()
    new, commanded = Link(known.bus, 2, FENCES), as_command(Link(known.bus, 3, FENCES))
    far.habits[STATE.body] = SILENCE
    errors = [await failure_of(link.exchange(WEIGHT)) for link in (new, new, commanded, known)]
    assert [type(error) for error in errors] == [NoReply, NotSent, NotSent, NotSent]
    assert {code_of(error) for error in errors} == {"no-reply"}
    far.was_asked(*[STATE] * 4)


@pytest.mark.parametrize(("tries", "age_s", "gives_up"), [(3, 4.1, True), (3, 3.9, False), (2, 9, False)])
async def test_a_fence_that_is_never_answered_is_given_up_after_three_tries_and_ample_time(far, tries, age_s, gives_up):
    link, began = Link(await far.bus(), 1, FENCES), clock.now()
    far.habits[STATE.body] = SILENCE
    for _ in range(tries):
        await failure_of(link.exchange(WEIGHT))
    await sleep(began + age_s - clock.now())
    await asyncio.gather(link.exchange(WEIGHT), return_exceptions=True)
    far.was_asked(*[STATE] * tries, WEIGHT if gives_up else STATE)


async def test_nor_is_it_given_up_while_a_like_reply_may_still_come(far):
    link = Link(await far.bus(), 1, FENCES)
    far.habits[STATE.body] = SILENCE
    await sleep(9)
    link.peer.backlog.sent(TARE)
    for _ in range(4):
        await failure_of(link.exchange(WEIGHT))
    far.was_asked(*[STATE] * 4)


@pytest.mark.parametrize(("reply_s", "silence_s"), [(0.05, 0.12), (0.3, 0.5)])
async def test_a_model_that_refuses_its_fence_gets_a_short_silence_instead(far, reply_s, silence_s):
    link = Link(await far.bus(), 1, FENCES)
    far.script += [(Reply(reply_s, b"\x83\2"),)]
    await link.exchange(TARE)
    far.was_asked(STATE, TARE)
    far.script += [refusal(2), refusal(2)]
    await failure_of(link.exchange(TARE))
    await link.exchange(WEIGHT)
    assert far.was_asked(TARE, STATE, WEIGHT)[-1] == about(0.01 + silence_s, within=0.006)


async def test_a_fence_that_has_worked_is_tried_twice_before_a_whole_time_out_of_silence(far):
    [link] = await far.links(1)
    far.habits[STATE.body] = far.habits[WEIGHT.body] = refusal(6)
    await failure_of(link.exchange(WEIGHT))
    far.heard.clear()
    await asyncio.gather(link.exchange(TARE), return_exceptions=True)
    assert far.was_asked(STATE, STATE, TARE) == about([0.01, 0.51])


async def test_a_request_is_given_up_after_twelve_fences_that_settle_nothing(far):
    [link] = await far.links(1)
    link.bus.taps.append(lambda _: link.peer.backlog.doubt())
    error = await failure_of(link.exchange(TARE))
    assert (type(error), code_of(error)) == (NotSent, "replies-late")
    far.was_asked(*[STATE] * 12)


@pytest.mark.parametrize(
    ("request_", "code", "has_worked", "is_owing", "tries"),
    [
        (STATE, 2, False, True, 2),
        (STATE, 2, False, False, 1),
        (STATE, 2, True, True, 1),
        (STATE, 6, False, True, 1),
        (SETUP, 2, False, True, 1),
    ],
)
async def test_a_refusal_of_a_fence_that_may_be_an_earlier_requests_is_made_certain(
    far, request_, code, has_worked, is_owing, tries
):
    [link] = await far.links(1)
    link = link if has_worked else Link(link.bus, 1, FENCES)
    if is_owing:
        await lose(far, link)
    far.habits[1] = refusal(code)
    error = await failure_of(link.exchange(request_))
    assert (type(error), error.certain) == (NotSupported if code == 2 else Busy, tries == 2 or not is_owing)
    assert far.was_asked(*[request_] * tries) == about([0.51] * (tries - 1))


@pytest.mark.parametrize(
    ("request_", "sent"), [(WEIGHT, [WEIGHT, STATE, STATE, WEIGHT]), (TARE, [STATE, STATE, TARE]), (KEY, [KEY])]
)
async def test_only_a_harmless_read_is_repeated_when_it_crosses_a_normal_close(far, request_, sent):
    [link] = await far.links(1)
    await sleep(1)
    far.script += [(HangUp(),)]
    [result] = await asyncio.gather(link.exchange(request_), return_exceptions=True)
    assert isinstance(result, NoReply if request_ is KEY else bytes)
    far.was_asked(*sent)


@pytest.mark.parametrize(("request_", "kind"), [(WEIGHT, NoReply), (TARE, NotSent)])
async def test_nothing_is_repeated_when_a_port_has_gone(far, request_, kind):
    [link] = await far.links(1, serial="line")
    far.script += [(HangUp(),)]
    error = await failure_of(link.exchange(request_))
    assert (type(error), code_of(error), len(far.heard)) == (kind, "port-gone", 1)
    assert type(await failure_of(link.exchange(request_))) is LinkDown


async def test_a_disputed_address_gets_one_look_for_each_poll_and_no_command(far):
    [link] = await far.links(1)
    for _ in range(3):
        await link.exchange(WEIGHT)
    far.script += [(Reply(), Reply())]
    error = await failure_of(link.exchange(WEIGHT))
    assert (type(error), code_of(error)) == (BadReply, "second-talker")
    far.heard.clear()
    for asker, sent in ((link, [WEIGHT]), (as_command(Link(link.bus, 1, FENCES)), []), (Link(link.bus, 1), [])):
        assert type(await failure_of(asker.exchange(KEY))) is SecondTalker
        far.was_asked(*sent)


async def test_the_next_request_waits_for_the_copy_of_a_reply(far):
    [link] = await far.links(1)
    far.habits[1] = (Reply(0.01, b"\3\4\0\0\0\7"), Reply(0.05, b"\3\4\0\0\0\7"))
    await link.exchange(WEIGHT)
    await sleep(1)
    for _ in range(2):
        await link.exchange(WEIGHT)
    assert far.was_asked(WEIGHT, WEIGHT, WEIGHT)[-1] == about(0.05, within=0.003)


@pytest.mark.parametrize(("is_guest", "is_watched"), [(True, True), (True, False), (False, True)])
async def test_a_scale_does_not_rely_on_what_a_scan_has_found(far, is_guest, is_watched):
    [link] = await far.links(1)
    link.is_guest = is_guest
    link.peer.watchers += [SimpleNamespace(fresh_until=math.inf)] * is_watched
    await link.exchange(KEY)
    assert link.peer.backlog.could_confuse(WEIGHT) == (is_guest and is_watched)


async def test_a_scans_failures_count_against_nobody(far):
    [link] = await far.links(1)
    link.is_guest = True
    await lose(far, link)
    assert (link.counters.timeouts, link.bus.counters.timeouts, link.peer.failures) == (1, 0, 0)


@pytest.mark.parametrize(
    ("protocol", "request_", "fate", "failures", "in_doubt"),
    [
        ("modbus-tcp", WEIGHT, ANSWER, 0, [False, False, False]),
        ("modbus-tcp", WEIGHT, (Reply(0.2),), 0, [True, True, True]),
        ("modbus-tcp", TARE, (Reply(0.2),), 0, [True, False, True]),
        ("modbus-tcp", WEIGHT, SILENCE, 0, [True, True, True]),
        ("modbus-tcp", WEIGHT, SILENCE, 1, [False, False, False]),
        ("modbus-rtu", WEIGHT, (Reply(0.2),), 0, [False, False, False]),
        ("modbus-rtu", WEIGHT, SILENCE, 0, [False, False, False]),
    ],
)
async def test_a_converter_may_give_a_missing_or_second_reply_to_any_unit(
    far, protocol, request_, fate, failures, in_doubt
):
    links = await far.links(3, protocol)
    links[1].peer.failures = failures
    far.script += [fate]
    await asyncio.gather(links[1].exchange(request_), return_exceptions=True)
    assert [link.peer.backlog.could_confuse(KEY) for link in links] == in_doubt
    assert len(far.heard) == 1 + (request_ is TARE)


async def test_a_device_that_needs_a_pause_gets_one_after_a_fence_and_its_silence_says_so(far):
    [link] = await far.links(1)
    for _ in range(2):
        far.script += [ANSWER, SILENCE]
        await sleep(0.2)
        error = await failure_of(link.exchange(TARE))
    assert (type(error), code_of(error), "only silence" in str(error)) == (NoReply, "needs-pause", True)
    far.heard.clear()
    far.script += [ANSWER, refusal(6)]
    assert code_of(await failure_of(link.exchange(TARE))) == "modbus-busy"
    assert far.was_asked(STATE, TARE) == about([0.11])


async def test_a_doubt_that_arises_during_the_pause_after_a_fence_needs_another_fence(far):
    [link] = await far.links(1, pause_ms=100)
    asyncio.get_running_loop().call_later(0.05, link.peer.backlog.doubt)
    await link.exchange(TARE)
    far.was_asked(STATE, STATE, TARE)
