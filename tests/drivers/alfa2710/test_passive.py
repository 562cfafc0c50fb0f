"""Readings from whatever a PLC selects in the programmable frame."""

import pytest

from drivers.alfa2710.options import Alfa2710Options
from drivers.alfa2710.passive import PlcSelected
from drivers.reading import Stamp
from tests.support.scripted_device import shown

NET, TARE, GROSS, NET_FLOAT, CLOCK = 0x20, 0x21, 0xB1, 0x00, 0x06
UNTARED, TARED = 0x0100, 0x0180
NET_ALONE, GROSS_ALONE, WHOLE = (
    "None 50 None stable net_mode",
    "70 None None stable net_mode",
    "70 50 20 stable net_mode",
)
NO_WEIGHT, MISORDERED = "out-of-service 2710-no-weight-selected", "device-fault 2710-misordered"


def image(ccmd, counts=None, status=TARED, cstat=0):
    """In the manual's order, with the same in both channels."""
    counts = {NET: 50, TARE: 20, GROSS: 70}.get(ccmd, 0) if counts is None else counts
    return [cstat << 8 | ccmd, 0x0100, status, status, *divmod(counts, 0x10000)[::-1] * 2]


def turned(words):
    """With the high word of each double word first."""
    return [words[at ^ 1] for at in range(8)]


class Plc:
    def __init__(self, **keys):
        self.source = PlcSelected([1, 2], Alfa2710Options(**{"byte_order": "word", **keys}))
        self.now = 100.0

    def selects(self, *images, step_s=0.25):
        """What channel 1 gives for each. A plain code stands for its usual image."""
        seen = []
        for words in images:
            self.now += step_s
            words = image(words) if isinstance(words, int) else words
            self.reading = self.source.take(words, [1, 2], Stamp(self.now, 0)).get(1)
            seen.append(shown(self.reading))
        return seen


def test_without_a_tare_every_weight_counts_in_the_order_that_the_keys_name():
    words = image(GROSS, 70_000, UNTARED)
    in_place = [*words[:4], *turned(words)[4:]]
    for keys, data in (
        ({"byte_order": "auto"}, words),
        ({"byte_order": "none"}, turned(words)),
        ({"byte_order": "none", "words_in_place": True}, in_place),
    ):
        assert Plc(**keys).selects(data) == ["70000 70000 0 stable"]
    assert Plc().selects(image(TARE, 0, UNTARED), image(NET, 5, UNTARED)) == [None, "5 5 0 stable"]


def test_under_a_tare_it_settles_on_one_kind_of_reading():
    for selections, expected in [
        ([NET, NET], [NET_ALONE, NET_ALONE]),
        ([GROSS, GROSS], [GROSS_ALONE, GROSS_ALONE]),
        ([NET, GROSS, NET], [NET_ALONE, None, NET_ALONE]),
        ([TARE, NET, TARE, NET, TARE], [None, None, WHOLE, None, WHOLE]),
        ([TARE, GROSS, TARE, TARE], [None, None, WHOLE, None]),
        ([TARE, NET, GROSS, TARE], [None, None, None, WHOLE]),
    ]:
        assert Plc().selects(*selections) == expected, selections


def test_a_held_weight_keeps_its_own_time_and_gets_the_latest_alarms():
    plc = Plc()
    for selections in ([NET], [TARE, NET, TARE]):
        plc.selects(*selections)
        assert plc.reading.alarms == set()
    plc.selects(NET, image(TARE, cstat=0x20))
    assert (plc.reading.at.asked, plc.reading.alarms) == (plc.now - 0.25, {"UserAlarm"})
    plc.selects(image(NET, 5, UNTARED, cstat=0x40))
    assert (plc.reading.alarms, plc.source.cstat, plc.source.statuses) == ({"SystemAlarm"}, 0x40, {1: 0x100, 2: 0x100})


def test_a_weight_stands_alone_unless_it_lies_between_two_equal_tares_that_go_with_it():
    assert Plc().selects(TARE, NET, image(TARE, 21))[-1] == NET_ALONE
    assert Plc().selects(TARE, image(NET, 500, TARED | 1), TARE)[-1] == "None 50.0 None stable net_mode"
    assert Plc().selects(TARE, NET, TARE, step_s=1) == [None, None, NET_ALONE]
    assert Plc().selects(TARE, NET, TARE, step_s=0.875) == [None, None, WHOLE]
    assert Plc().selects(TARE, NET, step_s=3) == [None, NET_ALONE]


def test_a_fault_or_a_failure_ends_what_was_known_of_the_tare():
    assert Plc().selects(TARE, image(TARE, status=0x80), NET, TARE) == [
        None,
        "device-fault 2710-data-invalid",
        None,
        None,
    ]
    plc = Plc()
    plc.selects(TARE, NET)
    assert plc.selects([0] * 8, TARE, NET, TARE) == ["offline 2710-all-zero", None, None, WHOLE]


@pytest.mark.parametrize("words", [image(CLOCK), image(TARE), image(NET, cstat=0x02), image(0xBC, 5)], ids=str)
def test_two_seconds_without_a_weight_are_out_of_service(words):
    plc = Plc()
    for _ in range(2):
        assert plc.selects(words, words, words, words, step_s=1) == [None, None, None, NO_WEIGHT]
        assert plc.selects(image(NET, 5, UNTARED)) == ["5 5 0 stable"]


def test_another_order_is_named_only_if_it_gives_a_sound_weight_that_is_not_zero():
    for words, expected in [
        (image(GROSS, 5), MISORDERED),
        (image(GROSS, 2**32 - 5), MISORDERED),
        (image(GROSS, 5, cstat=0x04), MISORDERED),
        (image(GROSS, 0), NO_WEIGHT),
        (image(GROSS, 5, cstat=0x02), NO_WEIGHT),
        (image(GROSS, 5, status=0x0020), NO_WEIGHT),
        (image(0xB0, 0x3FC0_0000), NO_WEIGHT),
    ]:
        words[1] = 0x0106  # In our order that is the selection: the clock.
        assert Plc().selects(turned(words), turned(words), step_s=3)[-1] == expected, words


@pytest.mark.parametrize("number", [0x44A9_6000, 0x447B_4000], ids=["impossible", "between two steps"])
def test_a_wrong_order_stays_a_fault_until_a_weight_fits_ours(number):
    plc, zero = Plc(), image(NET_FLOAT, 0, UNTARED)
    assert plc.selects(turned(image(NET_FLOAT, number, UNTARED)), zero) == [MISORDERED] * 2
    assert (plc.reading.at.asked, 'byte_order = "none"' in plc.reading.detail) == (plc.now, True)
    assert plc.selects(image(NET_FLOAT, 0x44A9_6000, UNTARED), zero) == ["1355 1355 0 stable", "0 0 0 stable"]


def test_a_weight_that_fits_no_order_is_impossible():
    assert Plc().selects(image(GROSS, 0x7FFF_7FFF)) == ["device-fault 2710-impossible-weight"]


def test_a_listener_needs_the_header_the_status_and_a_channels_own_number():
    words = dict(enumerate(image(GROSS, 70_000, UNTARED)))
    for missing, channels in [(None, [1, 2]), *((at, []) for at in range(4)), (4, [2]), (5, [2]), (6, [1]), (7, [1])]:
        heard = {at: word for at, word in words.items() if at != missing}
        readings = Plc().source.overhear(heard, Stamp(0, 0))
        assert {channel: reading.gross for channel, reading in readings.items()} == dict.fromkeys(channels, 70_000)
    assert Plc().source.overhear(words | {8: 1}, Stamp(0, 0)).keys() == {1, 2}
    assert shown(Plc().source.overhear(dict.fromkeys(range(6), 0), Stamp(0, 0))[1]) == "offline 2710-all-zero"
