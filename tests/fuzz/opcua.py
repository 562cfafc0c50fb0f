"""The OPC UA server on loopback, from a socket's bytes to its reply. Its scale has no wire."""

import asyncio
import contextlib
import struct
import sys
from pathlib import Path
from unittest import mock

import uvloop
from asyncua import ua
from asyncua.ua.ua_binary import struct_to_binary

from gateway.opcua.stack.services.context import ServerContext
from tests.support.opcua_plant import open_site
from tests.support.opcua_raw import NO_POLICY, body_of, dial, request, session_at, sized
from tests.support.opcua_subscriber import SERVER, Subscriber, element, event_item, field, item

PATIENCE_S = 20
INPUTS_A_SESSION = 50
ITS_SUBSCRIPTION = 0x5B5B5B5B
"""In an input, this stands for the id of the session's subscription."""
GROSS = ua.NodeId("Silo.Gross", 2)


def _sample_requests():
    own, owned = {"SubscriptionId": ITS_SUBSCRIPTION}, {"SubscriptionIds": [ITS_SUBSCRIPTION]}
    deadband = ua.DataChangeFilter(ua.DataChangeTrigger.StatusValue, 1, 0.5)
    events = event_item(element("Like", field("Message"), "a%[b-d]_"), select=("Message", "Severity"))
    path = ua.RelativePath([ua.RelativePathElement(ua.NodeId(33), False, True, ua.QualifiedName("Server"))])
    tare = ua.CallMethodRequest(ua.NodeId("Silo", 2), ua.NodeId("Silo.SetPresetTare", 2), [ua.Variant(1.5)])
    level = ua.WriteValue(ua.NodeId("Silo.Device.Setpoint.Level", 2), 13, None, ua.DataValue(ua.Variant(2.0)))
    period = {"StartTime": ua.win_epoch_to_datetime(10**17), "EndTime": ua.win_epoch_to_datetime(2 * 10**17)}
    yield from ((name, {}) for name in ("GetEndpoints", "FindServers", "CreateSession", "ActivateSession", "Cancel"))
    yield "Read", {"NodesToRead": [ua.ReadValueId(GROSS, 13), ua.ReadValueId(ua.NodeId(2255), 13, "0:1")]}
    yield "Write", {"NodesToWrite": [level]}
    yield "Call", {"MethodsToCall": [tare]}
    yield "Browse", {"NodesToBrowse": [ua.BrowseDescription(SERVER, ResultMask=63)], "RequestedMaxReferencesPerNode": 2}
    yield "BrowseNext", {"ContinuationPoints": [b"1234"]}
    yield "TranslateBrowsePathsToNodeIds", {"BrowsePaths": [ua.BrowsePath(ua.NodeId(85), path)]}
    yield "RegisterNodes", {"NodesToRegister": [GROSS]}
    yield "UnregisterNodes", {"NodesToUnregister": [GROSS]}
    yield "CreateSubscription", {"RequestedPublishingInterval": 100.0}
    yield "ModifySubscription", {**own, "RequestedPublishingInterval": 100.0}
    yield from ((name, owned) for name in ("SetPublishingMode", "TransferSubscriptions", "DeleteSubscriptions"))
    yield "Publish", {"SubscriptionAcknowledgements": [ua.SubscriptionAcknowledgement(ITS_SUBSCRIPTION, 1)]}
    yield "Republish", own
    yield "CreateMonitoredItems", {**own, "ItemsToCreate": [item(GROSS, Filter=deadband), events]}
    change = ua.MonitoredItemModifyRequest(1, ua.MonitoringParameters(Filter=deadband))
    yield "ModifyMonitoredItems", {**own, "ItemsToModify": [change]}
    yield from ((name, {**own, "MonitoredItemIds": [1]}) for name in ("SetMonitoringMode", "DeleteMonitoredItems"))
    yield "SetTriggering", {**own, "TriggeringItemId": 1, "LinksToAdd": [2]}
    for node, details in (
        (GROSS, ua.ReadRawModifiedDetails(NumValuesPerNode=5, **period)),
        (SERVER, ua.ReadEventDetails(Filter=events.RequestedParameters.Filter, **period)),
    ):
        yield "HistoryRead", {"HistoryReadDetails": details, "NodesToRead": [ua.HistoryReadValueId(node)]}
    yield "CloseSession", {}


def _frame(kind, content):
    return kind + struct.pack("<I", 8 + len(content)) + content


HELLO = _frame(b"HELF", struct.pack("<5I", 0, 65_535, 65_535, 0, 0) + sized(b"opc.tcp://127.0.0.1"))


class ServerTarget:
    """An exception that the server catches and logs is a fault all the same."""

    security = ("none",)

    def __init__(self, seeds):
        self._failures = []
        self._loop = uvloop.new_event_loop()
        self._loop.set_exception_handler(lambda _, context: self._note(context.get("exception")))
        mock.patch.object(ServerContext, "report_failure", side_effect=lambda *_: self._note(sys.exception())).start()
        self._opening = open_site(Path("state").absolute())
        site = self._loop.run_until_complete(self._opening.__aenter__())
        scale = {"name": "Silo", "poll_ms": 1000}
        self.url = self._loop.run_until_complete(site.start(scale, anonymous="operate", security=self.security))

    def _note(self, error):
        if error is not None:
            self._failures.append(error)

    def __call__(self, data):
        self._failures.clear()
        self._loop.run_until_complete(asyncio.wait_for(self.exchange(data), PATIENCE_S))
        if self._failures:
            raise self._failures[0]


class ChannelTarget(ServerTarget):
    """All that a new connection sends."""

    @property
    def first_inputs(self):
        wanted = struct_to_binary(request("OpenSecureChannel", SecurityMode=ua.MessageSecurityMode.None_))
        opening = _frame(b"OPNF", bytes(4) + sized(NO_POLICY) + struct.pack("<iiII", -1, -1, 1, 1) + wanted)
        body = struct_to_binary(request("GetEndpoints"))
        chunks = _frame(b"MSGC", struct.pack("<4I", ITS_SUBSCRIPTION, 1, 2, 2) + body[:9])
        chunks += _frame(b"MSGF", struct.pack("<4I", ITS_SUBSCRIPTION, 1, 3, 2) + body[9:])
        return [b"\0" + HELLO, b"\0" + HELLO + opening, b"\1" + chunks]

    async def exchange(self, data):
        """After an odd first byte, the rest goes into a channel that is open already."""
        client = await dial(self.url)
        try:
            if is_open := sum(data[:1]) % 2:
                await client.open()
            ids = struct.pack("<II", client.channel_id, client.token_id)
            client.writer.write(data[1:].replace(struct.pack("<II", ITS_SUBSCRIPTION, 1), ids))
            client.writer.write_eof()
            with contextlib.suppress(ConnectionError, KeyError):
                await (client.closed() if is_open else client.reader.read())
        finally:
            client.hang_up()


class ServicesTarget(ServerTarget):
    """One request in a session that has a subscription. The first byte chooses the service."""

    def __init__(self, seeds):
        super().__init__(seeds)
        samples = list(_sample_requests())
        self._services = [name for name, _ in samples]
        self.first_inputs = [bytes([number]) + body_of(name, **given) for number, (name, given) in enumerate(samples)]
        self._client, self._inputs_left = None, 0

    async def exchange(self, data):
        if not self._inputs_left:
            await self._new_session()
        self._inputs_left -= 1
        name = self._services[sum(data[:1]) % len(self._services)]
        body = data[1:].replace(struct.pack("<I", ITS_SUBSCRIPTION), struct.pack("<I", self._subscriber.id))
        answer = self._client.send(name, body)
        if name in ("CloseSession", "DeleteSubscriptions"):
            self._inputs_left = 0
        try:
            # A Publish may rightly wait, so the reply to a later request has to do.
            await (self._client.post("FindServers") if name == "Publish" else answer)
        except ConnectionError:
            self._inputs_left = 0

    async def _new_session(self):
        if self._client is not None:
            with contextlib.suppress(ConnectionError):
                await self._client.post("CloseSession", DeleteSubscriptions=True)
            self._client.hang_up()
        self._client, self._inputs_left = await session_at(self.url), INPUTS_A_SESSION
        self._subscriber = await Subscriber.create(self._client, RequestedPublishingInterval=100)
        await self._subscriber.add(item(GROSS), event_item())
