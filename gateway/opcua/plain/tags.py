"""The tables of tags. The nodes and the exported tag list are both made from them."""

from collections.abc import Iterator
from typing import NamedTuple

from drivers import items
from drivers.commands import Command
from drivers.items import WEIGHT, Action, Field, Item, Role
from gateway.opcua.stack.space import tag_id
from gateway.opcua.stack.values import INTEGER_RANGES, Kind
from gateway.settings.devices import DevicePlan
from gateway.settings.scale import GATEWAY, ScaleSettings


class Tag(NamedTuple):
    """One row of a scale's table of plain nodes."""

    path: str
    """Its node id, after the scale's name and a dot."""
    kind: Kind | None
    """None is a method."""
    description: str
    unit: str = ""
    role: Role | None = None
    """The least role that may write or call it. None is read-only."""


WEIGHTS = (
    Tag("Gross", Kind.Double, "The weight on the scale: net plus tare.", WEIGHT),
    Tag("Net", Kind.Double, "The weight less the tare.", WEIGHT),
    Tag("Tare", Kind.Double, "The tare in use.", WEIGHT),
)
FLAGS = (
    Tag("Decimals", Kind.Byte, "The number of decimal places that the device shows."),
    Tag("Stable", Kind.Boolean, "The weight has settled."),
    Tag("NetMode", Kind.Boolean, "The device shows the net weight."),
    Tag("Overload", Kind.Boolean, "The load is above the scale's capacity."),
)
HEALTH = (
    Tag("Online", Kind.Boolean, "The device is answering."),
    Tag("State", Kind.String, "starting, ok, overload, sensor-fault, device-fault, out-of-service or offline."),
    Tag("Detail", Kind.String, "Why the scale is in its state, or why its last command failed."),
    Tag("Cause", Kind.String, "The stable code of Detail, such as no-reply. It is the same in every language."),
)
PROGRESS = (
    Tag("Cmd.Busy", Kind.Boolean, "A command is waiting or running."),
    Tag("Cmd.Result", Kind.String, "The status name of the last command, such as Good."),
    Tag("Cmd.Count", Kind.UInt32, "How many commands have ended, failed ones included."),
)
STATS = (
    Tag("Stats.Polls", Kind.UInt32, "How often the device has been polled."),
    Tag("Stats.Timeouts", Kind.UInt32, "Requests that got no reply."),
    Tag("Stats.BadFrames", Kind.UInt32, "Replies that were damaged or did not fit their request."),
    Tag("Stats.LastResponseMs", Kind.Double, "How long the last reply took.", "ms"),
)
GATEWAY_TAGS = (
    Tag("Version", Kind.String, "The version of weighgate."),
    Tag("Heartbeat", Kind.UInt32, "Seconds since the start. If it stands still, the subscription is dead.", "s"),
    Tag("Storage", Kind.String, "Whether records and history are safe: ok, low, failing or damaged."),
)

# Each command's method, and what it does. Its tag is `Cmd.` and the command's own name.
_COMMANDS = {
    Command.TARE: ("SetTare", "Takes the weight on the scale as the tare, once it is stable."),
    Command.CLEAR_TARE: ("ClearTare", "Removes the tare."),
    Command.ZERO: ("SetZero", "Takes the weight on the scale as zero, once it is stable."),
    Command.PRESET_TARE: ("SetPresetTare", "Sets the tare to a given weight."),
    Command.PRINT: ("Print", "Has the device print the weight, once it is stable."),
    Command.ACCUMULATE: ("Accumulate", "Adds the weight to the device's total, once it is stable."),
    Command.UNLATCH: ("Unlatch", "Releases the device's latched outputs."),
}
_ON_EVERY_SCALE = (Command.TARE, Command.CLEAR_TARE, Command.ZERO, Command.PRESET_TARE)
_KINDS = {
    items.Kind.FLAG: Kind.Boolean,
    items.Kind.INTEGER: Kind.Int64,
    items.Kind.NUMBER: Kind.Double,
    items.Kind.TEXT: Kind.String,
    items.Kind.TIME: Kind.DateTime,
}


def command_tags(offered: frozenset[Command]) -> Iterator[tuple[Command, Tag, Tag]]:
    """Each command, with its method and its writable tag."""
    for command, (name, does) in _COMMANDS.items():
        if command in _ON_EVERY_SCALE or command in offered:
            if command is Command.PRESET_TARE:
                tag = Tag(f"Cmd.{command}", Kind.Double, f"{does} Each write runs it.", WEIGHT, Role.OPERATOR)
            else:
                tag = Tag(f"Cmd.{command}", Kind.Boolean, f"{does} Write true to run it.", "", Role.OPERATOR)
            yield command, Tag(name, None, does, "", Role.OPERATOR), tag


def kind_of(field: Field) -> Kind:
    """Older SCADA systems lack Int64, so an integer is an Int32 wherever it is known to fit."""
    bounds = field.limits or field.choices
    if field.kind is items.Kind.INTEGER and bounds and all(int(end) in INTEGER_RANGES[Kind.Int32] for end in bounds):
        return Kind.Int32
    return _KINDS[field.kind]


def describe(field: Field) -> str:
    choices = f" One of: {', '.join(map(str, field.choices))}." if field.choices else ""
    return field.description + choices


def device_tag(row: Item | Action) -> Tag:
    gate = f' Needs allow = ["{row.gate}"].' if row.gate else ""
    if isinstance(row, Action):
        return Tag(f"Device.{row.name}", None, row.description + gate, "", row.role)
    return Tag(f"Device.{row.name}", kind_of(row), describe(row) + gate, row.unit, row.role if row.writable else None)


def unit_of(unit: str, settings: ScaleSettings) -> str:
    return unit.replace(WEIGHT, settings.unit)


class ListedTag(NamedTuple):
    """A row of the tag list."""

    name: str
    node_id: str
    type: str
    """An OPC UA data type, or "Method"."""
    access: str
    """One of read, read-write and call."""
    role: str
    """The least role that may write or call it, if anyone may."""
    unit: str
    description: str


def list_tags(settings: ScaleSettings, plan: DevicePlan) -> list[ListedTag]:
    """Every variable and method of a configured scale. It needs no server."""
    catalog = plan.catalog(settings)
    commands = [
        (command, method, tag) for command, method, tag in command_tags(plan.commands) if command in plan.commands
    ]
    tags = [*WEIGHTS, *FLAGS, *HEALTH, *(method for _, method, _ in commands), *(tag for _, _, tag in commands)]
    tags += [*PROGRESS, *STATS, *map(device_tag, catalog.items.values()), *map(device_tag, catalog.actions.values())]
    return [_listed(settings.name, tag, unit_of(tag.unit, settings)) for tag in tags]


def list_gateway_tags() -> list[ListedTag]:
    return [_listed(GATEWAY, tag, tag.unit) for tag in GATEWAY_TAGS]


def _listed(owner: str, tag: Tag, unit: str) -> ListedTag:
    name = f"{owner}.{tag.path}"
    kind, access = ("Method", "call") if tag.kind is None else (tag.kind.name, "read-write" if tag.role else "read")
    role = tag.role.name.lower() if tag.role else ""
    return ListedTag(name, tag_id(name).to_string(), kind, access, role, unit, tag.description)
