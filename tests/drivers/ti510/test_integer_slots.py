"""The integer and divisions formats, image by image: their weights, selections and command bits."""

from decimal import Decimal

import pytest

from drivers.bus.bus import Bus
from drivers.commands import Command
from drivers.errors import NoReply, OutOfRange
from drivers.image import Image
from drivers.reading import Stamp
from drivers.ti510.integer_slots import IntegerSlots
from drivers.ti510.slots import Receipt, Slots
from tests.support.scripted_device import run, setup_of, shown

UNTARED, TARED = "00FB 8000 00FB 8000", "00FB A000 00C9 A000"
GOOD, GOOD_TARED = "25.1 25.1 0 stable", "25.1 20.1 5.0 stable net_mode"
SELECTIONS, TARE_BIT = "1024: 0000 0000 0000 0001", "1024: 0000 0020"


class Terminal:
    """Two slots. With `update_ms` of 250, what is written should show within 0.75 s."""

    def __init__(self, device, *, read_only=False, **keys):
        setup = setup_of("toledo-ti510", **{"format": "integer", "decimals": 1, "slots": 2, "update_ms": 250, **keys})
        self.device = device
        self.slots = IntegerSlots(Image(Bus(setup.wire), 1, setup.options, 2), setup.options, read_only=read_only)
        device.holds(1024, "0000 0000 0000 0000")

    def show(self, image=UNTARED, after=0.0):
        self.device.now += after
        self.device.holds(0, image)
        return shown(run(self.slots.read()))

    def started(self):
        self.show()
        self.show(after=1)
        self.device.requests()
        return self

    async def pause(self):
        self.device.now += 0.125
        await self.slots.read()


def test_what_a_read_only_image_means(device):
    cases = [
        ({}, "00FB 9000 00FB 9000", "25.1 25.1 0"),
        ({}, "FFFB 8000 FFFB 8000", "-0.5 -0.5 0 stable"),
        ({}, "7FFF 8000 7FFF 8000", "3276.7 3276.7 0 stable"),
        ({}, "8000 8000 8000 8000", "device-fault ti510-overflow"),
        ({"signed": False}, "8000 8000 8000 8000", "3276.8 3276.8 0 stable"),
        ({"format": "divisions", "increment": 10}, "1F40 8000 1F40 8000", "80000 80000 0 stable"),
        ({"byte_order": "byte"}, "4B05 0080 4B05 0080", "135.5 135.5 0 stable"),
        ({}, TARED, GOOD_TARED),
        ({}, "00C9 A001 0032 A003", GOOD_TARED),
        ({"slots": 3}, "00FB A000 00C9 A001 0032 A003", GOOD_TARED),
        ({"shows": ()}, TARED, "None None None stable net_mode ti510-selection-unknown"),
        ({}, "00FB C000 00FB C000", None),
        ({}, "00FB 8000 00FB 9000", None),
        ({}, "00FB 8000 00FB 0000", None),
        ({}, "0000 0000 0000 0000", "out-of-service ti510-no-data"),
        *(({}, f"00FB 8000 00FB {0x8000 | 1 << bit:X}", "device-fault ti510-not-a-status") for bit in range(3, 8)),
        ({}, "00FB 8000 00FB 8004", GOOD),
    ]
    for keys, image, expected in cases:
        assert Terminal(device, read_only=True, **{"shows": ("gross", "net"), **keys}).show(image) == expected, image
    assert device.writes() == []


@pytest.mark.parametrize(
    ("shows", "image", "expected"),
    [
        (("gross", "net"), "8010 A000 7F00 A000", "device-fault ti510-overflow"),
        (("gross", "net"), "C000 A000 4001 A000", "device-fault ti510-overflow"),
        (("gross", "net"), "C000 A000 4000 A000", "device-fault ti510-overflow"),
        (("gross", "net"), "C000 A000 3FFF A000", None),
        (("gross", "net"), "C000 A000 C001 A000", None),
        (("gross", "tare"), "C000 A000 0000 A000", None),
        (("net", "tare"), "C000 8000 0000 8000", "device-fault ti510-overflow"),
        (("net", "tare"), "C000 A000 4000 A000", "0.0 -1638.4 1638.4 stable net_mode"),
    ],
)
def test_only_a_believable_gross_or_one_that_has_wrapped_alone_proves_an_overflow(device, shows, image, expected):
    terminal = Terminal(device, read_only=True, shows=shows)
    assert terminal.show(image) == expected
    assert terminal.show() == (expected if "overflow" in str(expected) else GOOD)


def test_the_selections_are_written_at_once_and_again_every_second(device):
    terminal = Terminal(device)
    assert (terminal.show(), device.requests()) == (GOOD, ["read 0+4", "read 1024+4", f"write {SELECTIONS}"])
    assert (terminal.show(TARED, after=0.5), terminal.show(TARED, after=0.25)) == (None, GOOD_TARED)
    assert (terminal.show(after=0.125), device.writes()) == (GOOD, [])
    for after in (0.125, 2):
        assert (terminal.show(after=after), device.writes()) == (GOOD, [SELECTIONS])


@pytest.mark.parametrize("upset", ["failure", "no data", "cleared output", "other selection", "contradiction"])
def test_after_an_upset_the_selections_are_written_and_waited_for(device, upset):
    terminal = Terminal(device).started()
    if upset == "failure":
        terminal.slots.forget()
    device.holds(1027, {"cleared output": "0000", "other selection": "0003"}.get(upset, "0001"))
    terminal.show({"no data": "0000 0000 0000 0000", "contradiction": "00FB A000 00FB A000"}.get(upset, TARED))
    assert device.writes() == [SELECTIONS]
    assert [terminal.show(TARED, after=0.5) for _ in range(2)] == [None, GOOD_TARED]


def test_outputs_that_read_as_zeros_mean_nothing_until_they_have_shown_what_was_written(device):
    device.replies["read 1024+4"] = "03 08 0000 0000 0000 0000"
    terminal = Terminal(device).started()
    assert terminal.show(TARED) == GOOD_TARED
    for output in ("0003", "0000"):
        device.replies["read 1024+4"] = f"03 08 0000 0000 0000 {output}"
        terminal.show(TARED)
    assert terminal.show(TARED, after=1) == GOOD_TARED


@pytest.mark.parametrize(("output", "cause"), [("0003", "other-master"), ("0001", "contradiction")])
def test_a_doubt_that_lasts_is_a_fault_and_ends_with_the_first_sound_image(device, output, cause):
    terminal = Terminal(device).started()
    for _ in range(2):
        seen = []
        for _ in range(5):
            device.holds(1027, output)
            seen.append(terminal.show("00FB A000 00FB A000", after=0.5))
        assert (seen[0], seen[-1]) == (None, f"device-fault ti510-{cause}")
        assert terminal.show(TARED, after=6) == GOOD_TARED


def test_a_contradiction_stays_a_fault_while_the_selections_are_on_their_way(device):
    terminal = Terminal(device).started()
    seen = [terminal.show("00FB A000 00FB A000", after=after) for after in (0, 0.5, 0.5, 0.25)]
    assert seen == [None] * 3 + ["device-fault ti510-contradiction"]


def test_waiting_for_the_selections_is_no_doubt(device):
    terminal = Terminal(device, update_ms=1000)
    assert [terminal.show(TARED, after=0.75) for _ in range(5)] == [None] * 4 + [GOOD_TARED]


def test_a_listener_follows_each_slots_overheard_selection(device):
    terminal = Terminal(device, read_only=True, slots=3, byte_order="byte")
    for written, weights in (({1: 0x2300, 5: 0x0100}, (50, 7, 201)), ({1: 0x0200, 3: 0, 5: 0x0300}, (201, 251, 50))):
        terminal.slots.overhear_output(written, Stamp(device.now, 0))
        image = " ".join(f"{weight:02X}00 00A0" for weight in weights)
        assert [terminal.show(image, after=0.5) for _ in range(2)] == [None, GOOD_TARED]


def test_each_command_has_its_bit(device):
    bits = {Command.CLEAR_TARE: "0010", Command.TARE: "0020", Command.PRINT: "0040", Command.ZERO: "0080"}
    for command, bit in bits.items():
        run(Terminal(device).slots.fire(command, None))
        assert device.writes() == [f"1024: 0000 {bit}"]


def test_a_preset_tare_is_in_place_before_its_bit_and_no_selection_wipes_it(device):
    terminal = Terminal(device, byte_order="byte", slots=1)
    terminal.show("FB00 0080")
    run(terminal.slots.arm(Decimal("135.5"), terminal.pause))
    terminal.show("FB00 0080", after=2)
    run(terminal.slots.fire(Command.PRESET_TARE, Decimal("135.5")))
    assert device.writes() == ["1024: 0000 0000", "1024: 4B05 0000", "1024: 4B05 0800"]


def test_a_preset_tare_is_a_whole_number_of_counts_up_to_32767(device):
    terminal = Terminal(device)
    for value in ("0", "3276.7"):
        run(terminal.slots.arm(Decimal(value), terminal.pause))
    for value in ("-0.1", "3276.8", "0.15"):
        with pytest.raises(OutOfRange, match=r"multiple of 0\.1,"):
            run(terminal.slots.arm(Decimal(value), terminal.pause))
    assert device.writes() == ["1024: 0000 0000", "1024: 7FFF 0000"]


@pytest.mark.parametrize(("update_ms", "pulse_s"), [(250, 1), (500, 1.5)])
def test_a_commands_bit_is_on_for_a_second_and_then_off_for_as_long(device, update_ms, pulse_s):
    terminal = Terminal(device, update_ms=update_ms).started()
    run(terminal.slots.fire(Command.TARE, None))
    assert terminal.show(TARED, after=pulse_s) == GOOD_TARED
    assert (terminal.slots.receipt, device.writes()) == (Receipt.AWAITED, [TARE_BIT])
    fell_at = device.now + 0.125
    run(terminal.slots.arm(None, terminal.pause))
    assert (terminal.slots.receipt, device.writes()[0], device.now) == (Receipt.TAKEN, SELECTIONS, fell_at + pulse_s)


def test_a_command_that_is_released_early_is_taken_out_and_the_selections_go_on(device):
    terminal = Terminal(device).started()
    run(terminal.slots.arm(None, terminal.pause))
    run(terminal.slots.fire(Command.TARE, None))
    for _ in range(2):
        run(terminal.slots.rest())
    assert (terminal.slots.receipt, device.writes()) == (Receipt.MISSED, [TARE_BIT, SELECTIONS])
    terminal.show(after=1)
    assert device.writes() == [SELECTIONS]


@pytest.mark.parametrize(
    ("is_answered", "output", "early", "late"),
    [
        (True, None, Receipt.AWAITED, Receipt.TAKEN),
        (False, None, Receipt.AWAITED, Receipt.MISSED),
        (False, "0020", Receipt.AWAITED, Receipt.TAKEN),
        (True, "0000", Receipt.MISSED, Receipt.MISSED),
    ],
)
def test_a_bit_counts_as_delivered_if_its_write_was_answered_or_reads_back(device, is_answered, output, early, late):
    terminal = Terminal(device, read_back=output is not None).started()
    if is_answered:
        run(terminal.slots.fire(Command.TARE, None))
    else:
        device.replies[f"write {TARE_BIT}"] = None
        with pytest.raises(NoReply):
            run(terminal.slots.fire(Command.TARE, None))
    device.holds(1025, output or "")
    terminal.show(after=0.5)
    assert terminal.slots.receipt is early
    terminal.show(after=1)
    assert terminal.slots.receipt is late


def test_the_output_counts_as_seen_three_updates_after_the_last_write(device):
    terminal = Terminal(device)
    seen = [terminal.slots.has_seen_output]
    terminal.show()
    for wait_s in (0.75, 1 / 2048):
        device.now += wait_s
        seen.append(terminal.slots.has_seen_output)
    assert seen == [True, False, True]


def test_a_layout_can_be_used_only_if_it_does_all_its_duties(device):
    assert isinstance(Terminal(device).slots, Slots)
    with pytest.raises(TypeError, match=r"_decode.*_fire.*_put.*_read_back.*_select.*forget"):
        Slots(None, None, read_only=True)
