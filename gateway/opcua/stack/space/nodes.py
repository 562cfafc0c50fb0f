"""The nodes of the address space. Everything here is synchronous and cheap."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterator, Sequence
from time import time
from typing import Any, NamedTuple, Protocol, TypeVar

from asyncua import ua

from drivers.items import Role
from gateway.opcua.stack.space.calls import Argument, CallHandler, RefusalHandler, WriteHandler
from gateway.opcua.stack.space.events import EventLog
from gateway.opcua.stack.space.feeds import Feed
from gateway.opcua.stack.space.ids import Id, Ids, Name, as_node_id
from gateway.opcua.stack.values import BAD, GOOD, Attribute, Kind, Status, make_id
from gateway.opcua.stack.wire.samples import Sample

HISTORIZED: dict[int, ua.Variant] = {Attribute.Historizing: ua.Variant(True), Attribute.AccessLevel: ua.Variant(5)}
"""As a variable's `extra`: its history can be read."""
NOTIFIER: dict[int, ua.Variant] = {Attribute.EventNotifier: ua.Variant(1, Kind.Byte)}
"""As an object's `extra`: its events can be subscribed to."""
HISTORIZED_NOTIFIER: dict[int, ua.Variant] = {Attribute.EventNotifier: ua.Variant(5, Kind.Byte)}
"""As an object's `extra`: its past events can be read too."""


class Space(Protocol):
    """The address space, as its nodes and the views see it."""

    namespaces: list[str]
    events: EventLog
    before_values: Callable[[], None]
    """Called right before values go to a client, so that what has grown too old can turn Bad first."""

    @property
    def objects(self) -> Node: ...

    def __getitem__(self, node_id: Id) -> Node: ...

    def variable(self, node_id: Id) -> Variable: ...

    def find(self, node_id: ua.NodeId) -> Node | None: ...

    def find_type(self, node_id: ua.NodeId) -> Node | None: ...

    def add_namespace(self, uri: str) -> int: ...

    def register(self, node: Node) -> None: ...

    def remove(self, root: Node) -> None: ...

    def build(self, owner: Node, fill: Callable[[], None]) -> None: ...


class Reference(NamedTuple):
    """One end of a reference between two nodes."""

    type: Node
    forward: bool
    target: Node


NodeT = TypeVar("NodeT", bound="Node")


class Node:
    """An object or a type, and the base of variables and methods.

    A child's id is its parent's id, a dot and its name, unless `node_id` says otherwise.
    """

    __slots__ = ("description", "extra", "fills", "id", "links", "name", "node_class", "parent", "space", "type_id")

    def __init__(
        self,
        space: Space,
        node_id: ua.NodeId,
        name: Name,
        node_class: ua.NodeClass,
        description: str = "",
        type_id: Id | None = None,
    ) -> None:
        self.space = space
        self.id = node_id
        self.name = ua.QualifiedName(name, node_id.NamespaceIndex) if isinstance(name, str) else name
        self.node_class = node_class
        self.description = description
        self.type_id = None if type_id is None else as_node_id(type_id)
        self.parent: Node | None = None
        """The node that this one is removed with. For a type, its supertype."""
        self.links: list[Reference] = []
        self.fills: tuple[Callable[[], None], ...] = ()
        self.extra: dict[int, ua.Variant] | None = None
        space.register(self)

    def set_attribute(self, attribute: Attribute, value: ua.Variant) -> None:
        """For the rarer attributes: IsAbstract, EventNotifier, DataTypeDefinition, Historizing, AccessLevel..."""
        self.extra = {**(self.extra or {}), attribute: value}

    def lazily(self, fill: Callable[[], None]) -> None:
        """Puts off `fill`, which adds children with the default ids, until someone looks for one."""
        self.fills += (fill,)

    def references(self) -> list[Reference]:
        while self.fills:
            fills, self.fills = self.fills, ()
            for fill in fills:
                self.space.build(self, fill)
        return self.links

    def discard(self) -> None:
        """Lets go of everything, so that a removed node is freed at once and not by a later collection."""
        self.links, self.parent, self.fills = [], None, ()

    def child(self, name: ua.QualifiedName) -> Node | None:
        return next((link.target for link in self.references() if link.forward and link.target.name == name), None)

    def lineage(self) -> Iterator[Node]:
        """A type and its supertypes."""
        node: Node | None = self
        while node and node.node_class == self.node_class:
            yield node
            node = node.parent

    def refer(self, reference: Id, target: Node) -> None:
        kind = self.space[reference]
        self.links.append(Reference(kind, True, target))
        target.links.append(Reference(kind, False, self))

    def adopt(self, child: NodeT, reference: Id) -> NodeT:
        child.parent = self
        self.refer(reference, child)
        return child

    def remove(self) -> None:
        """Removes this node and its children. Monitored items pass to later nodes with the same ids."""
        self.space.remove(self)

    def add_object(
        self,
        name: Name,
        description: str = "",
        *,
        type_id: Id = Ids.BaseObjectType,
        reference: Id = Ids.HasComponent,
        node_id: ua.NodeId | None = None,
    ) -> Node:
        node = Node(self.space, node_id or self._child_id(name), name, ua.NodeClass.Object, description, type_id)
        return self.adopt(node, reference)

    def add_variable(
        self,
        name: Name,
        kind: Kind,
        description: str = "",
        *,
        value: Any = None,
        data_type: Id | None = None,
        array: bool = False,
        type_id: Id = Ids.BaseDataVariableType,
        reference: Id = Ids.HasComponent,
        node_id: ua.NodeId | None = None,
    ) -> Variable:
        """Without a value, it is BadWaitingForInitialData."""
        node = Variable(self.space, node_id or self._child_id(name), name, ua.NodeClass.Variable, description, type_id)
        node.declare(kind, data_type, 1 if array else -1)
        if value is not None:
            node.set(value)
        return self.adopt(node, reference)

    def add_property(
        self, name: Name, kind: Kind, value: Any, *, data_type: Id | None = None, node_id: ua.NodeId | None = None
    ) -> Variable:
        return self.add_variable(
            name,
            kind,
            value=value,
            data_type=data_type,
            array=isinstance(value, list),
            type_id=Ids.PropertyType,
            reference=Ids.HasProperty,
            node_id=node_id,
        )

    def add_method(
        self,
        name: Name,
        description: str,
        handler: CallHandler | None,
        *,
        role: Role = Role.OPERATOR,
        inputs: Sequence[Argument] = (),
        outputs: Sequence[Argument] = (),
        node_id: ua.NodeId | None = None,
    ) -> Method:
        """Without a handler it is a type's declaration, and a call runs the object's method of the same name."""
        method = Method(self.space, node_id or self._child_id(name), name, ua.NodeClass.Method, description)
        method.on_call(handler, role, inputs, outputs)
        for title, arguments in (("InputArguments", inputs), ("OutputArguments", outputs)):
            if arguments:
                described = [argument.describe() for argument in arguments]
                method.add_property(ua.QualifiedName(title), Kind.ExtensionObject, described, data_type=Ids.Argument)
        return self.adopt(method, Ids.HasComponent)

    def _child_id(self, name: Name) -> ua.NodeId:
        return make_id(f"{self.id.Identifier!s}.{name if isinstance(name, str) else name.Name}", self.id.NamespaceIndex)


class Variable(Node):
    """A variable or a variable type."""

    __slots__ = (
        "compute",
        "data_type",
        "feed",
        "kind",
        "on_refused",
        "on_watch",
        "rank",
        "reading_role",
        "refresh",
        "role",
        "sample",
        "writer",
    )

    def declare(self, kind: Kind, data_type: Id | None, rank: int) -> None:
        """Completes a new variable."""
        self.kind = kind
        self.data_type = as_node_id(data_type or kind.value)
        self.rank = rank
        self.sample = Sample(None, kind, Status.BadWaitingForInitialData, now := time(), now)
        self.feed: Feed | None = None
        self.compute: Callable[[], Any] | None = None
        """Gives the value on each read, and once a second while it is monitored, instead of `set`."""
        self.refresh: Callable[[float], Awaitable[None]] | None = None
        """A Read awaits this with its MaxAge in seconds, before it takes the value."""
        self.on_watch: Callable[[float | None], None] | None = None
        """Hears the shortest sampling interval of its monitored items in seconds, and None when the last has gone."""
        self.writer: WriteHandler | None = None
        self.on_refused: RefusalHandler | None = None
        self.role = Role.OPERATOR
        self.reading_role = Role.VIEWER

    @property
    def value(self) -> Any:
        return self.sample.value

    def set(self, value: Any, status: int = GOOD, source_time: float | None = None) -> None:
        """Does nothing unless value or status change. A Bad status drops the value. Never alter a value once set."""
        if status & BAD:
            value = None
        old = self.sample
        if value == old.value and status == old.status:
            return
        now = time()
        self.sample = sample = Sample(value, self.kind, status, source_time or now, now)
        if self.feed:
            self.feed.spread(sample)

    def share(self, sample: Sample) -> None:
        """Like `set`, with the sample of another variable of its kind, which is then encoded only once."""
        old = self.sample
        if sample.value != old.value or sample.status != old.status:
            self.sample = sample
            if self.feed:
                self.feed.spread(sample)

    def read(self) -> Sample:
        if self.compute:
            self.set(self.compute())
        return self.sample

    def on_write(self, handler: WriteHandler, role: Role) -> None:
        """Makes the value writable, and shown as such from `role` up. Only the handler can change it."""
        self.writer = handler
        self.role = role

    def discard(self) -> None:
        super().discard()
        self.feed = self.compute = self.refresh = self.on_watch = self.writer = self.on_refused = None
        # A long Read may have found it already.
        self.set(None, Status.BadWaitingForInitialData)


class Method(Node):
    """A method of an object, or its declaration in a type."""

    __slots__ = ("handler", "inputs", "on_refused", "outputs", "role")

    def on_call(
        self, handler: CallHandler | None, role: Role, inputs: Sequence[Argument] = (), outputs: Sequence[Argument] = ()
    ) -> None:
        """The method is shown as executable from `role` up."""
        self.handler = handler
        self.role = role
        self.inputs = inputs
        self.outputs = outputs
        self.on_refused: RefusalHandler | None = None

    def discard(self) -> None:
        super().discard()
        self.handler = self.on_refused = None
