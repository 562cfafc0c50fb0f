"""Past alarms, as the events that they were."""

from collections.abc import Callable
from typing import NamedTuple

from asyncua import ua

from gateway.history.alarms.log import AlarmLog
from gateway.history.alarms.transition import Transition
from gateway.opcua.history.paging import Page, Stretch
from gateway.opcua.stack.slices import paced
from gateway.opcua.stack.space import Event, EventFilter, Ids, Node, as_node_id

_ROWS_AT_ONCE = 500
_MOST_LOOKED_AT = 20_000


class PastEvents(NamedTuple):
    """The file, and how a row of it becomes an event."""

    file: AlarmLog
    event_of: Callable[[Transition], Event]

    async def page(
        self, notifier: Node, details: ua.ReadEventDetails, position: bytes | None, most: int, most_bytes: int
    ) -> Page:
        """A page may end early, even empty, where the filter lets few through."""
        wanted = EventFilter(notifier.space, details.Filter)
        scale_name, _, _ = str(notifier.id.Identifier).partition(".")
        source = None if notifier.id == as_node_id(Ids.Server) else scale_name
        stretch = Stretch.asked(details, position)
        items: list[bytes] = []
        onward = stretch.first
        for _ in range(_MOST_LOOKED_AT // _ROWS_AT_ONCE):
            is_more = stretch.reaches(onward) and self.file.exists()
            transitions = await self.file.between(source, onward, stretch.last, _ROWS_AT_ONCE) if is_more else []
            async for transition in paced(transitions):
                event, onward = self.event_of(transition), transition.time + stretch.step
                if not wanted.passes(event):
                    continue
                encoded = wanted.encode(event)
                most_bytes -= len(encoded)
                if len(items) == most or (items and most_bytes < 0):
                    return Page(items, stretch.continuation_from(transition.time))
                items.append(encoded)
            if len(transitions) < _ROWS_AT_ONCE:
                return Page(items)
        return Page(items, stretch.continuation_from(onward))
