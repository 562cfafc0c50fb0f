"""The 3104B's driver against laid-out registers: its polls, overheard frames, keys and items."""

from decimal import Decimal

import pytest

from drivers.alfa3100.driver import Alfa3100
from drivers.bus.link import Link
from drivers.commands import Command
from drivers.errors import Busy, NoReply, Refused
from drivers.reading import Reading, Stamp, State
from tests.support.scripted_device import run, setup_of, shown

NAME = "alfa-3100"
BLOCK, GOOD, IN_SET_UP = "0081 00A0 0000 00FB 0000 0032", "25.1 20.1 5.0 stable", "out-of-service 3100-in-set-up"
STATE, WEIGHT = "read 10+1", "read 80+6"
READING = Reading(state=State.OK, at=Stamp(0, 0), gross=Decimal(5), decimals=1)


@pytest.fixture
def indicator(device):
    device.holds(80, BLOCK)
    return device.driver(NAME, state_ms=1000)


def read(driver, name):
    return run(driver.read_block(1, driver.catalog(driver.setup, 1).items[name].block)).hex(" ", 2).upper()


def action(driver, name, *arguments):
    return driver.action(1, driver.catalog(driver.setup, 1).actions[name], arguments, READING)


def test_it_has_every_command_and_a_calibration_and_ascii_takes_twice_the_bytes(device):
    assert Alfa3100.commands(setup_of(NAME)) == set(Command)
    assert "Totals.Total" in Alfa3100.catalog(setup_of(NAME), 1).items
    assert callable(Alfa3100.calibration(setup_of(NAME), 1))
    protocols = ("modbus-rtu", "modbus-tcp", "modbus-ascii")
    assert [device.driver(NAME, protocol=protocol).poll_bytes for protocol in protocols] == [25, 25, 52]


def test_the_state_is_asked_before_the_first_weight_and_after_one_when_it_is_due(device, indicator):
    for after, requests in ((0, [STATE, WEIGHT]), (0.5, [WEIGHT]), (0.5, [WEIGHT, STATE])):
        assert (device.poll(indicator, after), device.requests()) == (GOOD, requests)
    indicator.forget()
    device.holds(80, "0082")
    assert (device.poll(indicator), device.requests()) == ("2.51 2.01 0.50 stable", [STATE, WEIGHT])


@pytest.mark.parametrize(("after", "status"), [(1, "0081"), (0, "0082")], ids=["state due", "decimals changed"])
def test_a_weight_from_inside_a_menu_is_dropped_and_none_is_read_until_it_is_left(device, indicator, after, status):
    device.poll(indicator)
    device.requests()
    device.holds(10, "0001")
    device.holds(80, status)
    assert (device.poll(indicator, after), device.requests()) == (IN_SET_UP, [WEIGHT, STATE])
    assert (device.poll(indicator), device.requests()) == (IN_SET_UP, [STATE])


def test_beside_a_neighbour_the_weight_and_its_state_share_one_turn(device, indicator):
    neighbour, bus_was_free = Link(indicator.link.bus, 2), []

    def answer(body):
        bus_was_free.append(neighbour.bus.turns.take_if_free())
        if bus_was_free[-1]:
            neighbour.bus.turns.give_back()
        return device.answer_from_registers(body)

    device.answer = answer
    assert [device.poll(indicator, after) for after in (0, 0.5, 0.5)] == [GOOD] * 3
    assert bus_was_free == [False, False, True, False, False]


def test_the_weights_status_bits_are_items_only_while_it_weighs(device, indicator):
    for state, is_given in ((None, False), ("0000", True), ("0001", False)):
        if state:
            device.holds(10, state)
            device.poll(indicator, after=1)
        if is_given:
            assert read(indicator, "ChangedLocally") == BLOCK
        else:
            with pytest.raises(Refused, match="no weight now"):
                read(indicator, "ChangedLocally")


def test_other_items_are_read_from_their_registers(device, indicator):
    device.holds(140, "0001 0000 00FB 0000 0001 0000 00FB")
    assert read(indicator, "Totals.Total") == "0001 0000 00FB 0000 0001 0000 00FB 0000 00FB"
    assert (read(indicator, "State"), device.requests()) == ("0000", ["read 140+7", STATE])


def test_the_state_item_names_what_the_indicator_is_doing(device, indicator):
    layout = Alfa3100.catalog(indicator.setup, 1).items["State"].layout
    for code, name in (("0000", "weighing"), ("000D", "parameter set-up"), ("000E", "setpoint set-up")):
        device.holds(10, code)
        assert layout.decode(bytes.fromhex(read(indicator, "State")), 0) == name


def test_while_a_calibration_steps_reply_is_due_nothing_is_asked(device, indicator):
    device.replies["read 820+1"] = None
    with pytest.raises(NoReply):
        run(action(indicator, "Calibration.CaptureZero").send())
    with pytest.raises(Busy, match="calibration step"):
        read(indicator, "State")
    assert (device.poll(indicator), device.requests()) == ("out-of-service 3100-step-running", ["read 820+1"])


def test_each_key_has_its_bit(device, indicator):
    bits = {"Zero": "01", "Tare": "02", "ClearTare": "08", "Unlatch": "10", "Print": "20", "Accumulate": "40"}
    for command, bit in bits.items():
        run(indicator.command(1, Command(command), None, READING).send())
        assert device.requests() == [STATE, f"write 90: 00{bit}"]


def test_the_analog_range_is_written_in_one_request(device, indicator):
    operation = action(indicator, "Analog.Set", "net", Decimal("0.1"), Decimal(100))
    run(operation.prepare())
    run(operation.send())
    (write,) = device.writes()
    assert "004C" in write
    assert "0000 0001 0000 03E8" in write


def test_what_a_listener_makes_of_each_read(device):
    short = "25.1 None None stable"
    for address, text, expected in [
        (80, BLOCK, GOOD),
        (78, f"0000 0000 {BLOCK} 0000", GOOD),
        (80, BLOCK[:19], short),
        (80, BLOCK[:14], None),
        (81, BLOCK, None),
        (85, BLOCK, None),
        (10, "0000", None),
        (10, "0001", IN_SET_UP),
        (7, "0000 0000 0000 0001 0000", IN_SET_UP),
        (7, "0001 0001 0001", None),
        (7, "0001", None),
        (11, "0001 0001", None),
        (10, "0000 " * 70 + BLOCK, GOOD),
        (10, "0001 " * 70 + BLOCK, IN_SET_UP),
    ]:
        assert shown(device.driver(NAME).overhear(device.overheard_read(address, text)).get(1)) == expected, address
    assert device.driver(NAME).overhear(device.overheard_read(80, BLOCK, function=4)) == {}
    assert device.driver(NAME).overhear(device.overheard("06 005A 0002", "06 005A 0002")) == {}


def test_an_overheard_weight_waits_for_the_state_only_if_that_comes_in_a_read_of_its_own(device, indicator):
    def heard(address, text):
        return shown(indicator.overhear(device.overheard_read(address, text)).get(1))

    seen = [heard(*read) for read in [(80, BLOCK), (10, "0000")] * 3]
    assert seen == [GOOD, None, GOOD, None, None, GOOD]
    assert heard(10, "0000 " * 70 + BLOCK) == GOOD
