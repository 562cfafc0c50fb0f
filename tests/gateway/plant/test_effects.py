from decimal import Decimal

import pytest

from drivers.commands import Command
from drivers.reading import Reading, Stamp, State
from gateway.plant.effects import Effect, effect_of, has_lost_sight


def weights(gross, tare=0, *, stable=True, decimals=1):
    gross, tare = Decimal(gross), Decimal(tare)
    flags = {"decimals": decimals, "stable": stable, "net_mode": tare != 0}
    return Reading(state=State.OK, at=Stamp.now(), gross=gross, net=gross - tare, tare=tare, **flags)


def mode_only(net_mode):
    return Reading(State.OK, Stamp.now(), gross=Decimal(50), net_mode=net_mode)


@pytest.mark.parametrize(
    ("command", "preset", "before", "after", "effect"),
    [
        (Command.TARE, None, weights(50), weights(50, 50), Effect.SEEN),
        (Command.TARE, None, weights(50), weights(80, 50), Effect.SEEN),
        (Command.TARE, None, weights(50), weights(50), Effect.ABSENT),
        (Command.TARE, None, weights(50), weights(0), Effect.ABSENT),
        (Command.TARE, None, weights(50), weights(50, 10), Effect.OTHER),
        (Command.TARE, None, weights(50, 20), weights(50), Effect.OTHER),
        (Command.TARE, None, weights(50, 50), weights(50, 50), Effect.ALREADY_SO),
        (Command.CLEAR_TARE, None, weights(50, 20), weights(50), Effect.SEEN),
        (Command.CLEAR_TARE, None, weights(50), weights(50), Effect.ALREADY_SO),
        (Command.PRESET_TARE, Decimal(5), weights(50), weights(50, 5), Effect.SEEN),
        (Command.PRESET_TARE, Decimal(5), weights(50), weights(50, 50), Effect.OTHER),
        (Command.ZERO, None, weights(3), weights("0.1"), Effect.SEEN),
        (Command.ZERO, None, weights("0.2"), weights("0.1"), Effect.ABSENT),
        (Command.ZERO, None, weights(0), weights(0), Effect.ALREADY_SO),
        (Command.ZERO, None, weights(3), weights(0, stable=False), Effect.MOVING),
        (Command.ZERO, None, weights(0), weights(0, stable=False), Effect.MOVING),
        (Command.ZERO, None, weights(0), weights(15), Effect.HIDDEN),
        (Command.ZERO, None, weights(8, decimals=None), weights("0.9", decimals=None), Effect.HIDDEN),
        (Command.ZERO, None, weights(8, decimals=None), weights(0, decimals=None), Effect.SEEN),
        (Command.TARE, None, weights(8, decimals=None), weights(8, "6.5", decimals=None), Effect.OTHER),
        (Command.TARE, None, weights(50), weights(80, 50, stable=False), Effect.SEEN),
        (Command.TARE, None, weights(50), weights(20, 20, stable=False), Effect.MOVING),
        (Command.TARE, None, weights(50), weights(0, stable=False), Effect.MOVING),
        (Command.TARE, None, weights(50, 50), weights(50, 50, stable=False), Effect.MOVING),
        (Command.TARE, None, weights(50, 50), weights(65, 50), Effect.INVISIBLE),
        (Command.TARE, None, weights("0.2", "0.1"), weights("0.2"), Effect.OTHER),
        (Command.CLEAR_TARE, None, weights(50, 20), weights(60, stable=False), Effect.SEEN),
        (Command.PRINT, None, weights(50), weights(50), Effect.INVISIBLE),
        (Command.TARE, None, mode_only(False), mode_only(True), Effect.SEEN),
        (Command.TARE, None, mode_only(True), mode_only(True), Effect.INVISIBLE),
        (Command.CLEAR_TARE, None, mode_only(True), mode_only(True), Effect.ABSENT),
        (Command.CLEAR_TARE, None, mode_only(True), mode_only(False), Effect.SEEN),
        (Command.CLEAR_TARE, None, mode_only(False), mode_only(False), Effect.ALREADY_SO),
        (Command.TARE, None, mode_only(False), mode_only(False), Effect.ABSENT),
        (Command.TARE, None, mode_only(None), mode_only(True), Effect.INVISIBLE),
        (Command.TARE, None, mode_only(False), mode_only(None), Effect.INVISIBLE),
        (Command.TARE, None, mode_only(False), weights(50, 10), Effect.SEEN),
        (Command.TARE, None, weights(50), mode_only(True), Effect.SEEN),
        (Command.PRESET_TARE, Decimal(5), mode_only(False), mode_only(True), Effect.SEEN),
        (Command.PRESET_TARE, Decimal(0), mode_only(True), mode_only(False), Effect.SEEN),
    ],
)
def test_effect(command, preset, before, after, effect):
    assert effect_of(command, preset, before, after) is effect


def test_a_zero_may_flicker_by_one_step_if_it_came_from_more_than_five():
    for before, after, effect in (
        ("0.6", "0.1", Effect.SEEN),
        ("-0.6", "-0.1", Effect.SEEN),
        ("0.5", "0.1", Effect.ABSENT),
        ("0.6", "0.2", Effect.ABSENT),
        ("0.6", "-0.2", Effect.HIDDEN),
        ("0.6", "0.05", Effect.SEEN),
        ("0.1", "0", Effect.SEEN),
        ("-0.1", "0", Effect.SEEN),
    ):
        assert effect_of(Command.ZERO, None, weights(before), weights(after)) is effect, (before, after)
    assert effect_of(Command.ZERO, None, weights(8), weights("0.1", stable=None)) is Effect.HIDDEN


def test_a_zero_is_absent_only_if_the_load_has_drifted_by_five_steps_or_one_percent_at_most():
    for before, drifted, changed in ((8, "8.5", "8.6"), (8, "7.5", "7.4"), (200, 202, "202.01"), (-200, -202, -203)):
        effects = [effect_of(Command.ZERO, None, weights(before), weights(after)) for after in (drifted, changed)]
        assert effects == [Effect.ABSENT, Effect.HIDDEN]


def test_after_motion_only_an_exact_zero_counts_and_only_the_old_weight_shows_that_there_was_none():
    effects = [effect_of(Command.ZERO, None, weights(8), weights(gross), has_moved=True) for gross in (0, "0.1", 8, 9)]
    assert effects == [Effect.SEEN, Effect.HIDDEN, Effect.ABSENT, Effect.HIDDEN]


def test_a_tare_may_miss_the_load_by_two_steps_or_half_a_percent_but_not_by_half_its_change():
    for load, old, new, effect in (
        ("10.2", 0, 10, Effect.SEEN),
        ("9.8", 0, 10, Effect.SEEN),
        ("10.21", 0, 10, Effect.OTHER),
        (1005, 0, 1000, Effect.SEEN),
        ("1005.01", 0, 1000, Effect.OTHER),
        ("1001.5", 997, 1000, Effect.SEEN),
        ("1001.6", 997, 1000, Effect.OTHER),
        (10, 20, 10, Effect.SEEN),
    ):
        assert effect_of(Command.TARE, None, weights(load, old), weights(load, new)) is effect, (load, old, new)
    for new, effect in ((8, Effect.SEEN), ("7.99", Effect.OTHER)):
        assert effect_of(Command.TARE, None, weights(8, decimals=None), weights(8, new, decimals=None)) is effect


def test_a_tare_may_equal_either_load_if_that_was_not_moving():
    assert effect_of(Command.TARE, None, weights(50), weights(60, 60)) is Effect.SEEN
    assert effect_of(Command.TARE, None, weights(50, stable=None), weights(60, 50, stable=None)) is Effect.SEEN
    assert effect_of(Command.TARE, None, weights(50, stable=False), weights(60, 50)) is Effect.OTHER
    assert effect_of(Command.TARE, None, weights(50)._replace(gross=None), weights(60, 60)) is Effect.SEEN


def test_a_tare_that_stays_is_absent_unless_the_net_was_zero_already():
    assert effect_of(Command.TARE, None, weights(40, 50), weights(40, 50)) is Effect.ABSENT
    assert effect_of(Command.TARE, None, weights(50, 50), weights(40, 50)) is Effect.INVISIBLE
    assert effect_of(Command.TARE, None, weights(50, stable=None), weights(50, stable=None)) is Effect.ABSENT


def test_a_given_tare_is_judged_by_its_value_alone_moving_or_not():
    for old, new, effect in (
        (5, 5, Effect.ALREADY_SO),
        (9, 5, Effect.SEEN),
        (9, 9, Effect.ABSENT),
        (2, 2, Effect.ABSENT),
        (9, 2, Effect.OTHER),
        (2, 9, Effect.OTHER),
    ):
        assert effect_of(Command.PRESET_TARE, Decimal(5), weights(50, old), weights(50, new, stable=False)) is effect


def test_sight_is_lost_when_the_weight_that_would_show_the_effect_goes_missing():
    whole = weights(8)
    for command, field in ((Command.ZERO, "gross"), (Command.TARE, "tare"), (Command.PRINT, "tare")):
        without = whole._replace(**{field: None})
        pairs = ((whole, without), (whole, whole), (without, without), (without, whole))
        assert [has_lost_sight(command, *pair) for pair in pairs] == [command is not Command.PRINT] + [False] * 3
        assert effect_of(command, None, whole, without._replace(net_mode=None)) is Effect.INVISIBLE
        assert effect_of(command, None, without._replace(net_mode=None), whole) is Effect.INVISIBLE
