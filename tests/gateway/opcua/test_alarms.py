import pytest
from asyncua import ua

from drivers.reading import State
from gateway.opcua.alarms import condition
from tests.support.opcua import connect, eventually, read, tag

Ids = ua.ObjectIds


class Events(list):
    def event_notification(self, event):
        self.append(event)

    def states(self):
        return [
            (it.SourceName, it.ConditionName, getattr(it, "ActiveState/Id"), getattr(it, "AckedState/Id"), it.Retain)
            for it in self
            if it.ConditionName
        ]


async def listen(client, node=Ids.Server):
    events = Events()
    subscription = await client.create_subscription(10, events)
    await subscription.subscribe_events(node, Ids.AlarmConditionType)
    return events, subscription


async def call(client, owner, method, *arguments):
    request = ua.CallMethodRequest(owner, ua.NodeId(method), list(arguments))
    return (await client.uaclient.call([request]))[0].StatusCode.name


async def acknowledge(client, name, event_id):
    arguments = ua.Variant(event_id, ua.VariantType.ByteString), ua.Variant(ua.LocalizedText("seen"))
    return await call(client, ua.NodeId(name, 2), Ids.AcknowledgeableConditionType_Acknowledge, *arguments)


@pytest.fixture(autouse=True)
def _short_hold(monkeypatch):
    monkeypatch.setattr(condition, "FIRST_HOLD_S", 0.05)


async def test_an_alarm_comes_goes_and_is_acknowledged(site):
    url = await site.start({"name": "A"}, {"name": "B"})
    async with connect(url, user="operator") as operator, connect(url) as viewer:
        (everything, _), (of_b, _) = await listen(viewer), await listen(viewer, tag(viewer, "B"))
        site.indicators[1].state = State.OVERLOAD
        await eventually(lambda: everything)
        site.indicators[1].state = State.OK
        await eventually(lambda: len(everything) == 2)
        event_id = everything[1].EventId
        assert await acknowledge(viewer, "A.Alarms.Overload", event_id) == "BadUserAccessDenied"
        assert await acknowledge(operator, "A.Alarms.Overload", b"other") == "BadEventIdUnknown"
        assert await acknowledge(operator, "A.Alarms.Overload", event_id) == "Good"
        assert await acknowledge(operator, "A.Alarms.Overload", event_id) == "BadConditionBranchAlreadyAcked"
        site.indicators[2].alarms = frozenset({"Hot"})
        await eventually(lambda: of_b and len(everything) == 4)
        assert everything.states() == [
            ("A", "Overload", True, False, True),
            ("A", "Overload", False, False, True),
            ("A", "Overload", False, True, False),
            ("B", "Hot", True, False, True),
        ]
        assert (everything[2].ClientUserId, of_b.states(), of_b[0].Severity) == (
            "operator",
            everything.states()[3:],
            600,
        )


async def test_a_late_client_refreshes_and_a_removed_scale_drops_its_alarms(site):
    url = await site.start({"name": "A"}, {"name": "B"})
    site.indicators[2].answers = False
    await eventually(lambda: not site.plant.scales["B"].online)
    async with connect(url) as client:
        events, subscription = await listen(client)
        number = ua.Variant(subscription.subscription_id, ua.VariantType.UInt32)
        assert await call(client, ua.NodeId(Ids.ConditionType), Ids.ConditionType_ConditionRefresh, number) == "Good"
        await eventually(lambda: len(events) == 3)
        kinds = [Ids.RefreshStartEventType, Ids.AlarmConditionType, Ids.RefreshEndEventType]
        assert ([it.EventType.Identifier for it in events], events[1].Message.Text) == (kinds, "B: The cable is out.")
        await site.reload({"name": "A"})
        await eventually(lambda: events.states()[-1] == ("B", "Offline", False, True, False))


async def test_a_flapping_link_does_not_flood(site, monkeypatch):
    monkeypatch.setattr(condition, "FIRST_HOLD_S", 20)
    async with connect(await site.start({"name": "A"})) as client:
        events, _ = await listen(client)
        scale, indicator = site.plant.scales["A"], site.indicators[1]
        for _ in range(20):
            indicator.answers = not indicator.answers
            await eventually(lambda: scale.online == indicator.answers)
        assert (await read(client, "A.Alarms.Offline.ActiveState.Id")).Value.Value is True
        assert len(events) == 1
