"""Finding nodes, lazy ones too, and keeping monitored items alive while nodes come and go."""

from collections.abc import Callable, Iterator
from time import time

import structlog
from asyncua import ua

from gateway.opcua.stack import limits, slices
from gateway.opcua.stack.space.events import EventLog
from gateway.opcua.stack.space.feeds import Feed, Watcher
from gateway.opcua.stack.space.ids import Id, Ids, as_node_id
from gateway.opcua.stack.space.nodes import Node, Space, Variable
from gateway.opcua.stack.values import NAMESPACE, Kind, Refusal, Status, make_id
from gateway.opcua.stack.wire.samples import Sample

log = structlog.get_logger()

_DEEPEST_PATH = 16
_EU_RANGE = ua.QualifiedName("EURange")


def find_node(space: Space, node_id: ua.NodeId) -> Node:
    node = space.find(node_id)
    if node is None:
        raise Refusal(Status.BadNodeIdUnknown)
    return node


def span_of(variable: Variable) -> float | None:
    """The width of its EURange, of which a percent deadband is a part."""
    holder = variable.child(_EU_RANGE)
    bounds = holder.value if isinstance(holder, Variable) else None
    return None if bounds is None else float(bounds.High - bounds.Low)


class NodeStore:
    """Holds the address space."""

    def __init__(self, application_uri: str) -> None:
        self.namespaces = ["http://opcfoundation.org/UA/", application_uri, NAMESPACE]
        self.events = EventLog()
        self.before_values: Callable[[], None] = lambda: None
        self._nodes: dict[ua.NodeId, Node] = {}
        self._being_built: list[Node] | None = None
        self._computed: set[Variable] = set()
        self._is_refreshing = False
        self._unattached: dict[ua.NodeId, Feed] = {}
        """The feeds whose variables have been removed."""
        self._must_settle = self._is_settling = False

    def __getitem__(self, node_id: Id) -> Node:
        node = self.find(as_node_id(node_id))
        if node is None:
            raise KeyError(node_id)
        return node

    def variable(self, node_id: Id) -> Variable:
        node = self[node_id]
        if not isinstance(node, Variable):
            raise KeyError(node_id)
        return node

    @property
    def objects(self) -> Node:
        return self[Ids.ObjectsFolder]

    def add_namespace(self, uri: str) -> int:
        if uri not in self.namespaces:
            self.namespaces.append(uri)
        return self.namespaces.index(uri)

    def find(self, node_id: ua.NodeId) -> Node | None:
        node, name = self._nodes.get(node_id), node_id.Identifier
        if node is None and isinstance(name, str) and len(name) <= limits.IDENTIFIER_LENGTH:
            path = name.split(".", _DEEPEST_PATH)
            for depth in range(1, len(path)):
                if ancestor := self._nodes.get(make_id(".".join(path[:depth]), node_id.NamespaceIndex)):
                    ancestor.references()
            node = self._nodes.get(node_id)
        return node

    def find_type(self, node_id: ua.NodeId) -> Node | None:
        """No type is lazy, so this builds nothing, and may be called a thousand times without a pause."""
        return self._nodes.get(node_id)

    def register(self, node: Node) -> None:
        if self._nodes.setdefault(node.id, node) is not node:
            raise ValueError(f"two nodes have the id {node.id.to_string()}")
        if self._being_built is not None:
            self._being_built.append(node)
        if self._unattached:
            self._settle_soon()

    def build(self, owner: Node, fill: Callable[[], None]) -> None:
        """Runs a lazy build. If it fails, nobody will update what it has made, so all of that turns Bad."""
        made: list[Node] = []
        outer, self._being_built = self._being_built, made
        try:
            fill()
        except Exception:
            log.exception("some OPC UA nodes could not be built, and are Bad", node=owner.id.to_string())
            for node in made:
                node.fills = ()
                if isinstance(node, Variable):
                    node.compute = node.refresh = node.writer = None
                    node.set(None, Status.BadInternalError)
        finally:
            self._being_built = outer

    def remove(self, root: Node) -> None:
        removed, waiting = {root}, [root]
        while waiting:
            node = waiting.pop()
            children = {link.target for link in node.links if link.target.parent is node} - removed
            removed |= children
            waiting += children
        for neighbour in {link.target for node in removed for link in node.links} - removed:
            neighbour.links = [link for link in neighbour.links if link.target not in removed]
        for node in removed:
            del self._nodes[node.id]
            if isinstance(node, Variable) and (feed := node.feed):
                self._computed.discard(node)
                self._unattached[node.id] = feed
                if feed.on_watch:
                    feed.on_watch(None)
                feed.on_watch = None
                self._settle_soon()
            node.discard()

    def watch(self, node_id: ua.NodeId, watcher: Watcher, sampling_ms: float) -> Feed:
        """The feed's sample is up to date, and the caller's to take as its first."""
        variable = self.find(node_id)
        self.before_values()
        if not isinstance(variable, Variable):
            feed = self._unattached.setdefault(node_id, Feed(node_id, _unknown()))
        elif variable.feed:
            feed = variable.feed
            variable.read()
        else:
            feed = self._unattached.pop(node_id) if node_id in self._unattached else Feed(node_id, variable.read())
            self._attach(feed, variable)
        feed.add(watcher, sampling_ms)
        return feed

    def unwatch(self, feed: Feed, watcher: Watcher, sampling_ms: float) -> None:
        feed.remove(watcher, sampling_ms)
        if not feed.is_watched:
            self._unattached.pop(feed.node_id, None)
            if isinstance(variable := self._nodes.get(feed.node_id), Variable):
                variable.feed = None
                self._computed.discard(variable)

    def refresh(self) -> None:
        """Brings the computed variables that are monitored up to date."""
        if not self._is_refreshing:
            self._is_refreshing = True
            slices.current().run(self._refresh())

    def _refresh(self) -> Iterator[object]:
        try:
            for variable in list(self._computed):
                yield variable.read()
        finally:
            self._is_refreshing = False

    def _attach(self, feed: Feed, variable: Variable) -> None:
        old, new = feed.sample, variable.read()
        variable.feed, feed.on_watch = feed, variable.on_watch
        if variable.compute:
            self._computed.add(variable)
        if feed.span is not None:
            feed.span = span_of(variable) or 0.0
        if (new.value, new.kind, new.status) != (old.value, old.kind, old.status):
            feed.spread(new)
        if feed.is_watched:
            feed.tell_owner()

    def _settle_soon(self) -> None:
        # Not at once, so that clients never notice a node that is removed and made again in one go.
        self._must_settle = True
        if not self._is_settling:
            self._is_settling = True
            slices.current().run_later(self._settle())

    def _settle(self) -> Iterator[None]:
        try:
            while self._must_settle:
                self._must_settle = False
                for node_id in list(self._unattached):
                    self._find_successor(node_id)
                    yield
        finally:
            self._is_settling = False

    def _find_successor(self, node_id: ua.NodeId) -> None:
        if feed := self._unattached.get(node_id):
            successor = self.find(node_id)
            if isinstance(successor, Variable):
                self._attach(self._unattached.pop(node_id), successor)
            elif feed.sample.status != Status.BadNodeIdUnknown:
                feed.spread(_unknown())


def _unknown() -> Sample:
    return Sample(None, Kind.Null, Status.BadNodeIdUnknown, now := time(), now)
