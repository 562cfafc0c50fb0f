"""Loads asyncua's copy of the standard node set into our own, much smaller nodes."""

from typing import Any

from asyncua import ua
from asyncua.server.standard_address_space.standard_address_space_services import (
    create_standard_address_space_Services,
)

from drivers.items import Role
from gateway.opcua.stack.space.ids import Ids, as_node_id
from gateway.opcua.stack.space.nodes import Method, Node, Reference, Space, Variable
from gateway.opcua.stack.values import GOOD, Attribute

_TRUE, _NO_VALUE = ua.Variant(True), ua.Variant()


def load_standard_nodes(space: Space) -> None:
    loader = _Loader(space)
    create_standard_address_space_Services(loader)  # type: ignore[no-untyped-call]
    loader.link()


class _Loader:
    """Stands where the generated code expects asyncua's node management service."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._nodes: dict[int, Node] = {}
        self._parents: list[tuple[Node, int]] = []
        # Source, type and target, in the order given. Most references are given from both ends.
        self._references: dict[tuple[int, int, int], None] = {}

    def add_nodes(self, items: list[Any]) -> None:
        for item in items:
            node = self._nodes[item.RequestedNewNodeId.Identifier] = self._make(item)
            if parent := item.ParentNodeId.Identifier:
                self._parents.append((node, parent))
                self._references[parent, item.ReferenceTypeId.Identifier, item.RequestedNewNodeId.Identifier] = None

    def add_references(self, items: list[Any]) -> None:
        for item in items:
            source, target = item.SourceNodeId.Identifier, item.TargetNodeId.Identifier
            if not item.IsForward:
                source, target = target, source
            self._references[source, item.ReferenceTypeId.Identifier, target] = None

    def link(self) -> None:
        nodes = self._nodes
        for node, parent in self._parents:
            node.parent = nodes[parent]
        for source, reference, target in self._references:
            if reference == Ids.HasTypeDefinition:
                nodes[source].type_id = nodes[target].id
            else:
                nodes[source].links.append(Reference(nodes[reference], True, nodes[target]))
                nodes[target].links.append(Reference(nodes[reference], False, nodes[source]))
                if reference == Ids.HasSubtype:
                    nodes[target].parent = nodes[source]

    def _make(self, item: Any) -> Node:
        given, node_class = item.NodeAttributes, item.NodeClass
        common = (
            self._space,
            as_node_id(item.RequestedNewNodeId.Identifier),
            item.BrowseName,
            node_class,
            given.Description.Text or "",
            item.TypeDefinition.Identifier or None,
        )
        node: Node
        if node_class in (ua.NodeClass.Variable, ua.NodeClass.VariableType):
            node = Variable(*common)
            value = _NO_VALUE if given.Value is None else ua.Variant(given.Value)
            node.declare(value.VariantType, given.DataType.Identifier or Ids.BaseDataType, given.ValueRank)
            node.sample = node.sample.changed_to(value.Value, GOOD)
        elif node_class == ua.NodeClass.Method:
            node = Method(*common)
            node.on_call(None, Role.OPERATOR)
        else:
            node = Node(*common)
        if getattr(given, "IsAbstract", False):
            node.set_attribute(Attribute.IsAbstract, _TRUE)
        if node_class == ua.NodeClass.ReferenceType:
            node.set_attribute(Attribute.Symmetric, ua.Variant(given.Symmetric))
            node.set_attribute(Attribute.InverseName, ua.Variant(given.InverseName))
        return node
