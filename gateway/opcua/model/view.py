"""Keeps `Objects/Machines` in step with the plant. A scale's members are made when a client first looks."""

from collections.abc import Collection

from drivers.reading import Reading
from gateway.opcua.model import definitions
from gateway.opcua.model.scale import SERIAL_NUMBER, ModelNodes, model_id
from gateway.opcua.model.types import declare_types, id_of
from gateway.opcua.stack.space import HISTORIZED_NOTIFIER, Ids, Node, Space
from gateway.plant.observer import Observer
from gateway.plant.scale import Scale
from gateway.records.registering import Registrar


class ScalesView(Observer):
    """Keeps the OPC 40200 objects in step with the plant's scales."""

    def __init__(self, space: Space, registrar: Registrar) -> None:
        declare_types(space)
        self._space = space
        self._registrar = registrar
        self._roots: dict[str, Node] = {}
        self._built: dict[str, ModelNodes] = {}
        registrar.keeper.listeners.append(self._registered)

    def scale_added(self, scale: Scale) -> None:
        space = self._space
        node = self._roots[scale.name] = space[id_of(space, definitions.MACHINES)].add_object(
            scale.name,
            type_id=id_of(space, definitions.SIMPLE_SCALE),
            reference=Ids.Organizes,
            node_id=model_id(scale.name),
        )
        node.extra = HISTORIZED_NOTIFIER
        space[id_of(space, definitions.DEVICE_SET)].refer(Ids.Organizes, node)
        node.lazily(lambda: self._built.update({scale.name: ModelNodes(scale, node, self._registrar)}))

    def scale_changed(self, scale: Scale) -> None:
        self.scale_removed(scale)
        self.scale_added(scale)

    def scale_removed(self, scale: Scale) -> None:
        self._built.pop(scale.name, None)
        self._roots.pop(scale.name).remove()

    def reading_changed(self, scale: Scale, previous: Reading) -> None:
        if nodes := self._built.get(scale.name):
            nodes.update_reading()

    def load_changed(self, scale: Scale, reading: Reading, previous: Reading) -> None:
        if scale.name in self._built:
            self._built[scale.name].update_weight()

    def commands_changed(self, scale: Scale) -> None:
        self.reading_changed(scale, scale.reading)

    def items_changed(self, scale: Scale, names: Collection[str]) -> None:
        if SERIAL_NUMBER in names and (nodes := self._built.get(scale.name)):
            nodes.update_serial_number()

    def _registered(self, scale: str) -> None:
        if nodes := self._built.get(scale):
            nodes.update_registered()
