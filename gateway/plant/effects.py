"""What a weighing command looks like in the weights."""

from decimal import Decimal
from enum import Enum, auto

from drivers.commands import Command
from drivers.reading import Reading, from_counts

_FLICKER_BELOW_STEPS = 5
_TARE_COMMANDS = (Command.TARE, Command.CLEAR_TARE, Command.PRESET_TARE)


class Effect(Enum):
    """What one look at the device shows of an order that was sent."""

    SEEN = auto()
    """It changed as the order would change it."""
    ALREADY_SO = auto()
    """It is as the order would leave it, but was so before: that does not show that the order arrived."""
    ABSENT = auto()
    OTHER = auto()
    """The tare changed, to something else."""
    HIDDEN = auto()
    """The load has changed since, so the weight no longer tells."""
    MOVING = auto()
    """The scale moves, so its weight proves nothing either way."""
    INVISIBLE = auto()
    """No look could show it."""


def effect_of(
    command: Command, preset: Decimal | None, before: Reading, after: Reading, *, has_moved: bool = False
) -> Effect:
    """`has_moved` says that the scale was seen moving between the two readings."""
    if command is Command.ZERO:
        return _of_zero(before, after, has_moved)
    if command not in _TARE_COMMANDS:
        return Effect.INVISIBLE
    if before.tare is None or after.tare is None:
        effect = _of_net_mode(command, preset, before, after)
    elif command is Command.TARE:
        effect = _of_tare(before, after)
    else:
        effect = _of_given_tare(preset or Decimal(0), before, after)
    # The device's tare is a setting and not a weight: motion cannot fake it, but it can keep a tare waiting.
    is_open = command is Command.TARE and effect is not Effect.SEEN
    return Effect.MOVING if is_open and after.stable is False else effect


def has_lost_sight(command: Command, before: Reading, after: Reading) -> bool:
    """The weight that would show the effect is missing for now, as on a device that sends none while overloaded."""
    if command is Command.ZERO:
        return before.gross is not None and after.gross is None
    return command in _TARE_COMMANDS and before.tare is not None and after.tare is None


def _step(reading: Reading) -> Decimal:
    """Unknown decimals give no tolerance."""
    return Decimal(0) if reading.decimals is None else from_counts(1, reading.decimals)


def _of_zero(before: Reading, after: Reading, has_moved: bool) -> Effect:
    if before.gross is None or after.gross is None:
        return Effect.INVISIBLE
    if after.stable is False:
        return Effect.MOVING
    if after.gross == 0:
        return Effect.ALREADY_SO if before.gross == 0 else Effect.SEEN
    step = _step(after)
    if has_moved:
        return Effect.ABSENT if after.gross == before.gross else Effect.HIDDEN
    # The last digit may flicker after a zero, but a flicker alone is no zero.
    has_jumped = after.stable and abs(before.gross) > _FLICKER_BELOW_STEPS * step
    if has_jumped and abs(after.gross) <= step:
        return Effect.SEEN
    # More than drift is another load, even if its motion fell between two looks.
    drift = max(_FLICKER_BELOW_STEPS * step, abs(before.gross) / 100)
    return Effect.ABSENT if abs(after.gross - before.gross) <= drift else Effect.HIDDEN


def _of_tare(before: Reading, after: Reading) -> Effect:
    assert before.tare is not None
    assert after.tare is not None
    if after.tare == before.tare:
        if before.net != 0:
            return Effect.ABSENT
        return Effect.ALREADY_SO if after.net == 0 else Effect.INVISIBLE
    # Filling may start the moment the tare is taken, so the net need not be zero by the time we look.
    slack = max(2 * _step(after), abs(after.tare) / 200) if after.decimals is not None else Decimal(0)
    slack = min(slack, abs(after.tare - before.tare) / 2)
    loads = [reading.gross for reading in (before, after) if reading.stable is not False and reading.gross is not None]
    return Effect.SEEN if any(abs(after.tare - load) <= slack for load in loads) else Effect.OTHER


def _of_given_tare(wanted: Decimal, before: Reading, after: Reading) -> Effect:
    if after.tare == wanted:
        return Effect.ALREADY_SO if before.tare == wanted else Effect.SEEN
    return Effect.ABSENT if after.tare == before.tare else Effect.OTHER


def _of_net_mode(command: Command, preset: Decimal | None, before: Reading, after: Reading) -> Effect:
    """For a device that tells only whether it has a tare."""
    if before.net_mode is None or after.net_mode is None:
        return Effect.INVISIBLE
    wants_tare = command is Command.TARE or bool(preset)
    if after.net_mode != wants_tare:
        return Effect.ABSENT
    if before.net_mode != after.net_mode:
        return Effect.SEEN
    return Effect.INVISIBLE if wants_tare else Effect.ALREADY_SO
