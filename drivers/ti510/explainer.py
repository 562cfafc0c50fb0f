"""What the extended data adds to a reading: its decimals, why there is no weight, and a check against the display."""

import contextlib
import math
from decimal import Decimal

from drivers import clock
from drivers.causes import Cause
from drivers.errors import DriverError
from drivers.items import Value
from drivers.reading import Reading, State
from drivers.ti510 import codec, items
from drivers.ti510.variables import Pause, Variables, short_sleep

_OVERLOAD = Cause("ti510-overload", "The load is above the capacity.", "Take some load off.")
_UNDERLOAD = Cause(
    "ti510-underload",
    "The terminal reports an underload.",
    "Put back what was taken off the platform, or zero it at the terminal.",
)
_CANNOT_WEIGH = Cause("ti510-cannot-weigh", "The terminal cannot read the weight.", "Look at its display.")
_IN_SET_UP = Cause(
    "ti510-in-set-up",
    "The terminal is in set-up, or has not found its zero since it started.",
    "Leave its menu, or empty the scale.",
)
_NOT_AS_DISPLAYED = Cause(
    "ti510-not-as-displayed",
    "The weight that the terminal sends is not the one on its display.",
    "Check format, decimals, increment and byte_order.",
)

_CAUSE_S = 1.0
_DISPLAY_S = 30.0


class Explainer:
    """If the extended data cannot be had, a reading stands as it is."""

    def __init__(self, variables: Variables, decimals: int | None, *, checks_slots: bool) -> None:
        self.weight_is_ok = False
        self._variables = variables
        self._learns_decimals = decimals is None
        self._checks_slots = checks_slots
        self._decimals = decimals
        self._display_due = -math.inf
        self._awaits_steady_load = checks_slots
        self._cause: Reading | None = None
        self._doubt = codec.Doubt()
        self._suspect: Decimal | None = None
        """A weight that has only just differed from the display, perhaps since the load changed between the reads."""

    def forget(self) -> None:
        self._cause, self.weight_is_ok = None, False

    async def item(self, name: str, pause: Pause = short_sleep) -> Value:
        return items.CATALOG.items[name].layout.decode(await self._variables.read(items.variable(name), pause), 0)

    async def explain(self, reading: Reading) -> Reading | None:
        self.weight_is_ok = reading.state is State.OK
        if self.weight_is_ok:
            self._cause = None
            if await self._differs_from_display(reading):
                if fault := self._doubt.reading(_NOT_AS_DISPLAYED(), reading.at):
                    self._suspect = None
                return fault
            return reading._replace(overload=False, decimals=self._decimals)
        if reading.detail != codec.NO_DATA:
            return reading
        self._display_due = -math.inf
        is_due = self._cause is None or clock.now() > self._cause.at.asked + _CAUSE_S
        if is_due and not self._variables.is_busy:
            self._cause = reading
            with contextlib.suppress(DriverError):
                self._cause = await self._ask_cause(reading)
        return (self._cause or reading)._replace(at=reading.at, decimals=self._decimals)

    async def _differs_from_display(self, reading: Reading) -> bool:
        can_compare = self._checks_slots and bool(reading.stable and reading.gross)
        if self._suspect is not None and not items.is_near(reading.gross or Decimal(0), self._suspect):
            self._suspect = None
            self._doubt.clear()
        is_due = clock.now() > self._display_due and (self._learns_decimals or self._checks_slots)
        if self._variables.is_busy or not (is_due or (can_compare and self._awaits_steady_load)):
            return bool(self._doubt.looks)
        self._display_due, self._awaits_steady_load = clock.now() + _DISPLAY_S, self._checks_slots and not can_compare
        shown = await self._read_display()
        if can_compare and shown is not None and not self._is_same(shown, reading):
            if not self._doubt.looks:
                self._suspect = reading.gross
            self._awaits_steady_load = True
            return True
        if can_compare:
            self._doubt.clear()
        return bool(self._doubt.looks)

    async def _read_display(self) -> Decimal | None:
        try:
            text = await self._variables.read(items.variable("Display.Gross"), short_sleep)
        except DriverError:
            return None
        if self._learns_decimals:
            self._decimals = items.decimals_of(text)
        return items.number_of(text)

    def _is_same(self, shown: Decimal, reading: Reading) -> bool:
        gross = reading.gross or Decimal(0)
        return items.is_near(gross, shown) or gross == round(shown, self._decimals or 0)

    async def _ask_cause(self, reading: Reading) -> Reading:
        if await self.item("Status.Overload"):
            return Reading(state=State.OVERLOAD, at=reading.at, detail=_OVERLOAD(), overload=True)
        if await self.item("Status.Underload"):
            return reading._replace(detail=_UNDERLOAD(), alarms=frozenset({"Underload"}))
        if await self.item("Status.Weighing") == "error":
            return Reading(state=State.DEVICE_FAULT, at=reading.at, detail=_CANNOT_WEIGH())
        return reading._replace(detail=_IN_SET_UP())
