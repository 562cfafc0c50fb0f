"""Where an indicator's items lie in its registers. Addresses are on the wire: the manual's numbers less one."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cache

from drivers.alfa3100 import rows
from drivers.alfa3100.codec import STATE_AT, WEIGHT_AT, WEIGHT_WORDS
from drivers.alfa3100.rows import row
from drivers.causes import Cause
from drivers.dependencies import Switched
from drivers.errors import Refused
from drivers.items import WEIGHT, Action, Block, Catalog, Field, FromPoll, Gate, Item, Kind, Layout, Value
from drivers.layouts import Choice, Clock, Fixed, Flag, Integer, OwnDecimals, ReadOnly


@dataclass(frozen=True, eq=False)
class RegisterBlock(Block):
    """Items that are read from holding registers."""

    reads: tuple[tuple[int, int], ...]
    """(address, count) of each request. They are never merged, since some registers in between act when read."""

    @property
    def own_registers(self) -> tuple[int, int]:
        """(address, count) of the first request. Any other adds something from elsewhere."""
        return self.reads[0]


STATE = RegisterBlock("state", 5, ((STATE_AT, 1),))
STATUS = FromPoll("status")
LEVELS = RegisterBlock("levels", 30, ((40, 9),))
SETUP = RegisterBlock("setpoint set-up", 60, ((60, 6),))
ANALOG = RegisterBlock("analog output", 60, ((110, 5),))
TOTALS = RegisterBlock("totals", 5, ((140, 7),))
CLOCK = RegisterBlock("clock", 30, ((170, 7),))
TARGET = RegisterBlock("target", 30, ((200, 4), (220, 1)))
PARAMETERS = RegisterBlock("parameters", 60, ((810, 9), (WEIGHT_AT, WEIGHT_WORDS)))

_CALIBRATED_DECIMALS = Integer(0, width=3)
"""After a change these are ahead of the weight's, until the calibration is applied."""
_LAST_UNKNOWN = Cause(
    "3100-last-added-unknown", "The last added weight is not known.", "It shows after the next addition."
)


def _weight(at: int) -> Fixed:
    return Fixed(Integer(at, 4))


@dataclass(frozen=True)
class _Total(ReadOnly):
    """The totals bring their own decimal places."""

    at: int

    def decode(self, data: bytes, decimals: int) -> Decimal:
        return _weight(self.at).decode(data, data[1] & 7)


class _LastAdded(ReadOnly):
    """The driver puts it behind the totals, when it knows it."""

    def decode(self, data: bytes, decimals: int) -> Decimal:
        if len(data) < 18:
            raise Refused(_LAST_UNKNOWN())
        return _Total(14).decode(data, decimals)


@dataclass(frozen=True)
class _Tolerance:
    """A weight or a percentage, as the set-up word behind it says."""

    percent_decimals: int

    def decode(self, data: bytes, decimals: int) -> Decimal:
        return _weight(4).decode(data, self._places(data, decimals))

    def encode(self, data: bytes, value: Value, decimals: int) -> bytes:
        return _weight(4).encode(data, value, self._places(data, decimals))

    def _places(self, data: bytes, decimals: int) -> int:
        return decimals if Flag(8, 2).decode(data) else self.percent_decimals


def _target(name: str, kind: Kind, description: str, layout: Layout, unit: str = "") -> Item:
    return Item(f"Target.{name}", kind, description, unit, block=TARGET, layout=layout, writable=True)


@cache
def catalog(percent_decimals: int) -> Catalog:
    items_and_actions: tuple[Item | Action, ...] = (
        rows.state(STATE, Integer(0)),
        Item("ChangedLocally", Kind.FLAG, "A parameter was changed at the keypad.", block=STATUS, layout=Flag(2, 6)),
        *(
            row(f"Setpoints.{number}.Reached", STATUS, Flag(2, bit))
            for number, bit in zip("0123", (3, 0, 1, 2), strict=True)
        ),
        *(
            row(f"Setpoints.{number}.Level", LEVELS, _weight(at))
            for number, at in zip("0123", (14, 2, 6, 10), strict=True)
        ),
        *(row(f"Setpoints.{number}.Latch", SETUP, Flag(4 + 2 * number, 0)) for number in (1, 2, 3)),
        row("Setpoints.Hysteresis", SETUP, Integer(0, width=7)),
        row("Setpoints.NormallyClosed", SETUP, Flag(2, 0)),
        Item(
            "Setpoints.0.Use",
            Kind.TEXT,
            "Whether setpoint 0 tells an empty scale, or is a level like the others.",
            choices=("empty", "level"),
            block=SETUP,
            layout=Choice(Integer(4, width=6), {3: "empty", 4: "level"}),
            writable=True,
            gate=Gate.OUTPUTS,
        ),
        Action(
            "Setpoints.0.SetLatch",
            "Have setpoint 0 stay tripped until Unlatch, or not. This cannot be read back.",
            (Field("Latch", Kind.FLAG, "Whether it stays tripped."),),
        ),
        row("Analog.Source", ANALOG, Choice(Integer(0, width=8), {0x43: "gross", 0x42: "gross", 0x4C: "net"})),
        row("Analog.Low", ANALOG, _weight(2)),
        row("Analog.High", ANALOG, _weight(6)),
        Item("Totals.Total", Kind.NUMBER, rows.TOTAL.description, WEIGHT, block=TOTALS, layout=_Total(2)),
        Item("Totals.Count", Kind.INTEGER, "How many weights were added.", block=TOTALS, layout=Integer(6, 4)),
        Item("Totals.Mean", Kind.NUMBER, "The mean of the added weights.", WEIGHT, block=TOTALS, layout=_Total(10)),
        Item(
            "Totals.LastAdded",
            Kind.NUMBER,
            "The weight that was added last. It is known once the gateway has seen an addition.",
            WEIGHT,
            block=TOTALS,
            layout=_LastAdded(),
        ),
        Item(
            "Clock",
            Kind.TIME,
            "The indicator's clock, taken to be in the gateway's time zone.",
            block=CLOCK,
            layout=Clock("day", "month", "year", "hour", "minute", "second", century=2000),
            writable=True,
            not_restored="a saved time is out of date",
        ),
        _target("Enabled", Kind.FLAG, "It shows whether a load is over or under the target.", Flag(8, 7)),
        _target("BarGraph", Kind.FLAG, "It shows that as a bar, instead of a dot.", Flag(8, 3)),
        _target("ToleranceIsWeight", Kind.FLAG, "The tolerance is a weight, instead of a percentage.", Flag(8, 2)),
        _target("ExternalTrigger", Kind.FLAG, "Its external actuation is on.", Flag(8, 1)),
        _target("Beep", Kind.FLAG, "Its sound is on.", Flag(8, 0)),
        _target("Weight", Kind.NUMBER, "The weight that a load should have.", _weight(0), WEIGHT),
        _target("Tolerance", Kind.NUMBER, "How far a load may be off the target.", _Tolerance(percent_decimals)),
        Action(
            "Target.Capture",
            "Take the present weight as the target.",
            results=(Field("Weight", Kind.NUMBER, "The new target.", WEIGHT),),
            needs_stable=True,
            changes=(TARGET,),
        ),
        row("ZeroMode", PARAMETERS, Choice(Integer(12), rows.ZERO_MODES)),
        Item(
            "FixedZero", Kind.FLAG, "It works with a fixed zero.", block=PARAMETERS, layout=Flag(20, 4), writable=True
        ),
        row("Filter", PARAMETERS, Integer(14, width=4)),
        row("TareMode", PARAMETERS, Choice(Integer(16), rows.TARE_MODES)),
        row("Calibration.Decimals", PARAMETERS, _CALIBRATED_DECIMALS),
        row("Calibration.Step", PARAMETERS, Integer(2, width=3)),
        row("Calibration.TestWeight", PARAMETERS, OwnDecimals(Integer(4, 4), _CALIBRATED_DECIMALS)),
        row("Calibration.Capacity", PARAMETERS, OwnDecimals(Integer(8, 4), _CALIBRATED_DECIMALS)),
        *rows.actions(PARAMETERS),
        Action(
            "SetAddress",
            "Move the indicator to a free address. It is then offline until the settings name that address.",
            (Field("Address", Kind.INTEGER, "The new address.", limits=(1, 99)),),
            gate=Gate.BUS_ADDRESS,
        ),
    )
    items = {item.name: item for item in items_and_actions if isinstance(item, Item)}
    target = tuple(name for name in items if name.startswith("Target.") and name != "Target.Enabled")
    return Catalog(
        *items_and_actions,
        rows.set_analog(items),
        not_in_backup=(*rows.NOT_IN_BACKUP, "The latch of setpoint 0 and the totals are not carried over."),
        dependencies=(Switched("Target.Enabled", target),),
    )


Registers = RegisterBlock
"""Its released name."""
