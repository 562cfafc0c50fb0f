"""The float format, image by image: what counts as a weight, and what is written to select and to command."""

import struct
from decimal import Decimal

import pytest

from drivers.bus.bus import Bus
from drivers.commands import Command
from drivers.errors import NoReply, Refused
from drivers.image import Image
from drivers.ti510.float_slots import FloatSlots
from drivers.ti510.slots import Receipt
from tests.support.scripted_device import run, setup_of, shown

GROSS, NET, TARE, NO_VALUE, INVALID = 0, 1, 2, 30, 31
UNTARED, TARED = 0x8000, 0xA000
NULL, SELECT_GROSS, SELECT_TARE = (f"1025: {code} 0000 0000" for code in ("0000", "000A", "000C"))
GOOD = "25.5 25.5 0 stable"


class Terminal:
    """Lays out input images. With `update_ms` of 250, what is written should show within 0.75 s."""

    def __init__(self, device, *, read_only=False, update_ms=250, **keys):
        setup = setup_of("toledo-ti510", update_ms=update_ms, **keys)
        self.device, self.toggle, self.ack, self.status = device, 0, 0, UNTARED
        self.slots = FloatSlots(Image(Bus(setup.wire), 1, setup.options, 4), setup.options, read_only=read_only)

    def lay_out(self, *values, acknowledges=False, is_still=False, after=0.125):
        self.device.now += after
        self.toggle ^= not is_still
        self.ack = self.ack % 3 + 1 if acknowledges else self.ack
        for slot, (indication, value) in enumerate(values or [(GROSS, 25.5)]):
            response = self.ack << 14 | self.toggle << 13 | indication << 8
            data = struct.pack(">HfH", response, value, self.status | self.toggle << 14)
            self.device.holds(4 * slot, data.hex(" ", 2))

    def show(self, *values, **how):
        self.lay_out(*values, **how)
        self.reading = run(self.slots.read())
        return shown(self.reading)

    def show_words(self, text):
        self.device.holds(0, text)
        return shown(run(self.slots.read()))

    def started(self, *values):
        for acknowledges in (False, False, True):
            self.show(*values, acknowledges=acknowledges)
        self.device.requests()
        return self


@pytest.fixture(autouse=True)
def jitters(monkeypatch):
    """The bounds of each random pause."""
    bounds = []
    monkeypatch.setattr("random.uniform", lambda *limits: bounds.append(limits) or 0)
    return bounds


@pytest.mark.parametrize(("slots", "more"), [(1, ""), (2, " 000C 0000 0000"), (3, " 000C 0000 0000")])
def test_it_starts_with_the_null_command_and_then_keeps_its_selections(device, slots, more):
    terminal, values = Terminal(device, slots=slots), [(GROSS, 25.5), (TARE, 0), (NET, 25.5)][:slots]
    assert (terminal.show(*values), device.requests()) == (None, [f"read 0+{4 * slots}", f"write {NULL}{more}"])
    assert (terminal.show(*values), device.writes()) == (GOOD, [SELECT_GROSS + more])
    terminal.ack = 1
    assert ([terminal.show(*values) for _ in range(9)], device.writes()) == ([GOOD] * 9, [])


def test_one_slot_shows_gross_and_tare_in_turn_and_a_gross_counts_only_between_equal_tares(device):
    terminal, seen = Terminal(device).started(), []
    terminal.status = TARED
    for tare in (5, 5, 6, 5, 5):
        assert (terminal.show((GROSS, 25.5), acknowledges=bool(seen)), device.writes()) == (None, [SELECT_TARE])
        seen.append(terminal.show((TARE, tare), acknowledges=True))
        assert device.writes() == [SELECT_GROSS]
    assert seen == [None, "25.5 20.5 5 stable net_mode", None, None, "25.5 20.5 5 stable net_mode"]
    assert terminal.reading.at.asked == device.now - 0.125


@pytest.mark.parametrize("upset", ["failure", "no data", "no value", "tare cleared", "tare twice", "command"])
def test_a_tare_from_before_an_upset_is_not_paired_with_a_weight(device, upset):
    terminal = Terminal(device).started()
    terminal.status = TARED
    terminal.show((TARE, 5))
    if upset == "failure":
        terminal.slots.forget()
    elif upset == "command":
        run(terminal.slots.fire(Command.TARE, None))
    elif upset in ("no data", "no value"):
        terminal.status = 0 if upset == "no data" else TARED
        terminal.show((NO_VALUE, 0))
    terminal.status = TARED
    terminal.show((TARE, 5) if upset == "tare twice" else (GROSS, 25.5))
    terminal.status = UNTARED if upset == "tare cleared" else TARED
    assert [terminal.show((TARE, 5), after=0.5) for _ in range(6)] == [None] * 6


def test_once_the_tare_is_cleared_the_gross_is_selected_again(device):
    terminal = Terminal(device).started()
    terminal.status = TARED
    terminal.show()
    terminal.status = UNTARED
    assert (terminal.show(acknowledges=True), device.writes()) == (GOOD, [SELECT_TARE, SELECT_GROSS])


def test_two_slots_give_all_weights_from_one_read_and_never_take_turns(device):
    terminal = Terminal(device, slots=2).started((GROSS, 25.5), (TARE, 0))
    terminal.status = TARED
    assert terminal.show((GROSS, 25.5), (NO_VALUE, 0)) is terminal.show((TARE, 5), (NO_VALUE, 0)) is None
    assert (terminal.show((GROSS, 25.5), (TARE, 5)), device.writes()) == ("25.5 20.5 5 stable net_mode", [])


def test_where_a_plc_selects_a_value_stands_alone_after_two_seconds_without_its_partner(device):
    terminal = Terminal(device, read_only=True).started()
    terminal.status = TARED
    assert [terminal.show((NET, 20.5), after=0.25) for _ in range(3)] == ["None 20.5 None stable net_mode"] * 3
    tares = [terminal.show((TARE, 5), after=0.25) for _ in range(9)]
    assert tares == [None] * 8 + ["None None 5 stable net_mode"]
    nets = [terminal.show((NET, 20.5), after=0.25) for _ in range(9)]
    assert nets == [None] * 7 + ["None 20.5 None stable net_mode"] * 2
    assert device.writes() == []


def test_a_slot_that_shows_another_value_is_given_the_null_command_and_selected_anew(device):
    for indication in (NET, NO_VALUE):
        terminal = Terminal(device, slots=2).started((GROSS, 25.5), (TARE, 0))
        for _ in range(5):
            terminal.show((GROSS, 25.5), (indication, 25.5))
        assert device.writes() == []
        terminal.show((GROSS, 25.5), (indication, 25.5))
        assert device.writes() == [f"{NULL} 0000 0000 0000"]


def test_the_selection_is_written_again_after_a_failure(device):
    terminal = Terminal(device).started()
    terminal.slots.forget()
    device.replies[f"write {SELECT_GROSS}"] = None
    with pytest.raises(NoReply):
        terminal.show()
    terminal.show()
    assert device.writes() == [SELECT_GROSS, NULL]


def test_a_change_during_a_long_outage_is_no_sign_of_life(device):
    terminal = Terminal(device, read_only=True)
    assert [terminal.show(after=4), terminal.show(after=4)] == [None, GOOD]
    terminal.slots.forget()
    assert [terminal.show(after=4), terminal.show(after=4)] == [None, GOOD]


@pytest.mark.parametrize("torn", ["2000 41CC 0000 8000", "0000 41CC 0000 C000", "2000 41CC 0000 C000"])
def test_integrity_bits_that_disagree_give_no_reading_and_are_a_fault_after_sixteen_looks(device, torn):
    terminal = Terminal(device, read_only=True, slots=2)
    for _ in range(2):
        seen = [terminal.show_words(f"{torn} 0200 0000 0000 8000") for _ in range(18)]
        assert seen == [None] * 16 + ["device-fault ti510-torn"] * 2
        terminal.show((GROSS, 25.5), (TARE, 0))


def test_the_low_byte_of_response_and_status_is_always_zero(device):
    terminal = Terminal(device, read_only=True)
    for response, status in ((1, 0), (0, 1), (0x80, 0), (0, 0x80), (0x80, 0x80)):
        image = f"{response:04X} 41CC 0000 {UNTARED | status:04X}"
        assert terminal.show_words(image) == "device-fault ti510-not-a-status"


@pytest.mark.parametrize(
    ("keys", "image", "cause"),
    [
        ({"slots": 2}, "0000 A944 0060 0080 0200 0000 0000 0080", "byte-order"),
        ({}, "0000 6000 44A9 8000", "byte-order"),
        ({}, "0000 A944 0060 8000", "implausible"),
        ({"status_swapped": False}, "0000 A944 0060 8000", "byte-order"),
    ],
)
def test_the_right_byte_order_is_named_unless_the_status_word_rules_it_out(device, keys, image, cause):
    assert Terminal(device, read_only=True, **keys).show_words(image) == f"device-fault ti510-{cause}"


def test_the_first_slots_status_tells_data_ok_and_motion(device):
    terminal = Terminal(device, read_only=True, slots=2, decimals=1).started((GROSS, 25.5), (TARE, 0))
    assert terminal.show_words("0000 41CC 0000 9000 0200 0000 0000 0000") == "25.5 25.5 0.0"
    assert terminal.show_words("0000 41CC 0000 0000 0200 0000 0000 8000") == "out-of-service ti510-no-data"


def test_weights_that_contradict_the_net_bit_are_a_fault_once_that_lasts(device):
    terminal = Terminal(device, read_only=True, slots=2).started((GROSS, 25.5), (TARE, 0))
    for _ in range(2):
        seen = [terminal.show((GROSS, 25.5), (TARE, 5), after=0.5) for _ in range(4)]
        assert seen == [None] * 3 + ["device-fault ti510-contradiction"]
        assert terminal.show((GROSS, 25.5), (TARE, 0)) == GOOD


@pytest.mark.parametrize(
    ("update_ms", "step_s", "good_looks", "blind_looks"), [(60, 1 / 32, 32, 0), (250, 1 / 8, 30, 0), (60, 1 / 4, 4, 12)]
)
def test_an_image_that_stands_still_ages_and_then_is_frozen(device, update_ms, step_s, good_looks, blind_looks):
    terminal = Terminal(device, read_only=True, update_ms=update_ms).started()
    changed_at = device.now
    for _ in range(good_looks):
        assert (terminal.show(is_still=True, after=step_s), terminal.reading.at.asked) == (GOOD, changed_at)
    seen = [terminal.show(is_still=True, after=step_s) for _ in range(blind_looks + 2)]
    assert seen == [None] * blind_looks + ["offline ti510-frozen"] * 2


@pytest.mark.parametrize(
    ("gaps_s", "age_s"), [((0.125,), 0), ((0.75,), 0.625), ((0.5, 0.75), 0.625), ((0.5, 0.5, 0.5), 0)]
)
def test_a_change_that_is_found_after_a_gap_in_the_polls_may_be_as_old_as_the_gap(device, gaps_s, age_s):
    """The PLC may have lost the terminal just after the look before."""
    terminal = Terminal(device, read_only=True).started()
    assert [terminal.show(after=gap_s) for gap_s in gaps_s] == [GOOD] * len(gaps_s)
    assert device.now - terminal.reading.at.asked == age_s


def test_an_image_that_was_frozen_from_the_start_is_never_good(device):
    terminal = Terminal(device, read_only=True)
    assert [terminal.show(is_still=True, after=1) for _ in range(17)] == [None] * 16 + ["offline ti510-frozen"]


@pytest.mark.parametrize(("step_s", "calm_looks"), [(0.5, 3), (0.125, 6)])
def test_polls_that_always_meet_the_same_toggle_are_put_out_of_step(device, jitters, step_s, calm_looks):
    terminal = Terminal(device, read_only=True).started()
    for _ in range(calm_looks + 2):
        terminal.show(is_still=True, after=step_s)
    assert jitters == [(0, 0.25)] * 2


@pytest.mark.parametrize(("slots", "more"), [(1, ""), (2, " 000C 0000 0000")])
def test_an_image_that_seems_still_is_asked_for_a_sign_of_life(device, slots, more):
    values = [(GROSS, 25.5), (TARE, 0)][:slots]
    terminal = Terminal(device, slots=slots).started(*values)
    for _ in range(7):
        assert device.writes() == []
        terminal.show(*values, is_still=True)
    assert device.writes() == [NULL + more]


def test_a_reading_may_take_two_updates_or_two_slow_acknowledgements(device):
    terminal = Terminal(device, update_ms=125)
    assert terminal.slots.update_s == 0.25
    for after in (0, 0, 0.8125):
        terminal.show(after=after)
    terminal.show(acknowledges=True)
    assert terminal.slots.update_s == 1.6


def test_each_command_has_its_code_and_stays_until_it_is_acknowledged(device):
    codes = {Command.TARE: "003D", Command.CLEAR_TARE: "003E", Command.PRINT: "003F", Command.ZERO: "0040"}
    terminal = Terminal(device).started()
    for command, code in codes.items():
        run(terminal.slots.arm(None, None))
        run(terminal.slots.fire(command, None))
        terminal.show()
        assert (device.writes(), terminal.slots.receipt) == ([f"1025: {code} 0000 0000"], Receipt.AWAITED)
        assert terminal.show((NO_VALUE, 0), acknowledges=True) is None
        assert (device.writes(), terminal.slots.receipt) == ([SELECT_GROSS], Receipt.TAKEN)
        assert terminal.show(acknowledges=True) == GOOD


def test_a_preset_tare_is_in_place_before_its_command(device):
    terminal = Terminal(device, byte_order="byte")
    for image in ("0000 0000 0000 0080", "2000 0000 0000 00C0", "4000 0000 0000 0080"):
        terminal.show_words(image)
    run(terminal.slots.arm(Decimal(1355), None))
    run(terminal.slots.fire(Command.PRESET_TARE, Decimal(1355)))
    assert device.writes() == [NULL, "1025: 0A00 0000 0000", "1026: A944 0060", "1025: 3C00 A944 0060"]


@pytest.mark.parametrize(
    ("indication", "status", "acknowledges", "after", "receipt", "written"),
    [
        (INVALID, UNTARED, True, 0, Receipt.INVALID, [SELECT_GROSS]),
        (GROSS, UNTARED, False, 3.75, Receipt.AWAITED, []),
        (GROSS, UNTARED, False, 4, Receipt.MISSED, [NULL]),
        (GROSS, 0, False, 0, Receipt.MISSED, [NULL]),
    ],
)
def test_a_command_that_does_not_go_well(device, indication, status, acknowledges, after, receipt, written):
    terminal = Terminal(device).started()
    run(terminal.slots.fire(Command.TARE, None))
    terminal.status = status
    terminal.show((indication, 0), acknowledges=acknowledges, after=after)
    assert (terminal.slots.receipt, device.writes()[1:]) == (receipt, written)


def test_a_command_waits_for_the_last_selection_or_command_to_be_acknowledged(device):
    terminal = Terminal(device).started()
    terminal.status = TARED
    terminal.show()

    async def acknowledge():
        terminal.lay_out((TARE, 5), acknowledges=True)
        await terminal.slots.read()

    run(terminal.slots.arm(None, acknowledge))
    run(terminal.slots.fire(Command.PRINT, None))
    run(terminal.slots.fire(Command.ZERO, None))
    assert device.writes() == [SELECT_TARE, "1025: 003F 0000 0000", SELECT_GROSS, "1025: 0040 0000 0000"]


def test_without_an_acknowledgement_no_command_is_sent_and_the_selections_go_on(device):
    terminal = Terminal(device)
    terminal.show()
    began = device.now

    async def wait():
        device.now += 0.25

    run(terminal.slots.arm(None, wait))
    with pytest.raises(Refused, match="does not acknowledge"):
        run(terminal.slots.fire(Command.TARE, None))
    assert (device.now - began, terminal.slots.receipt) == (4, Receipt.TAKEN)
    terminal.show()
    assert device.writes() == [NULL, SELECT_GROSS]
