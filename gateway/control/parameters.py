"""The daemon's side of `weighgate backup` and `weighgate restore`."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from drivers.calibration import Abandoned
from drivers.commands import Status
from drivers.errors import OutOfRange
from drivers.items import Block, Item, Value
from gateway.control.conversation import Conversation
from gateway.control.guide import TerminalGuide, named, understood
from gateway.control.protocol import ControlError, Message
from gateway.plant.plant import Plant
from gateway.plant.scale import Quality

_READ_TRIES = 3
_WRITE_ROUNDS = 2
"""A device may refuse a value until another has been set, or reset one along with another."""


def _shown(value: Value) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return (
        f"{value:f}" if isinstance(value, Decimal) else value.isoformat() if isinstance(value, datetime) else str(value)
    )


def _guide(plant: Plant, conversation: Conversation, request: Message) -> TerminalGuide:
    scale = named(plant.scales, request.get("scale"), "scale")
    if not any(item.writable for item in scale.catalog.items.values()) or scale.plan.wire.listen_only:
        raise ControlError(" ".join(["This scale has no parameters under its settings.", *scale.catalog.not_in_backup]))
    return TerminalGuide(conversation, scale)


async def _read(guide: TerminalGuide, items: Iterable[Item]) -> dict[str, Value]:
    """What the model lacks is left out. Anything else that cannot be read is an error."""
    scale = guide.scale
    values: dict[str, Value] = {}
    blocks: dict[Block, list[Item]] = {}
    for item in items:
        blocks.setdefault(item.block, []).append(item)
    for block, wanted in blocks.items():
        for _ in range(_READ_TRIES):
            await guide.refresh(block)
            failed = [it for it in wanted if scale.item(it.name).quality not in (Quality.GOOD, Quality.NOT_SUPPORTED)]
            if not (failed := [it for it in failed if not it.not_restored]):
                break
        else:
            raise ControlError(f"{failed[0].name} cannot be read from the device. {scale.detail}")
        values |= {it.name: value for it in wanted if (value := scale.item(it.name).value) is not None}
    return values


async def backup(plant: Plant, conversation: Conversation, request: Message) -> dict[str, Any]:
    guide = _guide(plant, conversation, request)
    scale = guide.scale
    items = [item for item in scale.catalog.items.values() if item.writable and not item.secret]
    values = await _read(guide, items)
    rows = [
        (it.name, _shown(values[it.name]), isinstance(values[it.name], int | Decimal), it.not_restored)
        for it in items
        if it.name in values
    ]
    head = {"scale": scale.name, "driver": scale.settings.driver, "unit": scale.settings.unit}
    return {"head": head, "rows": rows, "notes": scale.catalog.not_in_backup}


def _wanted(guide: TerminalGuide, saved: Mapping[str, object]) -> tuple[dict[str, Value], list[str]]:
    """The values to restore, in the catalog's order, and why others are not."""
    items, wanted, problems = guide.scale.catalog.items, {}, []
    left = [
        f"{name}: this scale has no such parameter." for name in saved if name not in items or not items[name].writable
    ]
    for item in (item for item in items.values() if item.name in saved and item.writable):
        try:
            if item.not_restored:
                left.append(f"{item.name}: {item.not_restored.rstrip('.')}.")
            else:
                wanted[item.name] = understood(item, saved[item.name])
        except OutOfRange as error:
            problems.append(str(error))
    if problems:
        raise ControlError("\n".join(["Nothing was written, since the file has values that cannot be:", *problems]))
    return wanted, left


async def _differences(guide: TerminalGuide, wanted: Mapping[str, Value]) -> dict[str, Value | None]:
    """What the device has instead."""
    present = await _read(guide, [guide.scale.catalog.items[name] for name in wanted])
    return {name: present.get(name) for name, value in wanted.items() if present.get(name) != value}


async def restore(plant: Plant, conversation: Conversation, request: Message) -> bool:
    guide = _guide(plant, conversation, request)
    settings = guide.scale.settings
    for key, own in (("driver", settings.driver), ("unit", settings.unit)):
        if request.get(key) != own:
            raise ControlError(f"The backup is of a scale with the {key} {request.get(key)}, and this one has {own}.")
    wanted, left = _wanted(guide, request["parameters"])
    differences = await _differences(guide, wanted)
    for text in (*left, *guide.scale.catalog.not_in_backup):
        guide.say(f"Not carried over: {text}")
    if not differences:
        guide.say("The device has all the other values already. Nothing was written.")
        return True
    for name, present in differences.items():
        guide.say(f"{name}: {'(missing)' if present is None else _shown(present)} -> {_shown(wanted[name])}")
    try:
        if not request.get("yes"):
            await guide.confirm(f"Write these {len(differences)} value(s)?")
    except Abandoned:
        guide.say("Nothing was written.")
        return False
    return await _write(guide, wanted, differences)


async def _write(guide: TerminalGuide, wanted: Mapping[str, Value], differences: Mapping[str, object]) -> bool:
    failures: dict[str, str] = {}
    settled: set[str] = set()
    for _ in range(_WRITE_ROUNDS):
        for name in (name for name in differences if name not in settled):
            outcome = await guide.write(name, wanted[name])
            failures[name] = outcome.detail
            if outcome.status not in (Status.GOOD, Status.OUT_OF_RANGE):
                settled.add(name)
        try:
            differences = await _differences(guide, wanted)
        except ControlError as error:
            raise ControlError(f"{error} Some values may have been written: run the restore again.") from None
    for name in differences:
        guide.say(f"Not restored: {name}. {failures.get(name) or 'The device changed it afterwards.'}")
    guide.say(f"{len(differences)} value(s) still differ." if differences else "All values were written and read back.")
    return not differences
