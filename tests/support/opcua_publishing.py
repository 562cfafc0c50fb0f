"""One session's subscriptions in virtual time, without a socket or the standard nodes. asyncua decodes answers."""

import asyncio
from functools import cached_property

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary

from drivers import clock
from gateway.opcua.stack.sessions.data_items import DataItem
from gateway.opcua.stack.sessions.event_items import EventItem
from gateway.opcua.stack.sessions.items import Agenda
from gateway.opcua.stack.sessions.publisher import Publisher
from gateway.opcua.stack.sessions.shares import Holder, Quotas, Share
from gateway.opcua.stack.sessions.subscription import Subscription
from gateway.opcua.stack.space import Event, Node, base_fields, tag_id
from gateway.opcua.stack.space.index_range import IndexRange
from gateway.opcua.stack.space.store import NodeStore
from gateway.opcua.stack.wire.source import RequestHeader
from tests.support.opcua_subscriber import SERVER, Mode, event_item, item

Ids = ua.ObjectIds
_NODES = {
    ua.NodeClass.Object: ["ObjectsFolder"],
    ua.NodeClass.ReferenceType: ["HasComponent", "HasProperty"],
    ua.NodeClass.ObjectType: [f"{kind}EventType" for kind in ("Base", "RefreshStart", "RefreshEnd")]
    + ["EventQueueOverflowEventType"],
}


def wishes(interval_ms=100, keep_alive=1, lifetime=10_000, most=0, enabled=True, priority=0):
    return ua.CreateSubscriptionParameters(interval_ms, lifetime, keep_alive, most, enabled, priority)


def parameters(**wanted):
    return item(**wanted).RequestedParameters


def deadband(size, kind="Absolute", trigger="StatusValue"):
    return ua.DataChangeFilter(ua.DataChangeTrigger[trigger], ua.DeadbandType[kind], size)


class PublishRequest:
    """`status` is None while it waits."""

    def __init__(self, handle=0, timeout_ms=0, max_response_bytes=2**22):
        self.header = RequestHeader(ua.NodeId(), ua.NodeId(), handle, timeout_ms)
        self.can_be_answered, self.max_response_bytes = True, max_response_bytes
        self.status, self.ended = None, asyncio.Event()

    def answer(self, response):
        self.body = response.body
        self.refuse(0)

    def refuse(self, status):
        assert self.status is None
        self.status, self.at = ua.StatusCode(status).name, clock.now()
        self.ended.set()

    @cached_property
    def result(self):
        return struct_from_binary(ua.PublishResult, Buffer(self.body))

    @property
    def number(self):
        return self.result.NotificationMessage.SequenceNumber

    @property
    def notifications(self):
        return self.result.NotificationMessage.NotificationData

    @property
    def changes(self):
        return [change for each in self.notifications for change in getattr(each, "MonitoredItems", ())]

    @property
    def values(self):
        return [change.Value.Value.Value for change in self.changes]

    @property
    def values_with_status(self):
        return [(change.Value.Value.Value, change.Value.StatusCode.value) for change in self.changes]

    @property
    def messages(self):
        """Of its events."""
        return [event.EventFields[0].Value.Text for each in self.notifications for event in getattr(each, "Events", ())]


class Publishing:
    """`weight` is 0.0, of a range of 200. By default a subscription answers every 100 ms, if only with a keep-alive."""

    def __init__(self, monkeypatch):
        self.began = clock.now()
        self.space, self.quotas, self.publisher = NodeStore("urn:test"), Quotas(100_000), Publisher()
        for node_class, names in _NODES.items():
            for name in names:
                Node(self.space, ua.NodeId(getattr(Ids, name)), name, node_class)
        self.weight = self.variable("W", 0.0)
        self.weight.add_property(ua.QualifiedName("EURange"), ua.VariantType.ExtensionObject, ua.Range(-50.0, 150.0))
        self.subscription, self._subscriptions = None, 0
        self.work_s, self._worked_s = 0.0, 7.0
        """How much of a slice goes by between two looks at it."""
        for module in ("slices", "sessions.items", "sessions.subscription"):
            monkeypatch.setattr(f"gateway.opcua.stack.{module}.perf_counter", self._perf_counter)

    def _perf_counter(self):
        self._worked_s += self.work_s
        return self._worked_s

    def variable(self, name, value):
        kind, is_array = ua.Variant(value).VariantType, isinstance(value, list)
        return self.space.objects.add_variable(name, kind, value=value, array=is_array, node_id=tag_id(name))

    def weigh(self, *values):
        for value in values:
            self.weight.set(float(value))

    def subscribe(self, **wanted):
        """The items that follow go to it."""
        self._subscriptions += 1
        agenda = Agenda(self.space, Share(self.quotas, Holder("session", "host")))
        self.subscription = Subscription(self._subscriptions, self.publisher, agenda, wishes(**wanted))
        self.publisher.adopt(self.subscription)
        return self.subscription

    def monitor(self, variable=None, mode=Mode.Reporting, index_range=None, **wanted):
        agenda = (self.subscription or self.subscribe()).agenda
        made = DataItem(agenda, (variable or self.weight).id, IndexRange.parse(index_range))
        return self.add(made, parameters(**wanted), mode)

    def listen(self, *where, notifier=SERVER, mode=Mode.Reporting, **wanted):
        made = EventItem((self.subscription or self.subscribe()).agenda, notifier)
        return self.add(made, event_item(*where, **wanted).RequestedParameters, mode)

    def add(self, made, wanted, mode=Mode.Reporting):
        made.agenda.share.items.take()
        made.configure(wanted)
        self.subscription.add(made)
        self.subscription.set_mode(made, mode)
        return made

    def id_of(self, made):
        return next(number for number, each in self.subscription.items.items() if each is made)

    def event(self, message, *notifiers, severity=500):
        fields = base_fields(Ids.BaseEventType, SERVER, "Server", message, severity)
        return Event(self.space[Ids.BaseEventType], fields, notifiers)

    def emit(self, *messages):
        for message in messages:
            self.space.events.emit(self.event(message))

    def ask(self, *acknowledged, **keys):
        """Each acknowledgement is a subscription's id and a sequence number."""
        request = PublishRequest(**keys)
        self.publisher.accept(request, [ua.SubscriptionAcknowledgement(*each) for each in acknowledged])
        return request

    async def publish(self, *acknowledged, **keys):
        request = self.ask(*acknowledged, **keys)
        await request.ended.wait()
        return request

    async def values(self):
        return (await self.publish()).values

    async def cycles(self, count):
        """The values of so many answers."""
        return [await self.values() for _ in range(count)]
