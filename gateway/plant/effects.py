"""What a weighing command looks like in the weights."""

from decimal import Decimal
from enum import Enum, auto

from drivers.commands import Command
from drivers.reading import Reading, from_counts


class Effect(Enum):
    SEEN = auto()
    """The weights changed as the command would change them."""
    ALREADY_SO = auto()
    """They are as it would leave them, but were so before: that does not show that it arrived."""
    ABSENT = auto()
    OTHER = auto()
    """The tare changed, to something else."""
    INVISIBLE = auto()
    """These readings could not show it."""


def effect_of(command: Command, preset: Decimal | None, before: Reading, after: Reading) -> Effect:
    if command is Command.ZERO:
        return _of_zero(before, after)
    if command not in (Command.TARE, Command.CLEAR_TARE, Command.PRESET_TARE):
        return Effect.INVISIBLE
    if before.tare is None or after.tare is None:
        return _of_net_mode(command, preset, before, after)
    changed = after.tare != before.tare
    if command is Command.TARE:
        as_asked = _took_the_load(before, after) if changed else before.net == 0
    else:
        as_asked = after.tare == (preset or 0)
    if as_asked:
        return Effect.SEEN if changed else Effect.ALREADY_SO
    return Effect.OTHER if changed else Effect.ABSENT


def _step(reading: Reading) -> Decimal:
    return from_counts(1, reading.decimals or 0)


def _took_the_load(before: Reading, after: Reading) -> bool:
    """Filling may start the moment the tare is taken, so the net need not be zero by the time we look."""
    assert before.tare is not None
    assert after.tare is not None
    slack = min(max(2 * _step(after), abs(after.tare) / 200), abs(after.tare - before.tare))
    return any(gross is not None and abs(after.tare - gross) <= slack for gross in (before.gross, after.gross))


def _of_zero(before: Reading, after: Reading) -> Effect:
    if before.gross is None or after.gross is None:
        return Effect.INVISIBLE
    if before.gross == 0:
        return Effect.ALREADY_SO
    # The last digit may flicker after a zero, but a flicker alone is no zero.
    flicker = _step(after) if abs(before.gross) > 5 * _step(after) else 0
    return Effect.SEEN if abs(after.gross) <= flicker else Effect.ABSENT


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
