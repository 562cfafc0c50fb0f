"""The TV-011's items. Its protocol manual gives most menu entries a number and no meaning, so they keep the number."""

from collections.abc import Iterator
from decimal import Decimal
from functools import partial

from drivers.items import WEIGHT, Alarm, Gate, Item, Kind, Layout
from drivers.layouts import Fixed, Flag, Integer
from drivers.tv011 import blocks
from drivers.tv011.blocks import Group
from drivers.tv011.codec import BcdClock, DisplayText, ErrorNumbers, Pointed, StatusBit, bcd
from drivers.tv011.options import Tv011Options

ERROR_ALARM = Alarm("Error", "The controller reports an error. Status.Errors has its number.", 700)
DOSE_LIMITS = (Decimal(0), Decimal(999_999))

_STATUS_BITS = (
    ("Dosing", StatusBit.DOSING, "It is in dosing mode."),
    ("Error", StatusBit.ERROR, "It reports an error."),
    ("Stopped", StatusBit.STOPPED, "It is stopped, and only weighs."),
    ("CycleComplete", StatusBit.CYCLE_COMPLETE, "All components of the cycle are in."),
    ("Paused", StatusBit.PAUSED, "It is paused or blocked, by an input or a command."),
    ("Filling", StatusBit.FILLING, "A component is being fed."),
    ("Discharging", StatusBit.DISCHARGING, "The hopper is being emptied."),
    ("Manual", StatusBit.MANUAL, "Its manual mode input is on."),
)
# Number, name, whether it is a weight, meaning.
_COUNTERS = (
    (0, "Restarts", False, "How often the controller has started."),
    (1, "Total", True, "Product dosed, on the administrator's counter."),
    (2, "CycleLimit", False, "The limit on dosing cycles."),
    (3, "Cycles", False, "Dosing cycles, on the administrator's counter."),
    (4, "ShiftTotal", True, "Product dosed, on the user's counter."),
    (5, "ShiftCycles", False, "Dosing cycles, on the user's counter."),
    (6, "LastFilled", True, "Taken in during the last cycle; when dosing by loss, the weight before dosing began."),
    (7, "LastDischarged", True, "Let out during the last cycle."),
    (26, "Recipe", False, "The recipe that is loaded, or 0."),
    (27, "Component", False, "The component that is being dosed, or 0."),
)
DOSE_PARTS = (
    ("Dose", "The weight to dose."),
    ("CoarsePreact", "How far ahead of the dose the coarse feed stops."),
    ("FinePreact", "How far ahead of the dose the fine feed stops."),
)
# Entry, first byte, size.
_SEL_5 = (("1.3", 1, 1), ("1.4", 2, 2), ("2", 4, 1), ("5", 7, 1), ("5.1", 8, 2), ("9", 10, 1), ("14", 11, 1),
          ("15", 16, 1), ("17", 18, 1))  # fmt: skip
_SEL_8 = (("1", 0, 1), ("8", 8, 1), ("8.1", 9, 1))


def _item(kind: Kind, name: str, block: Group, layout: Layout, description: str, unit: str = "") -> Item:
    return Item(name, kind, description, unit, block=block, layout=layout)


_flag = partial(_item, Kind.FLAG)
_integer = partial(_item, Kind.INTEGER)
_number = partial(_item, Kind.NUMBER)
_text = partial(_item, Kind.TEXT)
_weight = partial(_item, Kind.NUMBER, unit=WEIGHT)


def _dose(name: str, block: Group, at: int, description: str) -> Item:
    return Item(
        name, Kind.NUMBER, description, WEIGHT, DOSE_LIMITS, block=block, layout=Fixed(bcd(at, 3)), writable=True
    )


def _entry(
    block: Group, entry: str, at: int, size: int, meaning: str = "See the operating manual.", *,
    unit: str = "", gate: Gate | None = None, not_restored: str = "",
) -> Item:  # fmt: skip
    return Item(
        f"Menus.{block.name.replace('SEL_', 'Sel')}.P{entry.replace('.', '_')}", Kind.INTEGER,
        f"{block.name}-{entry}. {meaning}", unit, (0, 100**size - 1),
        block=block, layout=bcd(at, size), writable=True, gate=gate, not_restored=not_restored,
    )  # fmt: skip


def dose_offsets(has_decimals: bool = False) -> tuple[int, int, int]:
    return 0, 3 + has_decimals, 6 + has_decimals


def _diagnostics(options: Tv011Options) -> Iterator[Item]:
    page = options.code_page
    yield _integer("Identity.SerialNumber", blocks.SERIAL_NUMBER, Integer(0, 3, order="little"), "Its serial number.")
    yield _text("Identity.Model", blocks.NAME, DisplayText(page), "Its name and software version.")
    for name, bit, description in _STATUS_BITS:
        yield _flag(f"Status.{name}", blocks.STATUS, Flag(0, bit.bit_length() - 1, 1), description)
    yield _text("Status.Errors", blocks.ERRORS, ErrorNumbers(), "The numbers of the current errors, in hex.")
    yield _text("Display.Main", blocks.DISPLAYS, DisplayText(page, 0), "What the main display shows.")
    yield _text("Display.Second", blocks.DISPLAYS, DisplayText(page, 1), "What the second display shows.")
    yield _integer("Display.LastKey", blocks.LAST_KEY, Integer(0, 1), "The ASCII code of the last key pressed.")
    code = bcd(0, 5) if options.converter_code == "bcd" else Integer(0, 5, signed=True, order="little")
    yield _integer("Converter.Code", blocks.CONVERTER, code, "The A/D converter's raw reading.")
    yield _integer("Converter.Rate", blocks.SETTINGS, Integer(6, 1), "The code of its update rate: 7 is 150 Hz.")
    yield _integer("Converter.Excitation", blocks.SETTINGS, Integer(7, 1, 0, 4), "The load cells' supply.", "V")
    yield _flag("Converter.Alternating", blocks.SETTINGS, Flag(7, 7, 1), "The load cells' supply alternates.")
    yield _weight("Capacity", blocks.SETTINGS, Pointed(bcd(0, 3), 3), "The most that it weighs.")
    yield _weight("Division", blocks.SETTINGS, Pointed(bcd(4, 2), 3), "The step of its display.")
    yield _integer("Calibration.ZeroCode", blocks.CALIBRATION, bcd(0, 3), "The A/D converter's code when empty.")
    yield _integer("Calibration.SpanCode", blocks.CALIBRATION, bcd(3, 3), "What the test weight added to the code.")
    yield _weight("Calibration.TestWeight", blocks.CALIBRATION, Fixed(bcd(6, 3)), "The test weight that was used.")


def _signals() -> Iterator[Item]:
    output = partial(
        Item, block=blocks.OUTPUTS, writable=True, gate=Gate.OUTPUTS, not_restored="It would move equipment."
    )
    every = Integer(0, 4, order="little")
    yield _integer("Inputs.All", blocks.INPUTS, every, "All inputs, with input 0 in the lowest bit.")
    yield output(
        "Outputs.All",
        Kind.INTEGER,
        "All outputs, with output 0 in the lowest bit.",
        limits=(0, 0xFFFF_FFFF),
        layout=every,
    )
    for number in range(32):
        yield _flag(f"Inputs.{number}", blocks.INPUTS, Flag(*divmod(number, 8), 1), "The input has a signal.")
    for number in range(32):
        yield output(f"Outputs.{number}", Kind.FLAG, "The output is on.", layout=Flag(*divmod(number, 8), 1))


def _counters(options: Tv011Options) -> Iterator[Item]:
    counts, counters = bcd(0, 5), blocks.COUNTERS
    for number, name, is_weight, description in _COUNTERS:
        row = partial(_weight, layout=Fixed(counts)) if is_weight else partial(_integer, layout=counts)
        yield row(f"Counters.{name}", counters[number], description=description)
    places = options.throughput_decimals
    throughput = Fixed(counts, places or 0, weight=places is None)
    yield _number("Counters.Throughput", blocks.THROUGHPUT, throughput, "The current throughput.", "t/h")
    yield _number(
        "Counters.CycleTime", blocks.CYCLE_TIME, Fixed(counts, 1, weight=False), "How long the last cycle took.", "s"
    )
    for number in range(1, options.components + 1):
        yield _weight(f"Components.{number}.Total", counters[9 + number], Fixed(counts), "The total that was dosed.")
        yield _weight(f"Components.{number}.LastDischarged", counters[17 + number], Fixed(counts), "In the last cycle.")


def _parameters() -> Iterator[Item]:
    yield Item("Filter", Kind.INTEGER, "1 has the widest pass band, and 6 the narrowest.", limits=(1, 6),
               block=blocks.SETTINGS, layout=Integer(8, 1), writable=True)  # fmt: skip
    yield Item("Clock", Kind.TIME, "Its date and time.", block=blocks.CLOCK, layout=BcdClock(), writable=True,
               not_restored="The time in a backup is past.")  # fmt: skip
    yield Item("Dosing.CycleLimit", Kind.INTEGER, "SEL_8-2. The limit on dosing cycles.", limits=(0, 999_999),
               block=blocks.LIMITS, layout=bcd(0, 3), writable=True)  # fmt: skip
    yield _dose("Dosing.UnderfillTolerance", blocks.LIMITS, 3, "SEL_8-6. How far a dose may fall short.")
    yield _dose("Dosing.EmptyHopper", blocks.LIMITS, 6, "SEL_8-10. The weight of the empty hopper.")
    for entry, at in (("1", 0), ("2", 1)):
        yield _entry(blocks.SEL_3, entry, at, 1, gate=Gate.BUS_ADDRESS, not_restored="It may cut the link.")
    yield _entry(blocks.SEL_5, "1", 0, 1, "The working mode: other than 0, it doses by gain or loss.", gate=Gate.DOSING)
    yield _entry(blocks.SEL_5, "3", 5, 2, unit="s")
    yield _entry(blocks.SEL_5, "16", 17, 1, "What a pause blocks: feeding, discharging or both.")
    yield Item("Menus.Sel5.P14_1", Kind.NUMBER, "SEL_5-14.1. A throughput.", "t/h", DOSE_LIMITS,
               block=blocks.SEL_5, layout=Pointed(bcd(12, 3), 15), writable=True)  # fmt: skip
    yield from (_entry(blocks.SEL_5, *row) for row in _SEL_5)
    yield from (_entry(blocks.SEL_8, *row) for row in _SEL_8)


def _doses(options: Tv011Options) -> Iterator[Item]:
    components, has_decimals = range(1, options.components + 1), options.recipe_has_decimals
    for component in components:
        for (part, description), at in zip(DOSE_PARTS, dose_offsets(), strict=True):
            yield _dose(f"Components.{component}.{part}", blocks.COMPONENTS[component], at, description)
    for recipe in range(1, options.recipes + 1):
        for component in components:
            block = blocks.recipe(recipe, component, has_decimals)
            for (part, description), at in zip(DOSE_PARTS, dose_offsets(has_decimals), strict=True):
                yield _dose(f"Recipes.{recipe}.{component}.{part}", block, at, description)


def items(options: Tv011Options) -> tuple[Item, ...]:
    return (*_diagnostics(options), *_signals(), *_counters(options), *_parameters(), *_doses(options))
