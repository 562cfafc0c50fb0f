from decimal import Decimal

import pytest

from drivers.commands import Command
from drivers.reading import Reading, Stamp, State
from gateway.plant.effects import Effect, effect_of


def weights(gross, tare=0):
    gross, tare = Decimal(gross), Decimal(tare)
    return Reading(State.OK, Stamp.now(), "", gross, gross - tare, tare, 1, True, tare != 0)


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
        (Command.PRINT, None, weights(50), weights(50), Effect.INVISIBLE),
        (Command.TARE, None, mode_only(False), mode_only(True), Effect.SEEN),
        (Command.TARE, None, mode_only(True), mode_only(True), Effect.INVISIBLE),
        (Command.CLEAR_TARE, None, mode_only(True), mode_only(True), Effect.ABSENT),
    ],
)
def test_effect(command, preset, before, after, effect):
    assert effect_of(command, preset, before, after) is effect
