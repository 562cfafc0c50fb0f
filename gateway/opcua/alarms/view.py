"""Shows the alarm board as conditions, and takes acknowledgements and comments to it."""

import asyncio
import contextlib
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from drivers.causes import Cause, Translate
from drivers.commands import Outcome
from drivers.commands import Status as Verdict
from drivers.items import Alarm, Field, Role
from drivers.items import Kind as FieldKind
from gateway.history.alarms.board import STORAGE_ALARM, alarms_of
from gateway.history.alarms.condition import AlarmCondition
from gateway.history.alarms.transition import Transition
from gateway.history.service import History
from gateway.opcua.alarms.fields import OPTIONAL_FIELDS, event_of
from gateway.opcua.orders import unfit_arguments, who
from gateway.opcua.quality import STATUS_NAMED
from gateway.opcua.stack.space import (
    HISTORIZED_NOTIFIER,
    Argument,
    Event,
    Ids,
    Instance,
    Node,
    Reply,
    SessionUser,
    Space,
    tag_id,
)
from gateway.opcua.stack.values import Kind, Status
from gateway.plant.observer import Observer
from gateway.plant.orders import Job, Order
from gateway.plant.plant import Plant
from gateway.plant.scale import Scale
from gateway.records.audit.lines import shortened
from gateway.records.audit.trail import LONGEST_VALUE
from gateway.settings.scale import GATEWAY

_ARGUMENTS = (Argument("EventId", Kind.ByteString), Argument("Comment", Kind.LocalizedText))
_COMMENT = Field("Comment", FieldKind.TEXT, "What the operator has to say about the alarm.")
_STORE_S = 1.0

_UNKNOWN_EVENT = Cause("alarm-event-unknown", "The alarm has changed since this event.", "Refresh the alarm list.")
_ACKNOWLEDGED = Cause("alarm-acknowledged", "The alarm is acknowledged already.")
_REFUSALS: dict[str, int] = {
    _UNKNOWN_EVENT(): Status.BadEventIdUnknown,
    _ACKNOWLEDGED(): Status.BadConditionBranchAlreadyAcked,
}


class AlarmView(Observer):
    """A condition's nodes are made when a client first looks."""

    follows_load = False

    def __init__(self, space: Space, plant: Plant, history: History, translate: Translate) -> None:
        self._space = space
        self._plant = plant
        self._history = history
        self._translate = translate
        self._nodes: dict[str, dict[str, Instance]] = {}
        space[Ids.Server].extra = HISTORIZED_NOTIFIER
        space.events.retained = lambda: [self.event_of(state) for state in history.alarms.standing()]
        history.alarms.listeners.append(self._changed)
        self._add_source(GATEWAY, lambda: [STORAGE_ALARM])

    def close(self) -> None:
        self._history.alarms.listeners.remove(self._changed)

    def event_of(self, transition: Transition) -> Event:
        return event_of(self._space, transition, self._translate)

    def use_language(self, translate: Translate) -> None:
        self._translate = translate
        for state in self._history.alarms.standing():
            self._show(state, self.event_of(state))

    def scale_added(self, scale: Scale) -> None:
        self._add_source(scale.name, lambda: alarms_of(scale).values())

    def scale_changed(self, scale: Scale) -> None:
        self.scale_added(scale)

    def scale_removed(self, scale: Scale) -> None:
        self._nodes.pop(scale.name, None)

    def _add_source(self, name: str, alarms: Callable[[], Iterable[Alarm]]) -> None:
        self._nodes[name] = {}
        source = self._space[tag_id(name)]
        source.extra = HISTORIZED_NOTIFIER
        self._space[Ids.Server].refer(Ids.HasNotifier, source)
        source.lazily(lambda: self._build(name, source, alarms()))

    def _changed(self, transition: Transition) -> None:
        event = self.event_of(transition)
        self._show(transition, event)
        self._space.events.emit(event)

    def _show(self, transition: Transition, event: Event) -> None:
        if instance := self._nodes.get(transition.source, {}).get(transition.name):
            for path, variable in instance.variables.items():
                if path in event.fields:
                    variable.set(event.fields[path].Value)

    def _build(self, name: str, source: Node, alarms: Iterable[Alarm]) -> None:
        folder = source.add_object("Alarms", "Its conditions.")
        for alarm in alarms:
            node = folder.add_object(alarm.name, alarm.description, type_id=Ids.AlarmConditionType)
            source.refer(Ids.HasCondition, node)
            node.lazily(partial(self._build_condition, name, alarm, node))

    def _build_condition(self, source: str, alarm: Alarm, node: Node) -> None:
        instance = self._nodes[source][alarm.name] = Instance(node, OPTIONAL_FIELDS)
        for name in ("Acknowledge", "AddComment"):
            instance.methods[name].on_call(partial(self._call, source, alarm, name), Role.OPERATOR, _ARGUMENTS)
            instance.methods[name].on_refused = partial(self._refused, source, f"Alarms.{alarm.name}.{name}")
        state = self._history.alarms.condition(source, alarm).state
        self._show(state, self.event_of(state))

    async def _call(self, source: str, alarm: Alarm, method: str, caller: SessionUser, values: list[Any]) -> Reply:
        event_id, comment = values
        text = comment.Text or ""

        async def run(order: Order) -> Outcome:
            condition = self._history.alarms.condition(source, alarm)
            return await self._comment(condition, event_id, text, caller.user, acknowledges=method == "Acknowledge")

        job = Job(f"Alarms.{alarm.name}.{method}", run, fields=(_COMMENT,))
        outcome = await self._submit(source, job, text, caller)
        return Reply(_REFUSALS.get(outcome.detail, STATUS_NAMED[outcome.status]))

    def _refused(self, source: str, name: str, caller: SessionUser, values: list[Any], status: int) -> int:
        """A call that the stack refuses for its arguments is audited too."""

        async def refuse(order: Order) -> Outcome:
            return unfit_arguments(status)

        ended = self._submit(source, Job(name, refuse, fields=(_COMMENT,)), str(values[:2]), caller)
        return STATUS_NAMED[ended.result().status] if ended.done() else status

    def _submit(self, source: str, job: Job, text: str, caller: SessionUser) -> asyncio.Future[Outcome]:
        if scale := self._plant.scales.get(source):
            return asyncio.shield(scale.submit(job, (text,), who(caller)))
        return asyncio.shield(self._plant.submit(job, (text,), who(caller), name=source))

    async def _comment(
        self, condition: AlarmCondition, event_id: bytes, text: str, user: str, *, acknowledges: bool
    ) -> Outcome:
        if not condition.knows(event_id):
            return Outcome(Verdict.INVALID_STATE, _UNKNOWN_EVENT())
        if acknowledges and condition.state.acknowledged:
            return Outcome(Verdict.INVALID_STATE, _ACKNOWLEDGED())
        condition.comment(shortened(text, LONGEST_VALUE), user, acknowledges=acknowledges)
        # So that a restart just after the answer remembers it. It counts even if the disk fails.
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._history.past_alarms.write(), _STORE_S)
        return Outcome(Verdict.GOOD)
