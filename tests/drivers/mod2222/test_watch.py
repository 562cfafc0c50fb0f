"""When an indicator's frame counts as new, how old its weight is, and how long it may stand still."""

import pytest

from drivers.mod2222.rounds import RoundTimer
from drivers.mod2222.watch import Watch
from drivers.reading import Stamp
from tests.support.mod2222_frames import frame
from tests.support.scripted_device import shown

GOOD, FROZEN = "5 5 0 stable", "offline mod2222-frozen"
TORN, REPLY = (*frame(2)[:5], 9), frame(3, code=0x09)


def seen(watch, *looks):
    """Each look is a time and a frame, or a weight frame's number."""
    return [shown(watch.see(frame(words) if isinstance(words, int) else words, Stamp(at, 0))) for at, words in looks]


def test_a_weight_counts_once_its_number_has_changed_and_is_as_old_as_the_look_before():
    watch = Watch(10.0, 0, can_look_again=True)
    assert (seen(watch, (99, 1), (100, 1)), watch.weight_frame) == ([None, None], None)
    reading = watch.see(frame(0), Stamp(101, 7))
    assert (shown(reading), reading.at, watch.weight_frame) == (GOOD, (100, 7), frame(0))
    assert watch.see(frame(0, weight=6), Stamp(102, 8)) == reading


def test_a_plain_number_is_a_guess_of_the_gross_bit_that_the_frames_overrule():
    assert seen(Watch(10.0, 1, can_look_again=True), (99, 1), (100, 2)) == [None, GOOD]


@pytest.mark.parametrize(
    ("standing", "limit_s", "cause"), [(frame(2), 10, "frozen"), (TORN, 10, "torn"), (REPLY, 30, "reply-stands")]
)
def test_a_frame_may_stand_still_for_only_so_long(standing, limit_s, cause):
    watch = Watch(10.0, 0, can_look_again=False)
    looks = [(99, 1), (100, 2), (100 + limit_s, standing), (100.125 + limit_s, standing)]
    assert seen(watch, *looks) == [None, GOOD, GOOD, f"offline mod2222-{cause}"]


def test_once_frozen_it_stays_so_until_its_number_changes():
    watch = Watch(10.0, 0, can_look_again=False)
    seen(watch, (99, 1), (100, 2), (111, 2))
    watch.allow_for_reply(Stamp(112, 0))
    assert seen(watch, (112, 2), (113, 3), (114, 3)) == [FROZEN, GOOD, GOOD]


def test_the_reply_to_our_own_command_shows_that_the_module_is_alive():
    watch = Watch(10.0, 0, can_look_again=False)
    seen(watch, (99, 1), (100, 2))
    watch.allow_for_reply(Stamp(105, 0))
    assert seen(watch, (115, 2), (116, 2)) == [GOOD, FROZEN]


def test_until_a_round_is_measured_the_slowest_module_is_allowed_for():
    watch = Watch(1.0, 0, can_look_again=False)
    assert seen(watch, (100, 1), (102.16, 1), (102.18, 1)) == [None, None, FROZEN]


@pytest.mark.parametrize(("round_s", "limit_s"), [(0.125, 1), (0.5, 2)])
def test_a_measured_module_gets_four_rounds_and_at_least_its_patience(round_s, limit_s):
    watch = Watch(1.0, 0, can_look_again=False)
    seen(watch, (100 - 2 * round_s, 1), (100 - round_s, 2), (100, 3))
    assert seen(watch, (100 + limit_s, 3), (100.01 + limit_s, 3)) == [GOOD, FROZEN]


@pytest.mark.parametrize(
    ("between", "round_s"), [([], 0.05), ([(102, 250)], 1.5), ([(102, TORN)], 0.05), ([(102, REPLY)], 9)]
)
def test_a_round_is_measured_by_the_numbers_steps_unless_it_was_seen_to_stand(between, round_s):
    timer = RoundTimer(9)
    seen(Watch(10.0, 0, can_look_again=False, timer=timer), (100, 249), (101, 250), *between, (102.5, 24))
    assert timer.round_s == pytest.approx(round_s)


def test_the_steps_count_across_the_numbers_return_to_zero():
    timer = RoundTimer(9)
    seen(Watch(10.0, 0, can_look_again=False, timer=timer), (100, 254), (101, 255), (102, 1))
    assert timer.round_s == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("can_look_again", "gap_s", "expected"),
    [(True, 10, [GOOD, GOOD]), (True, 10.5, [None, GOOD]), (False, 10.5, [GOOD, GOOD])],
)
def test_a_change_during_one_long_gap_proves_nothing_if_we_can_look_again(can_look_again, gap_s, expected):
    watch = Watch(10.0, 0, can_look_again=can_look_again)
    seen(watch, (99, 1), (100, 2))
    assert seen(watch, (100 + gap_s, 3), (100 + 2 * gap_s, 4)) == expected


def test_frames_that_are_no_weight_say_why_and_the_next_weight_must_prove_itself():
    for words, expected in [
        ((0,) * 6, "offline mod2222-absent"),
        (frame(code=0), "device-fault mod2222-not-a-frame"),
        *((frame(code=code), "out-of-service mod2222-calibrating") for code in (0x52, 0x53, 0x54, 0xD2)),
        (frame(code=0x88, error=28), "device-fault mod2222-damaged-frame"),
    ]:
        watch = Watch(10.0, 0, can_look_again=True)
        assert seen(watch, (99, 1), (100, 2), (101, words), (102, 3), (103, 4)) == [None, GOOD, expected, None, GOOD]


def test_other_replies_and_torn_frames_leave_the_last_weight():
    replies = [frame(code=code, error=error) for code, error in ((0x88, 5), (0x89, 28), (0x80, 28), (0x51, 0))]
    torn = [(*frame(code=code, error=28)[:5], 0x1C09) for code in (0x52, 0x88)]
    for words in (*replies, *torn):
        assert seen(Watch(10.0, 0, can_look_again=True), (99, 1), (100, 2), (101, words)) == [None, GOOD, GOOD]
