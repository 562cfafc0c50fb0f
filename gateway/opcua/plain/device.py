"""`<scale>.Device`: the items and actions of a scale's catalog."""

import asyncio
import contextlib
from collections.abc import Iterable
from functools import partial
from typing import Any

from drivers.item_paths import folder_of, last_part
from drivers.items import Action, Field, Item
from gateway.opcua.orders import method_for, refusals_for, to_wire
from gateway.opcua.plain.building import add_tag
from gateway.opcua.plain.tags import describe, device_tag, kind_of, unit_of
from gateway.opcua.quality import STATUS_NAMED
from gateway.opcua.stack.space import Argument, Node, SessionUser, Variable
from gateway.opcua.stack.values import Status
from gateway.plant.scale import Scale

_READ_PATIENCE_S = 2.5
"""After this a Read gets the best that there is, as the standard asks, before its client gives up."""


class DeviceNodes:
    """The variables and methods that one scale has beyond its weight."""

    def __init__(self, scale: Scale, root: Node) -> None:
        self._scale = scale
        self._nodes = {"": root}
        self._variables: dict[str, Variable] = {}
        # Shorter paths first, as an item may be the parent of others.
        for item in sorted(scale.catalog.items.values(), key=lambda item: item.name.count(".")):
            self._add_item(item)
        for action in scale.catalog.actions.values():
            self._add_action(action)
        self.update(self._variables)

    def update(self, names: Iterable[str]) -> None:
        for name in names:
            if variable := self._variables.get(name):
                value, quality, arrived = self._scale.item(name)
                variable.set(to_wire(value), STATUS_NAMED[quality], arrived)

    def _add_item(self, item: Item) -> None:
        unit = unit_of(item.unit, self._scale.settings)
        self._nodes[item.name] = variable = add_tag(self._parent_of(item.name), device_tag(item), unit, item.limits)
        if item.choices:
            variable.add_property("Choices", variable.kind, list(item.choices))
        if item.secret:
            variable.set(None, Status.BadNotReadable)
        else:
            self._variables[item.name] = variable
            variable.refresh = partial(self._refresh, item)
            variable.on_watch = partial(self._scale.watch, item.name)
        if item.writable:
            run = method_for(self._scale, item)

            async def write(caller: SessionUser, value: Any) -> int:
                return (await run(caller, [value])).status

            variable.on_write(write, item.role)
            variable.on_refused = refusals_for(self._scale, item)

    async def _refresh(self, item: Item, max_age_s: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_READ_PATIENCE_S):
                await self._scale.refresh(item.block, max_age_s)

    def _add_action(self, action: Action) -> None:
        method = self._parent_of(action.name).add_method(
            last_part(action.name),
            device_tag(action).description,
            method_for(self._scale, action),
            role=action.role,
            inputs=[self._argument(field) for field in action.arguments],
            outputs=[self._argument(field) for field in action.results],
        )
        method.on_refused = refusals_for(self._scale, action)

    def _argument(self, field: Field) -> Argument:
        limits = " From {} to {}.".format(*field.limits) if field.limits else ""
        unit = f" In {unit_of(field.unit, self._scale.settings)}." if field.unit else ""
        return Argument(field.name, kind_of(field), describe(field) + limits + unit)

    def _parent_of(self, name: str) -> Node:
        path = folder_of(name)
        if path not in self._nodes:
            self._nodes[path] = self._parent_of(path).add_object(last_part(path))
        return self._nodes[path]
