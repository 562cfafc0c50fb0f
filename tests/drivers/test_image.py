"""Byte orders, the heartbeat, and what an image makes of a driver's readings and of another master's frames."""

import pytest

from drivers.bus.bus import Bus
from drivers.image import Image, Pulse, order_pair
from drivers.reading import Reading, Stamp, State
from tests.support.scripted_device import run, setup_of, shown

WEIGHT = Reading(state=State.OK, at=Stamp(1, 2), gross=5, net=5, tare=0)


def image_of(**keys):
    setup = setup_of("alfa-2710", **keys)
    return Image(Bus(setup.wire), 1, setup.options, 8)


@pytest.mark.parametrize(
    ("order", "words"),
    [("none", (0x81A3, 0xC3E5)), ("byte", (0xA381, 0xE5C3)), ("word", (0xC3E5, 0x81A3)), ("double", (0xE5C3, 0xA381))],
)
def test_byte_orders(order, words):
    assert order_pair(0x81A3, 0xC3E5, order) == words


def test_a_heartbeat_is_alive_from_its_first_change_until_it_stands_too_long(device):
    pulse, states = Pulse(2.0), []
    assert (pulse.is_alive, pulse.is_frozen) == (False, False)
    for wait_s, value in ((0, 900), (2, 900), (0.25, 900), (0.25, 899), (2, 899), (0.25, 899), (0, 901)):
        device.now += wait_s
        has_changed = pulse.see(value + 1000)
        states.append((has_changed, "alive" if pulse.is_alive else "frozen" if pulse.is_frozen else "unproven"))
    assert states == [
        (False, "unproven"),
        (False, "unproven"),
        (False, "frozen"),
        (True, "alive"),
        (False, "alive"),
        (False, "frozen"),
        (True, "alive"),
    ]


@pytest.mark.parametrize(
    ("usual_s", "gap_s", "is_interrupted", "is_alive"),
    [
        (1.5, 2, True, True),
        (1.5, 2.25, True, False),
        (0.5, 2, False, True),
        (0.5, 2.25, False, False),
        (1.5, 2.5, False, True),
        (1.5, 3, False, True),
        (1.5, 3.25, False, False),
        (5, 5, False, True),
    ],
)
def test_a_change_during_an_outage_or_a_stall_proves_nothing(device, usual_s, gap_s, is_interrupted, is_alive):
    pulse = Pulse(2.0)
    pulse.interrupt()
    pulse.see(1)
    device.now += usual_s
    pulse.see(2)
    if is_interrupted:
        pulse.interrupt()
    device.now += gap_s
    assert pulse.see(3) == pulse.is_alive == is_alive


def test_a_heartbeat_that_changed_in_a_gap_vouches_only_for_the_rest_of_its_time(device):
    pulse, states = Pulse(2.0), []
    for wait_s, value in ((0, 1), (0.25, 2), (1.75, 3), (0.5, 3), (0.25, 3), (1.5, 3)):
        device.now += wait_s
        pulse.see(value)
        states.append("alive" if pulse.is_alive else "frozen" if pulse.is_frozen else "unproven")
    assert states == ["unproven", "alive", "alive", "alive", "unproven", "frozen"]


@pytest.mark.parametrize("under_way", ["0002", "0003"])
def test_a_heartbeat_whose_reply_has_waited_through_a_stall_is_as_old_as_its_request(device, under_way):
    image, seen = image_of(heartbeat_register=40, heartbeat_ms=2000), []
    for heartbeat, reply_s in (("0001", 0), ("0002", 0), (under_way, 60), ("0004", 0), ("0005", 0)):
        device.now += 0.25
        device.reply_s = reply_s
        device.holds(40, heartbeat)
        run(image.read_heartbeat())
        seen.append(image.vouch({1: WEIGHT}) == {1: WEIGHT})
    assert seen == [False, True, False, False, True]


def test_readings_wait_for_the_heartbeat_to_change_and_go_offline_when_it_stops(device):
    image, seen = image_of(heartbeat_register=40, heartbeat_ms=1500), []
    for wait_s, heartbeat in ((0, "0000"), (1, "0001"), (1.5, "0001"), (1 / 1024, "0001")):
        device.now += wait_s
        device.holds(40, heartbeat)
        run(image.read_heartbeat())
        seen.append(image.vouch({2: WEIGHT}).get(2))
    assert [shown(reading) for reading in seen] == [None, "5 5 0", "5 5 0", "offline heartbeat-frozen"]
    assert seen[-1].at == WEIGHT.at
    assert "heartbeat at 40 " in seen[-1].detail


def test_after_a_failure_the_heartbeat_must_change_twice(device):
    image, seen = image_of(heartbeat_register=40), []
    for heartbeat in ("0001", "0002", "0003", "0004"):
        if heartbeat == "0003":
            image.forget()
        device.now += 4
        device.holds(40, heartbeat)
        run(image.read_heartbeat())
        seen.append(shown(image.vouch({1: WEIGHT}).get(1)))
    assert seen == [None, "5 5 0", None, "5 5 0"]


def test_without_a_heartbeat_readings_pass_even_if_the_registers_hold_zeros(device):
    image = image_of()
    assert image.vouch({1: WEIGHT}) == {1: WEIGHT}
    image.forget()
    run(image.read_heartbeat())
    run(image.read(0, 8))
    assert (image.vouch({1: WEIGHT}), device.requests()) == ({1: WEIGHT}, ["read 0+8"])


def test_overheard_input_counts_only_in_its_own_table(device):
    for table, ours, other in (("holding", 3, 4), ("input", 4, 3)):
        image = image_of(in_register=300, in_table=table)
        assert image.overhear_input(device.overheard_read(299, "000A 000B", function=ours)) == {-1: 10, 0: 11}
        assert image.overhear_input(device.overheard_read(300, "000A", function=other)) == {}
        assert image.overhear_input(device.overheard("03 012C 0001", "83 02")) == {}


def test_an_overheard_heartbeat_vouches_too(device):
    image, seen = image_of(in_register=10, heartbeat_register=20), []
    for address, text in ((19, "0007 0001"), (18, "0008 0009"), (20, "0002")):
        image.overhear_input(device.overheard_read(address, text))
        seen.append(shown(image.vouch({1: WEIGHT}).get(1)))
    assert seen == [None, None, "5 5 0"]


def test_overheard_output_counts_only_if_the_device_took_it(device):
    image, write = image_of(out_register=0x8003), "10 8108 0002 04 000A 00FB"
    assert image.overhear_output(device.overheard(write, "10 8108 0002")) == {0x105: 10, 0x106: 251}
    assert image.overhear_output(device.overheard(write, "90 02")) == {}
    assert image.overhear_output(device.overheard_read(0x8003, "0001")) == {}


def test_a_write_is_kept_out_of_traces_only_on_request(device, monkeypatch):
    image, secrets = image_of(), []

    async def exchange(request, **_):
        secrets.append(request.secret)

    monkeypatch.setattr(image.link, "exchange", exchange)
    run(image.write(0, [1, 2]))
    run(image.write(0, [1, 2], secret=True))
    assert secrets == [False, True]
