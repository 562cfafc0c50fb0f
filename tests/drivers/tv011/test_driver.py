"""The TV-011's driver against laid-out replies: settings, polls, overheard frames, commands and items."""

from decimal import Decimal

import pytest

from drivers.commands import Command
from drivers.errors import NotSupported, Refused
from drivers.reading import Reading, Stamp, State
from drivers.tv011.driver import Tv011
from tests.support.scripted_device import run, setup_of, shown

NAME = "tenso-tv011"
GOOD = "25.1 25.1 0.0 stable"
WEIGHT = Reading(state=State.OK, at=Stamp(0, 0), decimals=1)


@pytest.fixture
def controller(device):
    device.replies |= {"C3": "C3 510200 11", "FD": "FD" + b"TB011 DD-1.01".hex(), "BF": "BF 20"}
    device.answer = lambda body: b"\xfd"
    return device.driver(NAME)


def item(driver, name):
    return driver.catalog(driver.setup, 1).items[name]


def read(driver, name):
    return run(driver.read_block(1, item(driver, name).block))


def test_it_is_named_by_an_address_or_by_its_serial_number():
    for keys, station, blamed in [
        ({"address": 7}, 7, []),
        ({"address": None, "serial_number": 0x123456}, b"\x56\x34\x12", []),
        ({"address": None, "serial_number": 0x123456, "serial_order": "high-first"}, b"\x12\x34\x56", []),
        ({"serial_number": 0}, bytes(3), ["serial_number"]),
        ({"address": None}, 1, ["address"]),
    ]:
        setup = setup_of(NAME, **keys)
        assert (Tv011.station(setup), list(Tv011.problems(setup))) == (station, blamed)
    assert (min(Tv011.addresses), max(Tv011.addresses)) == (0x01, 0x9F)


def test_a_crc_that_is_off_is_warned_of():
    assert [list(Tv011.warnings(setup_of(NAME, crc=crc))) for crc in (True, False)] == [[], ["crc"]]


def test_a_backup_says_which_recipes_and_components_it_leaves_out():
    for keys, left_out in [
        ({"recipes": 99, "components": 0}, ["Components from 1"]),
        ({"recipes": 98, "components": 0}, ["Recipes from 99", "Components from 1"]),
        ({"recipes": 1, "components": 7}, ["Recipes from 2", "Components from 8"]),
        ({}, ["Recipes from 1"]),
    ]:
        sentences = Tv011.catalog(setup_of(NAME, **keys), 1).not_in_backup
        assert [sentence.partition(" up ")[0] for sentence in sentences[1:]] == left_out


def test_scales_with_the_same_keys_share_a_catalog_with_a_method_for_each_component():
    catalog = Tv011.catalog(setup_of(NAME, components=3, recipes=1), 1)
    assert Tv011.catalog(setup_of(NAME, components=3, recipes=1, serial_number=5), 1) is catalog
    sets = {name: action.sets for name, action in catalog.actions.items() if action.sets}
    parts = ("Dose", "CoarsePreact", "FinePreact")
    assert sets == {f"Components.{n}.Set": tuple(f"Components.{n}.{part}" for part in parts) for n in (1, 2, 3)}
    assert [block.name for block in catalog.actions["Recipes.Write"].changes] == [f"recipe 1.{n}" for n in (1, 2, 3)]
    assert [(first.item, first.last_if) for first in catalog.dependencies] == [("Menus.Sel5.P1", 0)]


def test_a_poll_asks_for_the_gross_and_for_the_name_once_a_minute_and_after_a_failure(device, controller):
    for after, requests in ((0, ["C3", "FD"]), (59.5, ["C3"]), (0.5, ["C3", "FD"])):
        assert (device.poll(controller, after), device.requests()) == (GOOD, requests)
    controller.forget()
    device.reply_s, asked = 1, device.now
    assert (run(controller.poll())[1].at.asked, device.requests()) == (asked, ["C3", "FD"])
    assert controller.poll_bytes == len(bytes.fromhex("FF 01 C3 E3 FF FF  FF 01 C3 51 02 00 11 00 FF FF"))


def test_a_refusal_is_a_fault_unless_it_may_be_noise(device, controller):
    device.replies["C3"] = "EE 01"
    assert device.poll(controller) == "device-fault tenso-no-data"
    device.replies["C3"] = "EE 06"
    with pytest.raises(Refused, match="CRC was wrong"):
        device.poll(controller)


def test_what_a_listener_makes_of_each_exchange(device):
    driver = device.driver(NAME, combined_weight="last")
    for request, reply, expected in [
        ("C3", "C3 510200 11", GOOD),
        ("C3", "C3 050000 30", "5 None None stable net_mode"),
        ("C2", "C2 050000 30", "None 5 None stable net_mode"),
        ("C3", "C2 510200 11", None),
        ("C2", "C3 510200 11", None),
        ("C3", "C3 510200", None),
        ("C3", "C3 510200 11 00", None),
        ("C3", "EE 01", "device-fault tenso-no-data"),
        ("C2", "FD", "device-fault tenso-unsupported"),
        ("CA 41", "CA 20 050000 30", "5 None None stable net_mode"),
        ("CA 41 00", "CA 20 510200 11", None),
        ("CA", "CA 510200 11", None),
        ("CA 01", "FD 510200 11", None),
        ("CA 01", "C3 510200 11", None),
        ("DC 01", "DC 510200 11", None),
        ("C8 01", "C8 510200 11", None),
        ("C8 01", "CA 510200 11", None),
        ("DC 01", "CA 510200 11", None),
    ]:
        assert shown(driver.overhear(device.overheard(request, reply)).get(1)) == expected, (request, reply)


def test_an_overheard_status_raises_and_ends_the_alarm(device, controller):
    for request, reply, is_active in [
        ("BF", "BF 40", True),
        ("BF", "EE 01", True),
        ("C9", "BF 00", True),
        ("A1", "BF 00", True),
        ("BF", "BF BF", False),
    ]:
        assert controller.overhear(device.overheard(request, reply)) == {}
        assert bool(controller.overhear(device.overheard("C3", "C3 510200 11"))[1].alarms) == is_active


def test_the_errors_are_asked_for_only_while_the_status_shows_one(device, controller):
    device.poll(controller)
    device.replies |= {"DF 08": "DF 08 0A", "C9": "C9 40"}
    assert (read(controller, "Display.LastKey"), read(controller, "Status.Errors")) == (b"\x40", b"")
    device.replies["BF"] = "BF 40"
    assert (read(controller, "Status.Error"), read(controller, "Status.Errors")) == (b"\x40", b"\x0a")
    assert run(controller.poll())[1].alarms == set(controller.catalog(controller.setup, 1).alarms) != set()
    with pytest.raises(NotSupported, match="Only the weight"):
        read(device.driver(NAME, model="other"), "Status.Errors")


def test_each_bit_of_the_status_byte_is_one_item(device, controller):
    assert device.poll(controller) == GOOD
    names = ("Manual", "Discharging", "Filling", "Paused", "CycleComplete", "Stopped", "Error", "Dosing")
    for bit, expected in enumerate(names):
        device.replies["BF"] = f"BF {1 << bit:02X}"
        data = read(controller, "Status.Dosing")
        assert [name for name in names if item(controller, f"Status.{name}").layout.decode(data, 0)] == [expected]


def test_the_displays_are_given_in_the_keys_code_page_if_the_name_shows_another(device, controller):
    device.replies |= {"C6": "C6" + "ВЕС".encode("cp866").hex(), "C9": "C9 82"}
    assert read(controller, "Display.Main") == "ВЕС".encode("cp866")
    device.replies["FD"] = "FD" + "ТВ011 DD-1.01".encode("cp866").hex()
    controller.forget()
    assert read(controller, "Display.Main") == "ВЕС".encode("cp1251")
    assert read(controller, "Identity.Model") == "ТВ011 DD-1.01".encode("cp1251")
    assert read(controller, "Display.LastKey") == b"\x82"


def test_the_dosing_limits_are_read_and_written_through_menu_8_where_their_own_codes_are_lacking(device, controller):
    device.replies |= {"E0 08": "E0 08 00 010203 040506 07 0809 101112", "E0 05": "E0 05" + "01" * 19}
    data = read(controller, "Dosing.CycleLimit")
    operation = controller.write(1, item(controller, "Dosing.CycleLimit"), data)
    run(operation.prepare())
    device.answer = lambda body: body[:2]
    run(operation.send())
    assert (data.hex(), device.requests()[-1]) == ("010203040506101112", "E1 08 00 01 02 03 04 05 06 08 09 10 11 12")


def test_outputs_are_set_only_while_it_is_stopped_and_parameters_unless_it_doses(device, controller):
    device.replies["BF"] = "BF 01"
    with pytest.raises(Refused, match="only while it is stopped"):
        run(controller.write(1, item(controller, "Outputs.3"), bytes(4)).check())
    operation = controller.write(1, item(controller, "Filter"), bytes(8) + b"\x05")
    device.replies["DA 05"] = "DA"
    for step in (operation.check, operation.prepare, operation.send):
        run(step())
    assert device.requests() == ["FD", "BF", "BF", "DA 05"]


def test_zero_is_its_only_command(device, controller):
    device.replies["C0"] = "C0"
    operation = controller.command(1, Command.ZERO, None, WEIGHT)
    run(operation.check())
    run(operation.send())
    assert (Tv011.commands(controller.setup), device.requests()) == ({Command.ZERO}, ["FD", "BF", "C0"])
    with pytest.raises(NotSupported, match="no such command"):
        controller.command(1, Command.TARE, None, WEIGHT)


def test_actions_go_as_one_request_each(device, controller):
    actions = controller.catalog(controller.setup, 1).actions
    device.replies["DC 02"] = "DC 02" + "00" * 9
    device.answer = lambda body: body[:2]
    run(controller.action(1, actions["Dosing.ResetCycle"], (), WEIGHT).send())
    operation = controller.action(1, actions["Components.2.Set"], (Decimal(25), Decimal(2), Decimal("0.5")), WEIGHT)
    run(operation.prepare())
    run(operation.send())
    assert device.requests() == ["FD", "DF 05", "DC 02", "BF", "DD 02 50 02 00 20 00 00 05 00 00"]


def test_only_the_menu_with_the_password_is_secret(controller):
    bodies = ("E0 09", "E1 09 1234", "E0 08", "C3")
    assert [controller.holds_secret(bytes.fromhex(body)) for body in bodies] == [True, True, False, False]
