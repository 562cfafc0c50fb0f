from decimal import Decimal as D

import pytest

from drivers.alfa2710.options import Alfa2710Options
from drivers.alfa2710.sources import PlcSelected
from drivers.reading import Stamp, State
from drivers.simulation.platform import Condition
from tests.support.rig import until, weights


def writes(line):
    return [request.body for request in line.requests if request.body[0] not in (3, 4)]


async def polls(site, count=10):
    before = len(site.line.requests)
    await until(lambda: len(site.line.requests) > before + count)


@pytest.mark.parametrize(
    ("protocol", "order", "in_place"),
    [
        ("modbus-rtu", "word", False),
        ("modbus-ascii", "none", False),
        ("modbus-tcp", "byte", False),
        ("modbus-tcp", "double", False),
        ("modbus-tcp", "none", True),
        ("modbus-tcp", "byte", True),
    ],
)
async def test_the_order_is_learned_without_firing_what_the_device_holds(start, protocol, order, in_place):
    def before(device):
        device.byte_order, device.words_in_place, device.echo_lag = order, in_place, 3
        device.platforms[2].tare = D("-1.5")
        device.write(16, 200, [0x0721] * 8)

    site = await start(protocol, before, in_register=100, out_register=200)
    assert weights(site.a) == (D("12.3"), D("12.3"), 0)
    assert weights(site.b) == (D("-4.5"), D("-3.0"), D("-1.5"))
    assert (site.a.reading.net_mode, site.b.reading.net_mode, site.a.reading.decimals) == (False, True, 1)
    assert site.device.triggered == []


async def test_without_a_tare_a_poll_is_one_read(start, monkeypatch):
    monkeypatch.setattr("drivers.alfa2710.selected._PROOF_S", 600)
    site = await start()
    assert writes(site.line)[1:] == [
        bytes.fromhex(f"10 0000 0008 10 00{code}" + "0000" * 7) for code in ("FF", "21", "B1")
    ]
    site.line.requests.clear()
    await polls(site)
    assert {request.body for request in site.line.requests} == {bytes.fromhex("03 0000 0008")}


@pytest.mark.parametrize("event", ["reboot", "lose_link"])
async def test_the_net_that_follows_a_zeroed_output_is_not_taken_for_gross(start, event):
    site = await start(before=lambda device: setattr(device.platforms[1], "tare", D(2)))
    seen, publish = set(), site.a.publish
    site.a.publish = lambda reading: (seen.add((reading.gross, reading.net)), publish(reading))
    for count in range(1, 8):
        getattr(site.device, event)()
        site.platform.tare = D(2)
        await polls(site, count)
    site.platform.load = D(20)
    await until(lambda: site.a.reading.gross == 20)
    assert seen <= {(D("12.3"), D("10.3")), (20, 18)}


async def test_a_weight_between_two_different_tares_is_dropped(start):
    site = await start()
    show, count = site.device.input, iter(range(1, 10**6))

    def restless():
        site.platform.tare = D(next(count))
        return show()

    site.device.input = restless
    await polls(site, 40)
    assert site.a.reading.tare in (0, None)
    assert site.b.reading.state is State.OK
    site.device.input = show
    await until(lambda: site.a.reading.tare == site.platform.tare)


async def test_states_and_alarms(start):
    site = await start()
    for condition, state in [
        (Condition.SATURATED, State.SENSOR_FAULT),
        (Condition.FAULT, State.DEVICE_FAULT),
        (Condition.SET_UP, State.OUT_OF_SERVICE),
        (Condition.NORMAL, State.OK),
    ]:
        site.platform.condition = condition
        await until(lambda state=state: site.a.reading.state is state)
        assert bool(site.a.reading.detail) == (site.a.reading.gross is None) == (state is not State.OK)
    site.platform.load, site.platform.moving, site.state.critical_alarms = D(3001), True, 1
    await until(lambda: site.a.reading.state is State.OVERLOAD)
    assert (site.a.reading.stable, site.a.reading.alarms) == (False, {"CriticalAlarm"})


async def test_a_wrong_byte_order_is_named(start):
    site = await start(before=lambda device: setattr(device, "byte_order", "word"), wait=False, byte_order="none")
    await until(lambda: 'byte_order = "word"' in site.a.reading.detail)
    assert site.a.reading.state is State.DEVICE_FAULT


@pytest.mark.parametrize(("order", "in_place"), [("word", False), ("byte", False), ("none", True)])
async def test_read_only_takes_what_the_plc_has_selected(start, order, in_place):
    keys = {"byte_order": order, "words_in_place": in_place, "in_table": "input", "in_register": 300}
    site = await start("modbus-tcp", lambda device: (device.select(0xB1), device.input()), read_only=True, **keys)
    assert weights(site.b) == (D("-4.5"), D("-4.5"), 0)
    site.platform.tare = D(20)
    for codes, expected in [
        ((0xB0, 0xB1, 0xB2, 0xB3, 0xB8, 0xBB), lambda load: (load, None, None)),
        ((0x00, 0x20, 0x40, 0x80, 0xB4, 0xB7), lambda load: (None, load - 20, None)),
    ]:
        for code in codes:
            site.device.select(code)
            await polls(site, 2)
            site.platform.load += D("0.1")
            await until(lambda expected=expected: weights(site.a) == expected(site.platform.load))
    assert writes(site.line) == []


async def test_read_only_does_not_trust_a_weight_without_validity_bits(start):
    site = await start(before=lambda device: device.select(0xBC), wait=False, read_only=True, byte_order="word")
    await until(lambda: "validity bits" in site.a.reading.detail)
    assert (site.a.reading.state, site.a.reading.gross) == (State.OUT_OF_SERVICE, None)


@pytest.mark.parametrize("keys", [{"read_only": True, "byte_order": "word"}, {"frame": "fixed"}, {}])
async def test_a_frozen_copy_goes_offline(start, keys):
    site = await start("modbus-tcp", heartbeat_register=50, heartbeat_ms=300, **keys)
    site.device.freeze()
    await until(lambda: site.a.reading.state is State.OFFLINE and "frozen" in site.a.reading.detail)
    site.device.freeze(False)
    await until(lambda: site.a.reading.state is State.OK)


MOVED = {"fixed_status_offset": 20, "fixed_weight_offset": 10, "fixed_tare_offset": 0, "fixed_weight_entry": 5}


@pytest.mark.parametrize(
    "keys", [{}, {**MOVED, "fixed_weight": "net", "fixed_format": "float", "byte_order": "double", "in_register": 7}]
)
async def test_fixed_frame(start, keys):
    site = await start(frame="fixed", **keys)
    site.platform.tare = D(2)
    await until(lambda: weights(site.a) == (D("12.3"), D("10.3"), 2))
    assert weights(site.b) == (D("-4.5"), D("-4.5"), 0)
    site.state.set_entry(7, 0x27, 4, 0x01)
    await until(lambda: "Entry 1 of the device's CCMD list overlaps" in site.a.reading.detail)
    assert (site.a.reading.state, site.a.commands, writes(site.line)) == (State.DEVICE_FAULT, frozenset(), [])


def test_a_wrong_byte_order_stays_a_fault_while_the_plc_selects_a_tare_of_zero():
    """High word first, under the key for low word first. The tare's frame would then pass for a net weight of 0."""
    gross, tare = ([0x0100, ccmd, 0x2101, 0x0101, 0, counts, 0, 0] for ccmd, counts in ((0x04B1, 1253), (0x0421, 0)))
    put_right = [0x04B1, 0x0100, 0x0101, 0x2101, 1253, 0, 0, 0]
    empty = [0x04B1, 0x0100, 0x2101, 0x2101, 0, 0, 0, 0]
    source = PlcSelected([1], Alfa2710Options(byte_order="word"))
    states = [source.take(words, [1], Stamp.now())[1].state for words in (gross, tare, put_right, empty)]
    assert states == [State.DEVICE_FAULT, State.DEVICE_FAULT, State.OK, State.OK]
