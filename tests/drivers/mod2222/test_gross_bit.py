"""Which frames prove the value of the gross/net bit that means gross."""

import pytest

from drivers.mod2222.gross_bit import GrossBit
from drivers.reading import Stamp
from tests.support.mod2222_frames import frame
from tests.support.scripted_device import shown

AT = Stamp(0, 0)


def decoder_of(learned, guess=1, *, is_written=False, indicator=1):
    return GrossBit(guess, is_written=is_written, indicator=indicator, learned=learned)


@pytest.mark.parametrize("gross", [0, 1])
def test_a_frame_without_a_tare_or_a_tare_being_taken_proves_it_unless_an_empty_scale_was_tared(gross):
    tared_empty = [("gross", 0, 0), ("net", 0, 0)]
    for displays, is_proven in [
        ([("gross", 5, 0)], True),
        ([("net", 5, 2)], False),
        ([("net", 5, 2), ("net", 0, 5)], False),
        ([("gross", 5, 0), "forget", ("net", 0, 70_000)], False),
        ([("gross", 70_000, 0), "forget", ("net", 0, 5)], False),
        ([("gross", 70_000, 0), "forget", ("net", 0, 70_000)], True),
        ([("gross", 5, 0), "forget", ("net", 1, 5)], False),
        ([("gross", 5, 0), "forget", "interrupt", ("net", 0, 5)], False),
        ([*tared_empty, ("net", 3, 0)], True),
        ([*tared_empty, "forget", ("net", 3, 0)], False),
        ([*tared_empty, "forget", ("gross", 0, 0)], True),
        ([*tared_empty, "forget", "interrupt", ("gross", 3, 0)], True),
        ([*tared_empty, "forget", ("net", 1, 2), ("gross", 3, 0)], True),
        ([("net", 0, 2), ("gross", 0, 0)], True),
        ([("net", 3, 0), ("gross", 0, 0)], True),
        ([("net", 0, 0), ("gross", 3, 0)], True),
        ([("gross", 0, 0), "forget", ("gross", 0, 0)], True),
    ]:
        learned = {}
        decoder = decoder_of(learned, 1 - gross)
        for display in displays:
            if display == "forget":
                learned.clear()
            elif display == "interrupt":
                decoder.interrupt()
            else:
                mode, weight, tare = display
                reading = decoder.decode(frame(bit=gross ^ (mode == "net"), weight=weight, tare=tare), AT)
        assert learned.get("gross_bit") == (gross if is_proven else None), displays
        assert ("unproven" in reading.detail) != is_proven


def test_until_it_is_proven_the_guess_counts_and_a_saturated_frame_proves_nothing():
    decoder = decoder_of({})
    saturated = decoder.decode(frame(flags=0x2000), AT)
    assert (shown(saturated), "unproven" in saturated.detail) == ("sensor-fault 3100-saturated", False)
    assert shown(decoder.decode(frame(tare=2), AT)) == "7 5 2 stable net_mode mod2222-gross-bit-unproven"


def test_a_neighbours_proof_counts_until_an_indicator_has_its_own():
    learned = {}
    first, second = decoder_of(learned), decoder_of(learned, indicator=2)
    first.decode(frame(bit=0), AT)
    assert shown(second.decode(frame(bit=0, tare=2), AT)) == "5 3 2 stable"
    second.decode(frame(bit=1), AT)
    assert shown(first.decode(frame(bit=0, tare=2), AT)) == "5 3 2 stable"


@pytest.mark.parametrize("written", [0, 1])
def test_a_key_that_the_frames_contradict_is_a_fault(written):
    seen = [
        shown(decoder_of({}, written, is_written=True).decode(frame(bit=bit), AT)) for bit in (written, 1 - written)
    ]
    assert seen == ["5 5 0 stable", "device-fault mod2222-gross-bit-wrong"]
