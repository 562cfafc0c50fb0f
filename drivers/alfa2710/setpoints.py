"""A channel's sixteen setpoints, in two groups of eight."""

from collections.abc import Iterator, Mapping

from drivers.alfa2710.blocks import Selection, Switch, unpack, word_at
from drivers.alfa2710.frame import Values
from drivers.alfa2710.handshake import Reasons
from drivers.causes import Cause
from drivers.dependencies import Switched
from drivers.errors import OutOfRange
from drivers.item_paths import last_part
from drivers.items import WEIGHT, Action, Gate, Item
from drivers.layouts import Choice, Flag, Float32, Integer
from drivers.together import WHOLE_BLOCK, write_together

CCMD = 0x14
_INVALID = Cause(
    "2710-setpoint-invalid",
    "The device finds the setpoint invalid with this value. It has stored the value, and switched the setpoint off.",
    "Write its values together with the setpoint's method Set, which can also enable it again.",
)
REASONS: Reasons = ((0x10, OutOfRange, _INVALID()),)

_IN_ONE_FRAME = ("Direction", "Source", "Waits", "OffMode", "On", "Off", "AutoPreact", "Latch", "Enabled")
_KEEP_MODE, _KEEP_ON, _KEEP_OFF = 0x40, 0x20, 0x10
_KEPT_WITH = {"On": _KEEP_MODE | _KEEP_OFF, "Off": _KEEP_MODE | _KEEP_ON, WHOLE_BLOCK: 0}
_LEVELS = (-1_000_000, 1_000_000)


def _only_this_field(item: Item, data: bytes) -> Values:
    """The byte that tells invalid fields when read is a mask when written, so it goes as 0."""
    first, on, off = unpack(data)
    kept = _KEPT_WITH.get(last_part(item.name), _KEEP_ON | _KEEP_OFF)
    return (first >> 16 & ~0x70 | kept) << 16 | first & 0xFF, on, off


def _mode(shift: int, *names: str) -> Choice:
    return Choice(Integer(0, shift=shift, width=(len(names) - 1).bit_length()), dict(enumerate(names)))


def rows(channel: int, offmod_bit: str) -> Iterator[Item]:
    tripped = Selection("tripped", 1, 0x22)
    groups = Selection("groups", 60, 0x23)
    off_modes = ("hysteresis", "absolute") if offmod_bit == "absolute" else ("absolute", "hysteresis")
    for number in range(16):
        name, which = f"Setpoints.{number}", channel << 4 | number
        setpoint = Selection(name, 300, CCMD, which, _only_this_field)
        preact = Selection(f"{name} pre-act", 300, 0x15, which)
        yield tripped.shown(f"{name}.Reached", Flag(word_at(2, channel), number), "It has tripped.")
        yield setpoint.setting(
            f"{name}.Direction", _mode(15, "gain", "loss"), "It trips on a rising or a falling weight."
        )
        yield setpoint.setting(f"{name}.Source", _mode(13, "shown", "net", "gross"), "The weight that it watches.")
        yield setpoint.setting(
            f"{name}.Waits", _mode(11, "no", "stable", "process stable"), "What it waits for to trip."
        )
        yield setpoint.setting(
            f"{name}.OffMode", _mode(10, *off_modes), "Whether Off is a weight, or a percentage of On."
        )
        yield setpoint.setting(f"{name}.On", Float32(4), "The weight that trips it.", WEIGHT, limits=_LEVELS)
        yield setpoint.setting(f"{name}.Off", Float32(8), "What resets it: see OffMode.", limits=_LEVELS)
        yield preact.setting(
            f"{name}.Preact", Float32(4), "The material that is still falling.", WEIGHT, limits=(0, 1_000_000)
        )
        yield setpoint.setting(f"{name}.AutoPreact", Flag(0, 8), "The device adjusts the pre-act itself.")
        yield setpoint.setting(f"{name}.Latch", Flag(0, 9), "It stays tripped until Unlatch.")
        yield setpoint.setting(f"{name}.Inverted", Flag(0, 7), "Its bit is 0 when it has tripped.", gate=Gate.OUTPUTS)
        yield setpoint.setting(
            f"{name}.Enabled", Flag(0, 3), "It works, if its group does. An invalid one is switched off."
        )
        yield setpoint.shown(
            f"{name}.InvalidFields", Integer(2, 1), "A bit for each field that the device finds invalid."
        )
    yield groups.setting("Setpoints.PrimaryGroup", Switch(word_at(1, channel) + 1), "Setpoints 0 to 7 work.")
    yield groups.setting("Setpoints.SecondaryGroup", Switch(word_at(1, channel)), "Setpoints 8 to 15 work.")


def set_methods(items: Mapping[str, Item]) -> Iterator[Action]:
    for number in range(16):
        fields = [items[f"Setpoints.{number}.{field}"] for field in _IN_ONE_FRAME]
        description = "Write the setpoint in one frame, so that it is never invalid or half changed."
        yield write_together(f"Setpoints.{number}.Set", description, fields)


def dependencies(items: Mapping[str, Item]) -> Iterator[Switched]:
    def fields(numbers: range) -> tuple[str, ...]:
        prefixes = tuple(f"Setpoints.{number}." for number in numbers)
        return tuple(name for name, item in items.items() if name.startswith(prefixes) and item.writable)

    for number in range(16):
        switch = f"Setpoints.{number}.Enabled"
        yield Switched(switch, tuple(name for name in fields(range(number, number + 1)) if name != switch))
    yield Switched("Setpoints.PrimaryGroup", fields(range(8)), pauses=False)
    yield Switched("Setpoints.SecondaryGroup", fields(range(8, 16)), pauses=False)
