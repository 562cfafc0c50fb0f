"""The names and meanings of an indicator's items and actions, which are the same on Modbus and behind a MOD2222."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from drivers.alfa3100.codec import STATE_NAMES
from drivers.items import WEIGHT, Action, Block, Field, Gate, Item, Kind, Layout, Role
from drivers.layouts import Choice, Integer
from drivers.together import write_together

ZERO_MODES = dict(enumerate(("off", "automatic", "manual", "manual and automatic")))
TARE_MODES = {
    0: "once",
    1: "once, kept",
    2: "repeated",
    3: "repeated, kept",
    4: "editable",
    5: "editable, kept",
    8: "off",
}

_FIELDS = {
    field.name: field
    for field in (
        Field("State", Kind.TEXT, "Whether it is weighing, or in a menu."),
        *(
            Field(f"Setpoints.{number}.Level", Kind.NUMBER, f"The weight that trips setpoint {number}.", WEIGHT)
            for number in "123"
        ),
        *(Field(f"Setpoints.{number}.Reached", Kind.FLAG, f"Setpoint {number} has tripped.") for number in "0123"),
        *(
            Field(f"Setpoints.{number}.Latch", Kind.FLAG, f"Setpoint {number} stays tripped until Unlatch.")
            for number in "123"
        ),
        Field("Setpoints.0.Level", Kind.NUMBER, "The weight up to which the scale counts as empty.", WEIGHT),
        Field("Setpoints.Hysteresis", Kind.INTEGER, "How far the weight must fall to reset a setpoint.", "%", (0, 99)),
        Field("Setpoints.NormallyClosed", Kind.FLAG, "The relays open when they trip, instead of closing."),
        Field("Analog.Source", Kind.TEXT, "Which weight the current output follows."),
        Field("Analog.Low", Kind.NUMBER, "The weight that gives 0 or 4 mA.", WEIGHT),
        Field("Analog.High", Kind.NUMBER, "The weight that gives 20 mA.", WEIGHT),
        Field("ZeroMode", Kind.TEXT, "How the scale may be zeroed."),
        Field("TareMode", Kind.TEXT, "Whether a tare can be repeated or entered, and is kept without power."),
        Field("Filter", Kind.INTEGER, "The digital filter. Higher is slower and steadier.", limits=(0, 9)),
        Field("Calibration.Decimals", Kind.INTEGER, "The decimal places of all weights.", limits=(0, 7)),
        Field("Calibration.Step", Kind.INTEGER, "The step of the last digit.", choices=(1, 2, 5)),
        Field("Calibration.TestWeight", Kind.NUMBER, "The weight that it is calibrated with.", WEIGHT),
        Field("Calibration.Capacity", Kind.NUMBER, "Above this it reports an overload.", WEIGHT),
    )
}
_NOT_WRITTEN = ("State", "Reached")
_CALIBRATION = {"gate": Gate.CALIBRATION, "not_restored": "it belongs to the calibration"}

TOTAL = Field("Total", Kind.NUMBER, "The sum of the added weights.", WEIGHT)
NOT_IN_BACKUP = ("The calibration cannot be read from the indicator: calibrate a replacement with a test weight.",)


def row(name: str, block: Block, layout: Layout, **changes: Any) -> Item:
    keys = {**vars(_FIELDS[name]), "writable": not name.endswith(_NOT_WRITTEN)}
    if isinstance(layout, Choice):
        keys["choices"] = tuple(dict.fromkeys(layout.names.values()))
    if name.startswith("Calibration."):
        keys |= _CALIBRATION | {"description": f"{keys['description']} After a change, call Calibration.Apply."}
    elif name == "Setpoints.NormallyClosed":
        keys["gate"] = Gate.OUTPUTS
    return Item(**keys | changes, block=block, layout=layout)


def state(block: Block, code: Integer) -> Item:
    return row("State", block, Choice(code, STATE_NAMES))


def set_analog(items: Mapping[str, Item]) -> Action:
    analog = [items[f"Analog.{name}"] for name in ("Source", "Low", "High")]
    return write_together("Analog.Set", "Set the current output in one request, so that it does not jump.", analog)


def actions(parameters: Block) -> tuple[Action, ...]:
    step = Action("", "", gate=Gate.CALIBRATION, changes=(parameters,))
    return (
        Action("ReturnToWeighing", "Leave any menu.", gate=Gate.REINITIALISE),
        Action("Totals.Add", "Add the weight to the total.", results=(TOTAL,), role=Role.OPERATOR, needs_stable=True),
        Action("Totals.Reset", "Set the total to zero."),
        replace(step, name="Calibration.CaptureZero", description="Measure the empty scale."),
        replace(step, name="Calibration.CaptureSpan", description="Measure the test weight."),
        replace(step, name="Calibration.Apply", description="Compute the calibration, store it and use it."),
    )
