"""Where an indicator's items lie in the module's replies. A block's bytes are words 2 to 6 of a frame."""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache

from drivers.alfa3100 import rows
from drivers.alfa3100.rows import row
from drivers.causes import Cause
from drivers.errors import OutOfRange
from drivers.items import Block, Catalog, FromPoll, Item, Value
from drivers.layouts import Choice, Flag, Integer, to_counts
from drivers.mod2222 import codec
from drivers.reading import from_counts


@dataclass(frozen=True, eq=False)
class ReplyBlock(Block):
    """The items that one command reads, and another may write."""

    read_code: int
    write_code: int = 0
    write_words: int = 0
    """How many words follow the first in the frame that writes it."""


Reply = ReplyBlock

STATUS = FromPoll("status")
STATE = ReplyBlock("state", 30, codec.STATE)
LEVELS = ReplyBlock("levels", 120, 0x04, 0x03, 5)
SETUP = ReplyBlock("setpoint set-up", 300, 0x06, 0x05, 1)
ANALOG = ReplyBlock("analog output", 300, 0x0B, 0x0A, 3)
PARAMETERS = ReplyBlock("parameters", 300, 0x51, 0x50, 3)

_CALIBRATED_DECIMALS = Integer(0, shift=5, width=3)
_OUT_OF_RANGE = Cause("mod2222-weight-range", "A MOD2222 carries weights from 0 to {most}.")


@dataclass(frozen=True)
class _Weight:
    """17 bits: the word at byte `at`, and above it one bit of another word."""

    at: int
    top: Flag
    places: Integer | None = None
    """Where its own block has its decimal places, which may differ from the scale's."""

    def decode(self, data: bytes, decimals: int) -> Decimal:
        decimals = self.places.decode(data) if self.places else decimals
        return from_counts(self.top.decode(data) << 16 | Integer(self.at).decode(data), decimals)

    def encode(self, data: bytes, value: Value, decimals: int) -> bytes:
        assert isinstance(value, Decimal)
        decimals = self.places.decode(data) if self.places else decimals
        if not 0 <= (counts := to_counts(value, decimals)) < 1 << 17:
            raise OutOfRange(_OUT_OF_RANGE(most=from_counts((1 << 17) - 1, decimals)))
        return self.top.encode(Integer(self.at).encode(data, counts & 0xFFFF), counts > 0xFFFF)


def _fitted(item: Item, out_words: int) -> Item:
    assert isinstance(item.block, ReplyBlock)
    return item if item.block.write_words < out_words else replace(item, writable=False)


@cache
def catalog(out_words: int, analog_gross_code: int) -> Catalog:
    """Without room for command frames there is only what the weight frame tells."""
    reached = [
        row(f"Setpoints.{number}.Reached", STATUS, Flag(0, bit))
        for number, bit in zip("0123", (6, 3, 4, 5), strict=True)
    ]
    if out_words < 2:
        return Catalog(*reached)
    sources = {analog_gross_code: "gross", 0x42: "gross", 0x43: "gross", 0x4C: "net"}
    items = (
        rows.state(STATE, Integer(0, 1)),
        *(
            row(f"Setpoints.{number}.Level", LEVELS, _Weight(2 * at, Flag(8, 8 + at)))
            for at, number in enumerate("1230")
        ),
        *(row(f"Setpoints.{number}.Latch", SETUP, Flag(0, 3 - number)) for number in (1, 2, 3)),
        row("Setpoints.Hysteresis", SETUP, Integer(0, 1)),
        row("Setpoints.NormallyClosed", SETUP, Flag(0, 3)),
        row("Analog.Source", ANALOG, Choice(Integer(0, 1), sources)),
        row("Analog.Low", ANALOG, _Weight(2, Flag(0, 0))),
        row("Analog.High", ANALOG, _Weight(4, Flag(0, 1))),
        row("ZeroMode", PARAMETERS, Choice(Integer(0, shift=14, width=2), rows.ZERO_MODES)),
        row(
            "TareMode",
            PARAMETERS,
            Choice(Integer(0, shift=12, width=2), {number: rows.TARE_MODES[number] for number in range(4)}),
        ),
        row("Filter", PARAMETERS, Integer(0, shift=8, width=4), limits=(0, 8)),
        row("Calibration.Decimals", PARAMETERS, _CALIBRATED_DECIMALS),
        row("Calibration.Step", PARAMETERS, Integer(0, shift=2, width=3)),
        row("Calibration.TestWeight", PARAMETERS, _Weight(2, Flag(0, 0), _CALIBRATED_DECIMALS)),
        row("Calibration.Capacity", PARAMETERS, _Weight(4, Flag(0, 1), _CALIBRATED_DECIMALS)),
    )
    fitted = {item.name: _fitted(item, out_words) for item in items}
    actions = rows.actions(PARAMETERS)
    if fitted["Analog.Source"].writable:
        actions += (rows.set_analog(fitted),)
    return Catalog(*reached, *fitted.values(), *actions, not_in_backup=rows.NOT_IN_BACKUP)
