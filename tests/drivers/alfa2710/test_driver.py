"""How the 2710's driver puts its parts together: settings, polls, overheard frames, commands and items."""

from contextlib import nullcontext
from decimal import Decimal

import pytest

from drivers.alfa2710.driver import Alfa2710
from drivers.commands import Command
from drivers.errors import BadReply, OutOfRange, Refused
from tests.support.scripted_device import cause_of, run, setup_of, shown

NAME = "alfa-2710"
FOLLOWING = {"read_only": True, "byte_order": "word"}
GROSS_IMAGE = "24B1 0100 0101 0102 00FB 0000 0007 0000"


class Transmitter:
    """A driver whose simulated device weighs 25.1 on channel 2."""

    def __init__(self, device, **keys):
        self.driver = device.driver(NAME, channel=2, **keys)
        self.simulator = device.simulate(NAME, self.driver)
        self.platform = self.simulator.platforms[2]
        self.platform.load = Decimal("25.1")
        self.catalog = self.driver.catalog(self.driver.setup, 2)
        self.reading = run(self.driver.poll())[2]
        self._device = device

    def sent(self, operation):
        """The command's code and its six words of data."""
        run(operation.prepare())
        run(operation.send())
        _, _, header, *data = self._device.writes()[-1].split()
        return " ".join([header[2:], *data])

    def read(self, name):
        return run(self.driver.read_block(2, self.catalog.items[name].block))

    def write(self, name, value):
        item = self.catalog.items[name]
        return self.driver.write(2, item, item.layout.encode(self.read(name), value, 1))

    def action(self, name, *arguments):
        return self.driver.action(2, self.catalog.actions[name], arguments, self.reading)


def test_settings_that_cannot_work():
    fixed = {"frame": "fixed"}
    for keys, blamed in [
        ({"in_register": 65528, "out_register": 65528}, []),
        ({"address": None}, ["address"]),
        ({"read_only": True}, ["byte_order"]),
        ({"in_register": 65529, "out_register": 65529}, ["in_register", "out_register"]),
        ({"out_register": 65529, **FOLLOWING}, []),
        ({"read_only": True, "out_register": 65535, **fixed}, []),
        ({"fixed_weight_offset": 1, **fixed}, ["fixed_weight_offset"]),
        ({"fixed_tare_offset": 7, **fixed}, ["fixed_weight_offset"]),
        ({"fixed_status_offset": 13, **fixed}, ["fixed_weight_offset"]),
        ({"fixed_status_offset": 14, **fixed}, []),
        ({"fixed_status_offset": 1, "fixed_weight_offset": 3, "fixed_tare_offset": 9, **fixed}, []),
        ({"fixed_status_offset": 3, "fixed_weight_offset": 4, "fixed_tare": False, **fixed}, ["fixed_weight_offset"]),
        ({"fixed_tare_offset": 0, "fixed_tare_entry": 0, "fixed_tare": False, **fixed}, []),
        ({"fixed_tare_entry": 0, **fixed}, ["fixed_tare_entry"]),
        ({"fixed_weight_entry": 2, **fixed}, []),
        ({"fixed_weight": "net", "fixed_tare": False}, ["fixed_tare", "fixed_weight"]),
        ({"fixed_weight": "gross", "fixed_format": "integer", "fixed_tare": True}, []),
    ]:
        assert list(Alfa2710.problems(setup_of(NAME, **keys))) == blamed, keys


def test_what_each_frame_offers(device):
    commands = {"Tare", "ClearTare", "PresetTare", "Zero", "Unlatch"}
    for keys, offered, items, calibrates, poll_bytes, requests in [
        ({}, commands, {"Empty", "Restarted", "Filter"}, True, 200, 6),
        ({"zero_command": "off"}, commands - {"Zero"}, {"Empty", "Restarted", "Filter"}, True, 200, 6),
        (FOLLOWING, commands, {"Empty", "Restarted"}, False, 29, 2),
        ({"frame": "fixed"}, set(), {"Empty"}, False, 41, 2),
    ]:
        driver = device.driver(NAME, **keys)
        assert Alfa2710.commands(driver.setup) == offered
        assert Alfa2710.catalog(driver.setup, 1).items.keys() & {"Empty", "Restarted", "Filter"} == items
        assert (Alfa2710.calibration(driver.setup, 1) is not None) == calibrates
        assert (driver.poll_bytes, driver.poll_requests) == (poll_bytes, requests)


def test_without_a_tare_a_poll_is_one_read(device):
    site = Transmitter(device)
    device.requests()
    assert (device.poll(site.driver, after=0.5, channel=2), device.requests()) == ("25.1 25.1 0.0 stable", ["read 0+8"])


def test_following_a_plc_takes_one_read_whose_status_gives_the_flags(device):
    driver = device.driver(NAME, channel=2, **FOLLOWING)
    block = driver.catalog(driver.setup, 2).items["Empty"].block
    with pytest.raises(BadReply, match="no weight"):
        run(driver.read_block(2, block))
    device.holds(0, GROSS_IMAGE)
    assert (device.poll(driver, channel=2), device.requests()) == ("0.07 0.07 0.00 stable", ["read 0+8"])
    assert run(driver.read_block(2, block)) == bytes.fromhex("0102 24")


def test_the_fixed_frame_takes_one_read_and_has_no_device_status(device):
    driver = device.driver(NAME, frame="fixed")
    device.holds(0, "0003 0000 0101 0000 00FB 0000 0000 0000 0101")
    assert (device.poll(driver), device.requests()) == ("25.1 25.1 0.0 stable", ["read 0+14"])
    assert run(driver.read_block(1, driver.catalog(driver.setup, 1).items["Empty"].block)) == bytes.fromhex("0101 00")


@pytest.mark.parametrize(("after_gap", "expected"), [(False, "7 5 2 stable net_mode"), (True, None)])
def test_a_listener_pairs_a_weight_with_its_tare_unless_traffic_was_missed(device, after_gap, expected):
    driver = device.driver(NAME, **FOLLOWING)
    tare, net = "0021 0100 0180 0000 0002 0000", "0020 0100 0180 0000 0005 0000"
    for image in (tare, net):
        assert driver.overhear(device.overheard_read(0, image)) == {}
    assert shown(driver.overhear(device.overheard_read(0, tare, after_gap=after_gap)).get(1)) == expected


def test_a_listener_is_told_the_proved_order_or_else_the_manuals(device):
    assert device.driver(NAME).listener_keys() == {"byte_order": "word"}
    assert (
        device.driver(NAME, byte_order="byte").listener_keys()
        == device.driver(NAME, frame="fixed").listener_keys()
        == {}
    )
    assert Transmitter(device, byte_order="byte").driver.listener_keys() == {
        "byte_order": "byte",
        "words_in_place": False,
    }


def test_a_key_that_the_template_contradicts_is_refused(device):
    driver = device.driver(NAME, byte_order="none")
    device.simulate(NAME, device.driver(NAME, byte_order="word"))
    with pytest.raises(Refused, match='Set byte_order = "word"'):
        device.poll(driver)


def test_only_a_write_of_a_header_with_a_password_command_is_secret(device):
    driver = device.driver(NAME, out_register=1000)
    for body, is_secret in [
        ("10 03E8 0003 06 00B1 0170 1234", True),
        ("10 03E8 0003 06 7101 B100 1234", True),
        ("10 03E8 0003 06 00B1 0121 0070", False),
        ("10 03E7 0003 06 00B1 0170 1234", False),
        ("10 03E9 0003 06 00B1 0170 1234", False),
        ("03 03E8 0070", False),
    ]:
        assert driver.holds_secret(bytes.fromhex(body)) == is_secret, body


@pytest.mark.parametrize(("zero_command", "code"), [("paired", "0E"), ("shared", "0D")])
def test_channel_2_is_zeroed_by_either_guess(device, zero_command, code):
    site = Transmitter(device, zero_command=zero_command)
    assert (
        site.sent(site.driver.command(2, Command.ZERO, None, site.reading)) == f"{code} 0000 0001 0000 0000 0000 0000"
    )


def test_in_editable_mode_a_tare_takes_the_latest_gross(device):
    site = Transmitter(device)
    site.sent(site.write("TareMode", "editable"))
    operation = site.driver.command(2, Command.TARE, None, site.reading)
    site.platform.load = Decimal(30)
    run(site.driver.tick())
    assert site.sent(operation) == "21 0000 0001 0000 0000 012C 0000"


def test_an_item_is_selected_and_then_the_gross_again(device):
    site = Transmitter(device)
    device.requests()
    site.read("SampleRate")
    assert [write.split()[1] for write in device.writes()] == ["0002", "00B1"]
    assert len(site.read("Calibration.Checksum")) == 4


def test_a_motion_window_is_checked_by_the_gateway_and_0_reads_back_as_the_default(device):
    site = Transmitter(device)
    assert site.sent(site.write("Motion.Window", 100)) == "A2 0000 8000 0064 0000 0000 0000"
    window, rate = site.catalog.items["Motion.Window"], site.catalog.items["SampleRate"]
    cases = [(window, 0, 30, True), (window, 0, 31, False), (window, 31, 31, True), (window, 1, 30, False)]
    for item, written, read, took in (*cases, (rate, 0, 30, False)):
        assert site.driver.reads_back(item, written, read) == took


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Setpoints.1.On", "setpoint-invalid"),
        ("Filter", "value-refused"),
        ("Clock", "value-refused"),
    ],
)
def test_error_bit_4_has_a_meaning_of_its_own_for_a_setpoint(device, name, cause):
    site = Transmitter(device)
    item = site.catalog.items[name]
    operation = site.driver.write(2, item, site.read(name))
    code = site.sent(operation)[:2]
    device.replies["read 0+8"] = f"03 10 00B1 13{code} 0101 0101 0000 0000 0000 0000"
    run(site.driver.tick())
    with pytest.raises(OutOfRange) as caught:
        run(operation.confirmed())
    assert cause_of(caught.value) == f"2710-{cause}"


@pytest.mark.parametrize(
    ("cstat", "astat", "outcome"),
    [
        ("00", "01", True),
        ("00", "00", False),
        ("00", "41", False),
        ("00", "03", "2710-refused"),
        ("00", "81", "2710-discarded"),
        ("01", "00", True),
    ],
)
def test_the_status_bytes_tell_how_a_command_ended(device, cstat, astat, outcome):
    site = Transmitter(device)
    operation = site.driver.command(2, Command.UNLATCH, None, site.reading)
    site.sent(operation)
    device.replies["read 0+8"] = f"03 10 {cstat}B1 {astat}24 0101 0101 0000 0000 0000 0000"
    run(site.driver.tick())
    try:
        ended = run(operation.confirmed())
    except Refused as error:
        ended = cause_of(error)
    assert ended == outcome


@pytest.mark.parametrize("has_restarted", [False, True])
def test_a_command_that_left_no_trace_has_not_arrived_unless_the_device_has_restarted(device, has_restarted):
    site = Transmitter(device)
    operation = site.driver.command(2, Command.UNLATCH, None, site.reading)
    run(operation.prepare())
    run(site.driver.tick())
    device.answer = lambda body: body[:5]
    run(operation.send())
    device.answer = site.simulator.answer
    untouched = bytearray(device.answer(bytes.fromhex("03 0000 0008")))
    if has_restarted:
        untouched[2] ^= 0x04
        device.replies["read 0+8"] = untouched.hex()
    run(site.driver.tick())
    device.now += 2
    with nullcontext() if has_restarted else pytest.raises(Refused, match="did not reach"):
        assert not run(operation.confirmed())


def test_the_template_is_asked_for_once_in_each_order_and_first_in_the_manuals(device):
    with pytest.raises(Refused, match="test pattern"):
        device.poll(device.driver(NAME))
    headers = [write[3:12] for write in device.writes() if "FF" in write]
    assert headers == ["00FF 0000", "0000 00FF", "0000 FF00", "FF00 0000"]


def test_a_half_done_calibration_is_a_fault_until_it_is_trusted(device):
    site = Transmitter(device)
    site.driver.setup.learned["calibration_before_2"] = "another checksum"
    assert device.poll(site.driver, channel=2) == "device-fault 2710-calibration-half-done"
    run(site.action("Calibration.Trust").send())
    assert device.poll(site.driver, channel=2) == "25.1 25.1 0.0 stable"


def test_actions_go_as_one_command_each(device):
    site = Transmitter(device)
    assert site.sent(site.action("ClearRestarted")).startswith("A3 ")
    assert site.sent(site.action("Relay.Write", 3, 7)).startswith("46 0003 0000 0007")
    limits = site.action(
        "Limits.Supply.Set", Decimal(20), Decimal(28), site.catalog.items["Limits.Supply.AlarmWhen"].choices[0]
    )
    assert site.sent(limits).startswith("31 ")
