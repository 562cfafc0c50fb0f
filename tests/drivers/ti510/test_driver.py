"""How the TI 510's driver puts its parts together: settings, polls, overheard frames, commands and items."""

from decimal import Decimal

import pytest

from drivers.commands import Command
from drivers.errors import Refused
from drivers.ti510.driver import Ti510
from tests.support.scripted_device import run, setup_of, shown

NAME = "toledo-ti510"
INTEGER = {"format": "integer", "decimals": 1}
MESSAGES = {"protocol": "ethernet-ip", "address": None}


def loaded(device, **keys):
    """A driver whose simulated terminal weighs 25.1."""
    driver = device.driver(NAME, **keys)
    platform = device.simulate(NAME, driver).platforms[1]
    platform.load = Decimal("25.1")
    seen = [device.poll(driver, after=0.07) for _ in range(4)]
    assert seen[-1].startswith("25.1 25.1 0")
    device.requests()
    return driver, platform


def test_settings_that_cannot_work():
    for keys, blamed in [
        ({}, []),
        ({"address": None}, ["address"]),
        (INTEGER, []),
        ({"format": "integer", "increment": 1}, ["format"]),
        ({"format": "integer", **MESSAGES}, []),
        ({"format": "divisions", "decimals": 1}, ["format"]),
        ({"format": "divisions", "increment": 1}, []),
        ({"in_register": 65407, "out_register": 65408}, ["out_register"]),
        ({"in_register": 65535}, ["in_register"]),
    ]:
        assert list(Ti510.problems(setup_of(NAME, **keys))) == blamed, keys


def test_settings_that_are_risky():
    for keys, blamed in [
        ({"extended": True, "capacity": "3276.7", **INTEGER}, []),
        ({"capacity": "3276.8", **INTEGER}, ["capacity"]),
        ({"capacity": "3276.8", "read_only": True, "extended": True, **INTEGER, **MESSAGES}, []),
        ({"read_only": True}, []),
        ({"read_only": True, "extended": True}, ["extended"]),
        ({"read_only": True, **INTEGER}, ["format"]),
        ({"read_only": True, "shows": ["net"], **INTEGER}, []),
    ]:
        assert list(Ti510.warnings(setup_of(NAME, **keys))) == blamed, keys
    assert "32767 counts, which is 3276.7 " in Ti510.warnings(setup_of(NAME, capacity=4000, **INTEGER))["capacity"]


def test_its_commands_and_its_station():
    assert Ti510.commands(setup_of(NAME)) == {"Tare", "ClearTare", "Zero", "PresetTare", "Print"}
    assert [Ti510.station(setup_of(NAME, address=7, protocol=name)) for name in ("modbus-rtu", "ethernet-ip")] == [7, 1]


def test_it_has_items_only_where_it_can_ask_for_extended_data():
    cases = [{}, {"extended": True}, {"extended": True, "read_only": True}, {"read_only": True, **MESSAGES}]
    assert [bool(Ti510.catalog(setup_of(NAME, **keys), 1).items) for keys in cases] == [False, True, False, True]


def test_a_polls_size_on_the_wire_doubles_where_the_outputs_are_read_back(device):
    cases = [{}, {"slots": 3}, INTEGER, {"read_back": False, **INTEGER}, {"read_only": True, **INTEGER}]
    assert [device.driver(NAME, **keys).poll_bytes for keys in cases] == [21, 37, 34, 17, 17]


def test_what_a_listener_must_be_told_to_follow_this_master(device):
    for keys, told in [
        ({"slots": 2}, {"shows": ["gross"]}),
        (INTEGER, {"shows": ["gross"]}),
        ({"slots": 3, **INTEGER}, {"shows": ["gross", "net"]}),
        ({"read_only": True}, {}),
        ({"byte_order": "word", **MESSAGES}, {"byte_order": "word"}),
    ]:
        assert device.driver(NAME, **keys).listener_keys() == told


def test_a_poll_reads_the_heartbeat_and_then_the_slots(device):
    driver = device.driver(NAME, read_only=True, heartbeat_register=9, capacity=100, **INTEGER)
    device.holds(0, "00FB 8000")
    assert (device.poll(driver), device.requests()) == (None, ["read 9+1", "read 0+2"])
    device.holds(9, "0001")
    assert (device.poll(driver), driver.update_s) == ("25.1 25.1 0 stable", 0.12)
    device.holds(1, "C000")
    assert run(driver.poll()) == {}


def test_a_capacity_beyond_the_format_gives_no_weight(device):
    device.holds(0, "00FB 8000")
    assert device.poll(device.driver(NAME, capacity=4000, **INTEGER)) == "device-fault ti510-format-too-small"


def test_a_listener_takes_whole_slots_from_the_start_of_the_image(device):
    driver = device.driver(NAME, read_only=True, slots=3, shows=["gross", "net"], **INTEGER)
    for address, image, expected in [
        (0, "00FB A000 00C9 A000 0000 A000 FFFF", "25.1 20.1 5.0 stable net_mode"),
        (0, "00FB A000 00C9 A000 0000", "25.1 20.1 5.0 stable net_mode"),
        (0, "00FB A000 00C9", "25.1 None None stable net_mode"),
        (0, "00FB", None),
        (2, "00C9 A000", None),
    ]:
        assert shown(driver.overhear(device.overheard_read(address, image)).get(1)) == expected, image


def test_a_listener_takes_whole_float_slots_too(device):
    driver = device.driver(NAME, read_only=True, slots=2)
    for image in ("0000 41CC 0000 8000 0200 0000", "2000 41CC 0000 C000 2200 0000 0000"):
        readings = driver.overhear(device.overheard_read(0, image))
    assert shown(readings[1]) == "25.5 25.5 0 stable"


def test_an_overheard_selection_holds_until_traffic_was_missed(device):
    driver = device.driver(NAME, read_only=True, **INTEGER)
    assert driver.overhear(device.overheard("06 0401 0001", "06 0401 0001")) == {}
    device.now += 1
    seen = [driver.overhear(device.overheard_read(0, "00C9 A000", after_gap=gap))[1].net for gap in (False, True)]
    assert seen == [Decimal("20.1"), None]


@pytest.mark.parametrize("keys", [{"extended": True}, MESSAGES])
def test_extended_data_tells_an_overload_and_only_live_items_are_given_then(device, keys):
    driver, platform = loaded(device, **keys)
    items = driver.catalog(driver.setup, 1).items
    assert run(driver.read_block(1, items["Status.Range"].block)) == b"\x01"
    platform.load = 2 * platform.capacity
    assert device.poll(driver, after=0.07) == "None None None overload"
    assert run(driver.read_block(1, items["Status.Overload"].block)) == b"\x01"
    with pytest.raises(Refused, match="does not update"):
        run(driver.read_block(1, items["Status.Range"].block))


def test_with_extended_data_a_slot_is_compared_with_the_display(device):
    driver = device.driver(NAME, extended=True, format="integer", decimals=0)
    device.simulate(NAME, device.driver(NAME, extended=True, **INTEGER)).platforms[1].load = Decimal("25.1")
    assert [device.poll(driver, after=0.5) for _ in range(5)][-1] == "device-fault ti510-not-as-displayed"


def test_a_command_goes_through_the_first_slot(device):
    operation = device.driver(NAME, extended=True, **INTEGER).command(1, Command.TARE, None, None)
    run(operation.send())
    assert device.writes() == ["1024: 0000 0020"]
    run(device.driver(NAME, **INTEGER).command(1, Command.TARE, None, None).check())
    assert device.requests() == []


def test_on_ethernet_ip_a_command_is_a_message_and_a_preset_waits_for_the_byte_order(device):
    with pytest.raises(Refused, match="not proven"):
        device.driver(NAME, **MESSAGES).command(1, Command.PRESET_TARE, Decimal(1005), None)
    driver, platform = loaded(device, **MESSAGES)
    run(driver.command(1, Command.TARE, None, None).send())
    assert list(platform.ledger) == [Command.TARE]
