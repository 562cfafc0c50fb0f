"""The MOD2222's driver against laid-out images: what it reads, and the frames that it writes."""

import gc
import weakref
from decimal import Decimal

import pytest

from drivers.commands import Command
from drivers.errors import BadReply, Refused
from drivers.mod2222.driver import Mod2222
from drivers.reading import Reading, Stamp, State
from tests.support.mod2222_frames import frame
from tests.support.scripted_device import in_hex, run, setup_of, shown

NAME = "alfa-mod2222"
GOOD = "5 5 0 stable"
TOTALS = ("Totals.Add", "Totals.Reset")
WEIGHT = Reading(state=State.OK, at=Stamp(0, 0), gross=Decimal(5), decimals=1)


class Module:
    """One indicator. It answers a command by its code with the four words of `replies`, and else sends weights."""

    def __init__(self, device, replies=None, **keys):
        self.driver = device.driver(NAME, out_words=6, out_register=100, **keys)
        self.catalog = self.driver.catalog(self.driver.setup, 1)
        self.replies = {0x01: "0000 0000 0000 0000", **(replies or {})}
        self.commands = []
        """Each command but the question for the state, as its code and its data."""
        self._device, self._number = device, 0
        device.answer = self._answer

    def _answer(self, body):
        registers = self._device.registers
        number, code = divmod(registers[101], 256)
        if body[0] == 3 and code not in (0, 0x08):
            self._device.holds(1, f"{registers[101]:04X} {self.replies.get(code, '0 0 0 0')} {number:04X}")
        elif body[0] == 3:
            self._number += 1
            self._device.holds(1, in_hex(frame(self._number)))
        reply = self._device.answer_from_registers(body)
        if body[0] == 16 and (code := registers[101] & 0xFF) not in (0x01, 0x08):
            self.commands.append(f"{code:02X} {in_hex(registers[at] for at in range(102, 107))}")
        return reply

    def carry_out(self, operation):
        run(operation.prepare())
        run(operation.send())
        run(self.driver.tick())
        return run(operation.confirmed())

    def action(self, name, *arguments):
        return self.driver.action(1, self.catalog.actions[name], arguments, WEIGHT)

    def read(self, name):
        return run(self.driver.read_block(1, self.catalog.items[name].block)).hex(" ", 2).upper()

    def write(self, name, data):
        self.carry_out(self.driver.write(1, self.catalog.items[name], bytes.fromhex(data)))
        return self.commands[-1]


def test_settings_that_cannot_work():
    for keys, blamed in [
        ({"address": None}, ["address"]),
        ({"in_register": 65517, "out_register": 65517, "out_words": 6, "indicators": 3}, []),
        ({"in_register": 65518, "indicators": 4}, ["in_register"]),
        ({"out_register": 65518, "out_words": 6}, ["out_register"]),
        ({"out_register": 65535, "out_words": 6, "read_only": True}, []),
        ({"out_register": 65535}, []),
        ({"indicators": 2}, ["indicators"]),
    ]:
        assert list(Mod2222.problems(setup_of(NAME, {"indicator": 3}, {"indicator": 1}, **keys))) == blamed, keys


def test_what_each_number_of_output_words_gives():
    keys = {"Tare", "ClearTare", "Zero", "Unlatch"}
    for given, commands, has_items, calibrates in [
        ({}, set(), False, False),
        ({"out_words": 6, "read_only": True}, set(), False, False),
        ({"out_words": 1}, keys, False, False),
        ({"out_words": 2}, {*keys, "Accumulate"}, True, False),
        ({"out_words": 3}, {*keys, "Accumulate"}, True, False),
        ({"out_words": 4}, {*keys, "Accumulate"}, True, True),
    ]:
        setup = setup_of(NAME, **given)
        assert (Mod2222.commands(setup), "Filter" in Mod2222.catalog(setup, 1).items) == (commands, has_items)
        assert (Mod2222.calibration(setup, 1) is not None) == calibrates


def test_a_poll_reads_each_indicators_frame_in_its_byte_order(device):
    driver = device.driver(NAME, {"indicator": 2}, {"indicator": 31}, byte_order="byte", heartbeat_register=500)
    for number in (1, 2):
        device.holds(500, f"{number}")
        device.holds(7, f"080{number} 8000 0500 0000 0000 0{number}00")
        device.holds(181, f"080{number} 8000 0700 0000 0000 0{number}00")
        readings = run(driver.poll())
        assert device.requests() == ["read 500+1", "read 6+7", "read 181+6"]
    assert {channel: shown(reading) for channel, reading in readings.items()} == {2: GOOD, 31: "7 7 0 stable"}
    assert (driver.poll_bytes, driver.mailbox(31)) == (52, 31)


def test_a_long_image_is_split_between_frames(device):
    device.poll(device.driver(NAME, {"indicator": 1}, {"indicator": 2}, bus={"max_registers": 8}))
    assert device.requests() == ["read 0+7", "read 7+6"]


def test_a_listener_takes_only_whole_frames(device):
    driver = device.driver(NAME, {"indicator": 1}, {"indicator": 2}, read_only=True)
    for address, count, channels in ((1, 12, [1, 2]), (1, 11, [1]), (2, 11, [2]), (7, 6, [2]), (1, 5, [])):
        assert list(driver.overhear(device.overheard_read(address, "0000 " * count))) == channels


def test_a_reading_may_take_a_round_or_two_if_replies_take_the_weights_place(device):
    for keys, update_s in (
        ({}, 1.55),
        ({"indicators": 5, "out_words": 1}, 0.25),
        ({"indicators": 5, "out_words": 2}, 0.5),
    ):
        assert device.driver(NAME, **keys).update_s == pytest.approx(update_s)
    driver = device.driver(NAME, {"indicator": 1}, {"indicator": 2})
    for number in (1, 2, 3):
        device.holds(1, in_hex(frame(number)))
        device.poll(driver, after=0.3)
    assert driver.update_s == pytest.approx(0.3)


def test_a_command_that_was_left_in_the_output_is_taken_out_by_the_first_poll(device):
    device.poll(device.driver(NAME, indicator=3, out_words=1, out_register=100))
    assert device.writes() == ["103: 0000"]
    device.poll(device.driver(NAME, out_words=1, read_only=True))
    assert device.writes() == []


def test_each_key_has_its_bit(device):
    module = Module(device)
    for command in (Command.ZERO, Command.TARE, Command.CLEAR_TARE, Command.UNLATCH):
        module.carry_out(module.driver.command(1, command, None, WEIGHT))
    assert module.commands == [f"09 {bit} 0000 0000 0000 0000" for bit in ("0001", "0002", "0008", "0010")]
    with pytest.raises(Refused, match="negative"):
        module.driver.command(1, Command.TARE, None, WEIGHT._replace(gross=Decimal(-1)))


def test_totals(device):
    module = Module(device, {0x0C: "0001 8003 02FF 0000", 0x0D: "0000 0000 0200 0000"})
    operations = [module.driver.command(1, Command.ACCUMULATE, None, WEIGHT), *map(module.action, TOTALS)]
    assert [module.carry_out(operation) for operation in operations] == [True] * 3
    assert [operation.results for operation in operations] == [(), (Decimal("983.07"),), ()]
    assert [command[:2] for command in module.commands] == ["0C", "0C", "0D"]


@pytest.mark.parametrize(
    ("replies", "reason"),
    [
        ({0x01: "0100 0 0 0"}, "parameter set-up"),
        (dict.fromkeys((0x0C, 0x0D), "0 0 2000 0"), "not stable"),
        (dict.fromkeys((0x0C, 0x0D), "0 0 4000 0"), "is full"),
    ],
)
def test_the_total_is_not_changed_in_a_menu_and_a_refusal_is_told(device, replies, reason):
    module = Module(device, replies)
    for operation in (module.driver.command(1, Command.ACCUMULATE, None, WEIGHT), *map(module.action, TOTALS)):
        with pytest.raises(Refused, match=reason):
            module.carry_out(operation)


def test_leaving_a_menu_and_the_calibration_steps(device):
    module = Module(device, {0x01: "1300 0 0 0", 0x52: "FF00 0 0 0", 0x53: "0008 0 0 0", 0x54: "0009 0 0 0"})
    names = ("ReturnToWeighing", "Calibration.CaptureZero", "Calibration.CaptureSpan")
    assert [module.carry_out(module.action(name)) for name in names] == [True, True, False]
    with pytest.raises(Refused, match="above the capacity"):
        module.carry_out(module.action("Calibration.Apply"))
    assert [command[:2] for command in module.commands] == ["02", "52", "53", "54"]
    # The manual gives a step a minute, and other commands 1.2 s.
    assert module.action(names[1]).patience_s - module.action(names[0]).patience_s == pytest.approx(58.8)


def test_the_setpoints_states_come_with_the_weight(device):
    module = Module(device)
    with pytest.raises(BadReply, match="no weight yet"):
        module.read("Setpoints.1.Reached")
    for _ in range(4):
        device.poll(module.driver, after=0.1)
    assert module.read("Setpoints.1.Reached").startswith("0080 0005 0000 0000 00")
    assert module.commands == []


@pytest.mark.parametrize(("save", "levels", "set_up"), [(True, "C", "B"), (False, "4", "3")])
def test_a_write_of_setpoints_holds_their_number_and_the_save_bit(device, save, levels, set_up):
    module = Module(device, save_setpoints=save)
    for read, kept in (("FFFF", "F"), ("0000", "0")):
        assert module.write("Setpoints.1.Level", f"0001 0002 0003 0004 {read}") == (
            f"03 0001 0002 0003 0004 {levels}{kept}00"
        )
        assert module.write("Setpoints.Hysteresis", f"{read} 0002 0003 0004 0005") == (
            f"05 {read[:2]}{set_up}{kept} 0000 0000 0000 0000"
        )
    assert module.write("Filter", "4301 0002 0003 0004 0005") == "50 4301 0002 0003 0000 0000"


def test_the_analog_outputs_gross_code_is_written_as_it_was_last_read(device):
    module = Module(device, {0x51: "4200 0 0 0"})
    assert module.write("Analog.Low", "4203 0001 0002 0000 0000") == "0A 4203 0001 0002 0000 0000"
    for read, written in (("43", "43"), ("4C", "43"), ("42", "42"), ("43", "43")):
        module.replies[0x0B] = f"{read}00 0001 0002 0100"
        assert module.read("Analog.Source").startswith(f"{read}00 0001 0002 0100")
        module.read("Filter")
        for given, sent in (("42", written), ("43", written), ("4C", "4C")):
            assert module.write("Analog.Low", f"{given}03 0001 0002 0000 0000") == f"0A {sent}03 0001 0002 0000 0000"
    assert module.write("Filter", "4201 0002 0003 0004 0005") == "50 4201 0002 0003 0000 0000"


def test_the_analog_output_is_set_in_one_frame(device):
    module = Module(device, {0x0B: "4200 0000 0000 0100"})
    assert module.carry_out(module.action("Analog.Set", "net", Decimal("0.1"), Decimal("6553.8")))
    assert module.commands[-1] == "0A 4C02 0001 0002 0000 0000"


def test_a_discarded_driver_is_freed_without_a_collection(device):
    driver = device.driver(NAME, {"indicator": 1}, {"indicator": 2})
    reference = weakref.ref(driver)
    gc.disable()
    try:
        driver.discard()
        del driver
        assert reference() is None
    finally:
        gc.enable()
