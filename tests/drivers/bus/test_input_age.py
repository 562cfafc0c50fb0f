"""Overheard bytes that have waited somewhere."""

import asyncio
from decimal import Decimal
from types import SimpleNamespace

import pytest

from drivers.bus.frames import Frame
from drivers.bus.input_age import LOOK_S, InputAge
from drivers.bus.listener import Listener
from drivers.bus.peer import Counters
from drivers.bus.protocols import make_framing
from drivers.bus.wire import Wire
from drivers.bus.wiretap import Wiretap
from tests.support.equipment import Published, behind_serial_server
from tests.support.rig import until

WEIGHT_READ = bytes.fromhex("03 0050 0006")
NOW = 100.0
SLOW_LINE = Wire(name="line", protocol="modbus-rtu", serial="line", baud=10_000, framing="8N1")
SERVER = Wire(name="line", protocol="modbus-rtu", tcp="127.0.0.1:1")


@pytest.mark.parametrize("how", ["kept from before", "in a burst", "through a stall"])
async def test_a_weight_of_unknown_age_is_never_good(rig, clock, how):
    line = await behind_serial_server(rig, "modbus-rtu", listen_only=True, baud=19200)
    device = line.add("alfa-3100", {"name": "A"})

    def exchange(load):
        device.platforms[1].load = Decimal(load)
        return line.framing.wrap(Frame(1, WEIGHT_READ)) + line.framing.wrap(Frame(1, device.answer(WEIGHT_READ)))

    async def until_heard(load):
        for _ in range(400):
            if load in published.good("A"):
                return
            line.port.write(exchange(load))
            await asyncio.sleep(0.05)

    if how == "kept from before":
        line.port.write(exchange(999))
    published = Published(plant := await rig.start())
    await until(lambda: line.port.clients)
    await until_heard(1)
    heard = plant.buses["line1"].counters.transactions
    if how != "kept from before":
        line.port.write(exchange(999) * (60 if how == "in a burst" else 1))
        clock.advance(8 * (how == "through a stall"))
        await until(lambda: plant.buses["line1"].counters.transactions > heard)
    await until_heard(2)
    assert published.good("A") == {1, 2}


def test_a_saturated_line_is_fresh_though_the_loop_lags():
    wire = Wire(name="line", protocol="modbus-rtu", serial="/none", baud=115200, framing="8N1")
    age, now = InputAge(wire), 0.0
    age.opened(now)
    for step_s in [LOOK_S] * 3 + [LOOK_S, 0.4, LOOK_S, 0.3] * 50:
        now += step_s
        age.look(now)
        assert age.is_fresh(int(step_s / wire.character_s), now) or now < 0.35


def settled(wire=SLOW_LINE):
    age = InputAge(wire)
    age.opened(NOW - 1)
    for tenths in range(10, -1, -1):
        age.look(NOW - tenths / 10)
    return age


@pytest.mark.parametrize(("unlooked_s", "is_fresh"), [(0.49, True), (0.51, False)])
@pytest.mark.parametrize("timer_comes_first", [False, True])
def test_input_is_of_unknown_age_for_a_moment_after_a_stall(unlooked_s, is_fresh, timer_comes_first):
    age, woke = settled(), NOW + unlooked_s
    if timer_comes_first:
        age.look(woke)
    assert age.is_fresh(1, woke) == is_fresh
    age.look(woke)
    assert [age.is_fresh(1, woke + after_s) for after_s in (0.14, 0.16)] == [is_fresh, True]


def test_and_after_an_opening_and_while_closed():
    age = settled()
    age.closed()
    assert not age.is_fresh(1, NOW)
    age.opened(NOW)
    assert [age.is_fresh(1, NOW + after_s) for after_s in (0.14, 0.16)] == [False, True]


@pytest.mark.parametrize(("wire", "most"), [(SLOW_LINE, 450), (SERVER, 2028)])
def test_more_bytes_than_the_line_can_have_carried_are_not_fresh(wire, most):
    age = settled(wire)
    assert [age.is_fresh(size, NOW) for size in (most - 101, 100, 2)] == [True, True, False]
    assert age.too_fast_at == NOW


def test_a_flood_is_held_against_the_line_only_briefly():
    age = settled()
    age.is_fresh(100_000, NOW)
    assert [age.is_fresh(0, NOW + after_s) for after_s in (0.24, 0.38, 0.4)] == [False, False, True]


@pytest.mark.parametrize(("fresh_request", "fresh_reply"), [(True, True), (True, False), (False, True)])
def test_an_exchange_is_told_only_if_both_its_halves_are_fresh(fresh_request, fresh_reply):
    framing, heard = make_framing("modbus-rtu"), []
    listener = Listener(framing)
    listener.subscribe(1, heard.append)
    listener.feed(framing.wrap(Frame(1, bytes.fromhex("03 0000 0001"))), is_fresh=fresh_request)
    listener.feed(framing.wrap(Frame(1, bytes.fromhex("03 02 0007"))), is_fresh=fresh_reply)
    assert len(heard) == (fresh_request and fresh_reply)


def test_nothing_is_fresh_before_the_first_opening():
    age = InputAge(SLOW_LINE)
    age.look(NOW)
    assert (age.is_fresh(1, NOW + 0.2), age.too_fast_at < 0) == (False, True)


async def test_what_queues_behind_bytes_of_unknown_age_is_of_unknown_age_and_so_is_all_after_a_stop(far):
    fresh, loop = [], asyncio.get_running_loop()
    listener = SimpleNamespace(feed=lambda _, is_fresh: fresh.append(is_fresh) or [])
    wiretap = Wiretap(SLOW_LINE, listener, Counters())
    wiretap.age.opened(loop.time())
    wiretap.start()
    await asyncio.sleep(1)
    for behind_others in (True, False, True):
        wiretap.arrived(1, loop.time(), behind_others=behind_others)
        wiretap.feed(b"1")
    wiretap.stop()
    await asyncio.sleep(1)
    wiretap.arrived(1, loop.time(), behind_others=False)
    wiretap.feed(b"1")
    assert fresh == [False, True, True, False]
