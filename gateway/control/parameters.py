"""Reading a device's parameters for a terminal, and the daemon's side of `weighgate backup`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import groupby
from typing import Any

from drivers.item_paths import folder_of
from drivers.items import Block, Item, Value
from gateway.control.conversation import Conversation
from gateway.control.dialogue import named, shown
from gateway.control.protocol import ControlError, Message
from gateway.plant.plant import Plant
from gateway.plant.scale import Quality, Scale

_READ_TRIES = 3
_MOST_NAMED = 3


@dataclass
class Parameters:
    """What a device answered when it was asked for some parameters. Each name is in one of the three."""

    values: dict[str, Value] = field(default_factory=dict)
    lacking: list[str] = field(default_factory=list)
    """The device has said that it does not have these."""
    unread: list[str] = field(default_factory=list)
    """It has said nothing usable about these."""


def scale_with_parameters(plant: Plant, request: Message) -> Scale:
    scale = named(plant.scales, request.get("scale"), "scale")
    if not any(item.writable for item in scale.catalog.items.values()) or scale.plan.wire.listen_only:
        raise ControlError(" ".join(["This scale has no parameters under its settings.", *scale.catalog.not_in_backup]))
    if not scale.online:
        raise ControlError(f"The scale is not answering. {scale.detail}")
    scale.forget_unsupported()
    return scale


async def read_parameters(scale: Scale, items: Iterable[Item]) -> Parameters:
    """Afresh from the device."""
    found = Parameters()
    blocks: dict[Block, list[str]] = {}
    for item in items:
        blocks.setdefault(item.block, []).append(item.name)
    for block, names in blocks.items():
        for _ in range(_READ_TRIES):
            await scale.refresh(block)
            if all(scale.item(name).quality in (Quality.GOOD, Quality.NOT_SUPPORTED) for name in names):
                break
        for name in names:
            known = scale.item(name)
            if known.quality is Quality.GOOD and known.value is not None:
                found.values[name] = known.value
            else:
                (found.lacking if known.quality is Quality.NOT_SUPPORTED else found.unread).append(name)
    return found


def listed(names: Iterable[str]) -> str:
    """The names on one line. Many from one folder are given as that folder."""
    parts = []
    for folder, members in groupby(names, folder_of):
        group = list(members)
        parts += [f"{len(group)} of {folder}.*"] if folder and len(group) > _MOST_NAMED else group
    return ", ".join(parts)


async def backup(plant: Plant, conversation: Conversation, request: Message) -> dict[str, Any]:
    scale = scale_with_parameters(plant, request)
    items = [item for item in scale.catalog.items.values() if item.writable and not item.secret]
    found = await read_parameters(scale, items)
    missing = [name for name in found.unread if not scale.catalog.items[name].not_restored]
    if not found.values:
        raise ControlError(f"No backup was made, since the device told none of its parameters. {scale.detail}")
    if missing and not request.get("partial"):
        raise ControlError(
            f"No backup was made, since the device did not tell {listed(missing)}. {scale.detail}\n"
            "Try again. If this model never answers for those, add --partial to save the rest."
        )
    notes = list(scale.catalog.not_in_backup)
    if found.lacking:
        notes.append(f"Left out, since the device says that it does not have them: {listed(found.lacking)}.")
    if found.unread:
        notes.append(f"{'INCOMPLETE. ' * bool(missing)}Left out, since they could not be read: {listed(found.unread)}.")
    rows = [
        {"name": item.name, "text": shown(value), "bare": isinstance(value, int | Decimal), "why": item.not_restored}
        for item in items
        if (value := found.values.get(item.name)) is not None
    ]
    settings = scale.settings
    head = {"scale": scale.name, "driver": settings.driver, "unit": settings.unit, "decimals": scale.decimals or 0}
    return {"head": head, "rows": rows, "notes": notes}
