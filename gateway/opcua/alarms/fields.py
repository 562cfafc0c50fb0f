"""A transition of an alarm as an OPC UA event."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial

from asyncua import ua

from drivers.causes import Translate, in_language
from gateway.history.alarms.transition import Transition
from gateway.opcua.model.scale import model_id
from gateway.opcua.stack.space import CONDITION_ID, Event, Ids, Space, as_node_id, base_fields, tag_id
from gateway.opcua.stack.values import GOOD, Kind, Status
from gateway.settings.scale import GATEWAY
from gateway.times import to_datetime

OPTIONAL_FIELDS = ("ActiveState.TransitionTime", "AckedState.TransitionTime")


def event_of(space: Space, transition: Transition, translate: Translate) -> Event:
    notifiers = (tag_id(transition.source), model_id(transition.source))
    return Event(space[Ids.AlarmConditionType], _FieldsOnDemand(space, transition, translate), notifiers)


class _FieldsOnDemand(Mapping[str, ua.Variant]):
    """Made in the time of the first client that wants them. A thousand scales can go offline in one instant."""

    def __init__(self, space: Space, transition: Transition, translate: Translate) -> None:
        self._make = partial(_fields_of, space, transition, translate)

    @cached_property
    def _fields(self) -> dict[str, ua.Variant]:
        return self._make()

    def __getitem__(self, path: str) -> ua.Variant:
        return self._fields[path]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)


def _fields_of(space: Space, transition: Transition, translate: Translate) -> dict[str, ua.Variant]:
    source = transition.source
    message = f"{source}: {in_language(transition.message, translate)}"
    fields = base_fields(Ids.AlarmConditionType, tag_id(source), source, message, transition.severity)
    for name, is_true, words in (
        ("EnabledState", True, ("", "Enabled")),
        ("ActiveState", transition.active, ("Inactive", "Active")),
        ("AckedState", transition.acknowledged, ("Unacknowledged", "Acknowledged")),
    ):
        fields |= {name: ua.Variant(ua.LocalizedText(words[is_true], "en")), f"{name}.Id": ua.Variant(is_true)}
    fields |= {
        "EventId": ua.Variant(transition.event_id, Kind.ByteString),
        "Time": _moment(transition.time),
        "ReceiveTime": _moment(transition.time),
        "ActiveState.TransitionTime": _moment(transition.active_changed_at),
        "AckedState.TransitionTime": _moment(transition.acknowledged_changed_at),
        CONDITION_ID: ua.Variant(tag_id(f"{source}.Alarms.{transition.name}")),
        "ConditionName": ua.Variant(transition.name),
        "BranchId": ua.Variant(ua.NodeId()),
        "InputNode": ua.Variant(tag_id(f"{source}.{'Storage' if source == GATEWAY else 'State'}")),
        "Retain": ua.Variant(transition.is_retained),
        "SuppressedOrShelved": ua.Variant(False),
        "Quality": ua.Variant(ua.StatusCode(ua.UInt32(Status.BadNoCommunication if transition.unconfirmed else GOOD))),
        "Quality.SourceTimestamp": _moment(transition.unconfirmed_changed_at),
        "LastSeverity": fields["Severity"],
        "LastSeverity.SourceTimestamp": _moment(transition.active_changed_at),
        "Comment": ua.Variant(ua.LocalizedText(transition.comment)),
        "Comment.SourceTimestamp": _moment(transition.commented_at),
        "ClientUserId": ua.Variant(transition.user),
    }
    condition_class = space[Ids.SystemConditionClassType if source == GATEWAY else Ids.ProcessConditionClassType]
    fields["ConditionClassId"] = ua.Variant(as_node_id(condition_class.id))
    fields["ConditionClassName"] = ua.Variant(ua.LocalizedText(condition_class.name.Name))
    return fields


def _moment(time: int) -> ua.Variant:
    return ua.Variant(to_datetime(time), Kind.DateTime)
