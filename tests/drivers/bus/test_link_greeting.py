"""The handshake that some protocols need after each opening, and EtherNet/IP's use of it."""

import asyncio
from asyncio import sleep

import pytest

from drivers.bus import cip
from drivers.bus.enip_framing import SessionRefused
from drivers.bus.link import Link
from drivers.errors import NotSent
from tests.drivers.bus.far_end import KEY, SILENCE, STATE, WEIGHT, Reply, code_of, failure_of

hexed = bytes.fromhex


async def greeted_with(far, greeting):
    link = Link(await far.bus(), 1)
    link.bus.greeting = greeting
    return link


async def test_each_connection_is_greeted_once_before_its_first_request(far):
    link = await greeted_with(far, lambda ask: ask(KEY))
    for _ in range(2):
        await link.exchange(WEIGHT)
        await link.exchange(WEIGHT)
        far.was_asked(KEY, WEIGHT, WEIGHT)
        link.bus.connection.renew()


async def test_a_greeting_that_fails_costs_the_connection_and_keeps_the_request_back(far):
    link = await greeted_with(far, lambda ask: ask(KEY))
    far.script += [SILENCE]
    error = await failure_of(link.exchange(WEIGHT))
    assert (type(error), code_of(error), code_of(link.bus.trouble)) == (NotSent, "no-reply", "no-reply")
    far.was_asked(KEY)


async def test_a_greeting_that_is_cancelled_begins_again_on_a_new_connection(far):
    link = await greeted_with(far, lambda ask: ask(KEY))
    far.script += [SILENCE]
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(link.exchange(WEIGHT), 0.1)
    await sleep(0.001)
    assert (link.bus.connection.epoch, link.bus.trouble) == (2, "")


async def test_a_greeting_does_not_go_on_over_another_connection(far):
    async def greeting(ask):
        await ask(KEY)
        link.bus.connection.renew()
        await ask(STATE)

    link = await greeted_with(far, greeting)
    assert type(await failure_of(link.exchange(WEIGHT))) is NotSent
    far.was_asked(KEY)


def test_cip_requests_name_class_instance_and_attribute():
    assert cip.get_attribute(0xA2, 7, 5).body == hexed("0E 03 20A2 2407 3005")
    assert cip.set_attribute(0xA2, 7, 5, b"\1\2").body == hexed("10 03 20A2 2407 3005 0102")


async def test_a_cip_link_opens_a_session_and_drops_the_connection_if_that_is_refused(far):
    link, request = cip.CipLink(await far.bus("ethernet-ip")), cip.get_attribute(0xA2, 7, 5)
    far.script += [(Reply(body=b"\xe5"),), (Reply(body=hexed("8E000000 0102")),), SILENCE]
    assert await link.ask(request) == b"\1\2"
    assert [each.frame.body for each in far.heard] == [b"\x65", request.body]
    refused = hexed("6F00 0000 01000000 64000000 0300000000000000 00000000")
    asyncio.get_running_loop().call_later(0.01, far.send, refused)
    assert type(await failure_of(link.ask(request))) is SessionRefused
    assert (code_of(link.bus.trouble), link.peer.backlog.is_clear) == ("cip-no-session", True)
