"""The TV-011's methods, each with the operation that carries it out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

from drivers.bus.tenso_framing import request
from drivers.commands import Operation, Send
from drivers.errors import Refused
from drivers.items import WEIGHT, Action, Block, Field, Gate, Kind, Layout, Role, Value
from drivers.layouts import Fixed
from drivers.reading import Reading
from drivers.together import NO_DECIMALS
from drivers.tv011 import blocks
from drivers.tv011.blocks import DISPLAYS, Group
from drivers.tv011.codec import DisplayText, StatusBit, bcd, bcd_byte, display_text
from drivers.tv011.conditions import require_loadable, require_shift_resettable, require_unlocked
from drivers.tv011.items import DOSE_LIMITS, DOSE_PARTS, dose_offsets
from drivers.tv011.link import Tv011Link
from drivers.tv011.operations import Fetch, Halt, ShownByItems
from drivers.tv011.options import Tv011Options


class ActionCall(NamedTuple):
    """What an operation is built from."""

    link: Tv011Link
    options: Tv011Options
    arguments: tuple[Value, ...]
    reading: Reading


Build = Callable[[ActionCall], Operation]

_RECIPE = Field("Recipe", Kind.INTEGER, "The recipe's number.", limits=(1, 99))
_COMPONENT = Field("Component", Kind.INTEGER, "The component's number.", limits=(1, 8))
_DOSE = tuple(Field(name, Kind.NUMBER, description, WEIGHT, DOSE_LIMITS) for name, description in DOSE_PARTS)
_TEXT = Field("Text", Kind.TEXT, "ASCII characters.")


def _unseen(body: bytes) -> Build:
    return lambda call: Send(lambda: call.link.exchange(request(body)))


def _until_status(code: int, *, on: int = 0, off: int = 0, kind: type[ShownByItems] = ShownByItems) -> Build:
    control = request(bytes([0xDF, code]))
    return lambda call: kind(call.link, control, blocks.STATUS, lambda data: data[0] & (on | off) == on)


def _reset_shift(call: ActionCall) -> Operation:
    return ShownByItems(
        call.link, request(b"\xdf\x07"), blocks.SHIFT_TOTAL, lambda data: not any(data), require_shift_resettable
    )


def _show(code: int, line: int, width: int) -> Build:
    def build(call: ActionCall) -> Operation:
        text, shown = str(call.arguments[0]), DisplayText(call.options.code_page, line)
        show = request(bytes([code]) + display_text(text, width))
        return ShownByItems(call.link, show, DISPLAYS, lambda data: shown.decode(data) == text.strip())

    return build


def _load_recipe(call: ActionCall) -> Operation:
    number = cast(int, call.arguments[0])
    load, loaded = request(b"\xde" + bcd_byte(number)), bcd_byte(number) + bytes(4)
    return ShownByItems(
        call.link, load, blocks.LOADED_RECIPE, lambda data: data == loaded, partial(require_loadable, number=number)
    )


def _recipe(call: ActionCall) -> tuple[Group, list[Layout], int]:
    if call.reading.decimals is None:
        raise Refused(NO_DECIMALS())
    number, component = cast(tuple[int, int], call.arguments[:2])
    has_decimals = call.options.recipe_has_decimals
    layouts: list[Layout] = [Fixed(bcd(at, 3)) for at in dose_offsets(has_decimals)]
    return blocks.recipe(number, component, has_decimals), layouts, call.reading.decimals


def _write_recipe(call: ActionCall) -> Operation:
    group, layouts, decimals = _recipe(call)
    data = bytes(9 + call.options.recipe_has_decimals)
    for layout, value in zip(layouts, call.arguments[2:], strict=True):
        data = layout.encode(data, value, decimals)
    write = group.write(data)
    return ShownByItems(call.link, write, group, lambda read: group.write(read) == write, require_unlocked)


def _dosing(name: str, description: str) -> Action:
    changes = (blocks.STATUS, blocks.ERRORS, blocks.OUTPUTS)
    return Action(f"Dosing.{name}", description, gate=Gate.DOSING, changes=changes)


def _halting(name: str, description: str) -> Action:
    return replace(_dosing(name, description), urgent=True, overrules=("Dosing.Start", "Dosing.Resume"))


def _display(name: str, description: str, *arguments: Field) -> Action:
    return Action(f"Display.{name}", description, arguments, role=Role.OPERATOR, changes=(DISPLAYS,))


def actions(recipe_groups: tuple[Block, ...] = ()) -> dict[Action, Build]:
    """`recipe_groups` are the recipes that have nodes."""
    loaded = (blocks.LOADED_RECIPE, *blocks.COMPONENTS.values())
    return {
        _dosing("Start", "Go into dosing mode."): _until_status(1, on=StatusBit.DOSING, off=StatusBit.STOPPED),
        _halting("Stop", "Stop dosing, and only weigh."): _until_status(0, on=StatusBit.STOPPED, kind=Halt),
        _halting("Pause", "Block what SEL_5-16 names."): _until_status(2, on=StatusBit.PAUSED, kind=Halt),
        _dosing("Resume", "Go on after a pause."): _until_status(3, off=StatusBit.PAUSED),
        _dosing("ResetCycle", "Press the cycle reset key. Ends as Uncertain."): _unseen(b"\xdf\x05"),
        _dosing("ResetError", "Press the error reset key."): _until_status(9, off=StatusBit.ERROR),
        Action(
            "Counters.ResetShift", "Zero the shift counters.", changes=(blocks.SHIFT_TOTAL, blocks.SHIFT_CYCLES)
        ): _reset_shift,
        _display("ShowMain", "Show up to 6 characters in place of the weight.", _TEXT): _show(0xD2, 0, 6),
        _display("ShowSecond", "Show up to 10 characters on the second display.", _TEXT): _show(0xD3, 1, 10),
        _display("ShowWeight", "Show the weight again. Ends as Uncertain."): _unseen(b"\xcd"),
        Action(
            "Recipes.Load", "Copy a recipe into the components.", (_RECIPE,), gate=Gate.DOSING, changes=loaded
        ): _load_recipe,
        Action(
            "Recipes.Read", "Read one component of any recipe.", (_RECIPE, _COMPONENT), _DOSE, role=Role.OPERATOR
        ): lambda call: Fetch(call.link, *_recipe(call)),
        Action(
            "Recipes.Write", "Set one component of any recipe.", (_RECIPE, _COMPONENT, *_DOSE), changes=recipe_groups
        ): _write_recipe,
    }


BUILDERS = {action.name: build for action, build in actions().items()}
Call = ActionCall
"""Its released name."""
