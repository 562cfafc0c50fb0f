import asyncio
from datetime import UTC, datetime

import pytest
from asyncua import ua

from drivers.causes import Detail, in_language
from drivers.reading import State
from gateway.history.alarms import condition
from gateway.records.audit.reading import all_lines
from gateway.records.storage import DiskSpace
from tests.support.opcua import connect, eventually, read, tag

Ids = ua.ObjectIds


class Events(list):
    def event_notification(self, event):
        self.append(event)

    def states(self):
        return [
            (
                event.SourceName,
                event.ConditionName,
                getattr(event, "ActiveState/Id"),
                getattr(event, "AckedState/Id"),
                event.Retain,
            )
            for event in self
            if event.ConditionName
        ]


async def listen(client, node=Ids.Server):
    events = Events()
    subscription = await client.create_subscription(10, events)
    await subscription.subscribe_events(node, Ids.AlarmConditionType)
    return events, subscription


async def call(client, owner, method, *arguments):
    request = ua.CallMethodRequest(owner, ua.NodeId(method), list(arguments))
    return (await client.uaclient.call([request]))[0].StatusCode.name


async def acknowledge(client, name, event_id, text="seen", method=Ids.AcknowledgeableConditionType_Acknowledge):
    arguments = ua.Variant(event_id, ua.VariantType.ByteString), ua.Variant(ua.LocalizedText(text))
    return await call(client, ua.NodeId(name, 2), method, *arguments)


async def members(client, name, *paths):
    return [(await read(client, f"{name}.{path}")).Value.Value for path in paths]


async def becomes(client, name, value):
    async with asyncio.timeout(20):
        while (await read(client, name)).Value.Value != value:
            await asyncio.sleep(0.01)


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
        assert [event.EventType.Identifier for event in events] == kinds
        assert events[1].Message.Text == "B: The cable is out."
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


HOT = "A.Alarms.Hot"


async def test_acknowledging_keeps_the_comment_and_the_beginning(site):
    url = await site.start({"name": "A"})
    async with connect(url, user="operator") as operator, connect(url, user="engineer") as engineer:
        events, _ = await listen(operator)
        site.indicators[1].alarms = frozenset({"Hot"})
        await eventually(lambda: events)
        (began,) = events
        assert await acknowledge(engineer, HOT, began.EventId, "ж" * 1200, Ids.ConditionType_AddComment) == "Good"
        assert await acknowledge(operator, HOT, began.EventId, "") == "Good"
        await eventually(lambda: len(events) == 3)
        comment = "ж" * 1000 + "… (cut from 1200 characters)"
        assert (events[2].Comment.Text, events[2].ClientUserId) == (comment, "engineer")
        times = await members(operator, HOT, "ActiveState.TransitionTime", "AckedState.TransitionTime")
        assert times == [began.Time, events[2].Time]
    await site.stop()
    assert comment in (site.folder / "audit" / "commands.jsonl").read_text()


async def test_a_restart_remembers_what_stands_and_ends_what_is_over(site):
    scales = {"name": "A"}, {"name": "B"}, {"name": "C"}
    async with connect(await site.start(*scales), user="operator") as client:
        for indicator in site.indicators.values():
            indicator.alarms = frozenset({"Hot"})
        await eventually(lambda: len(site.history.alarms.standing()) == 3)
        event_id, began = await members(client, HOT, "EventId", "ActiveState.TransitionTime")
        assert await acknowledge(client, HOT, event_id) == "Good"
        (of_b,) = await members(client, "B.Alarms.Hot", "EventId")
    await site.stop()
    site.indicators[2].alarms = frozenset()
    async with connect(await site.start(*scales[:2]), user="operator") as client:
        paths = "ActiveState.Id", "AckedState.Id", "ActiveState.TransitionTime", "Comment", "Quality"
        assert await members(client, HOT, *paths) == [True, True, began, ua.LocalizedText("seen"), ua.StatusCode()]
        await becomes(client, "B.Alarms.Hot.ActiveState.Id", False)
        assert {state.source for state in site.history.alarms.standing()} == {"A", "B"}
        assert await acknowledge(client, "B.Alarms.Hot", of_b) == "Good"
        assert [state.source for state in site.history.alarms.standing()] == ["A"]


async def test_an_alarm_that_stands_while_offline_has_bad_quality(site):
    async with connect(await site.start({"name": "A"})) as client:
        site.indicators[1].alarms = frozenset({"Hot"})
        await becomes(client, f"{HOT}.ActiveState.Id", True)
        site.indicators[1].answers = False
        await becomes(client, f"{HOT}.Quality", ua.StatusCode(ua.StatusCodes.BadNoCommunication))
        assert await members(client, "A.Alarms.Offline", "ActiveState.Id", "Quality") == [True, ua.StatusCode()]
        site.indicators[1].answers = True
        await becomes(client, f"{HOT}.Quality", ua.StatusCode())


async def test_storage_trouble_is_a_tag_and_an_alarm_that_passes(site, monkeypatch):
    room = DiskSpace(free_bytes=10**9, total_bytes=10**9, free_files=None)
    monkeypatch.setattr("gateway.records.service.disk_space", lambda folder: room)
    monkeypatch.setattr("gateway.records.service.LOOK_EVERY_S", 0.02)
    async with connect(await site.start({"name": "A"}), user="operator") as client:
        events, _ = await listen(client)
        assert (await read(client, "_Gateway.Storage")).Value.Value == "ok"
        room = room._replace(free_bytes=10**8)
        await becomes(client, "_Gateway.Storage", "low")
        await eventually(lambda: events)
        assert await acknowledge(client, "_Gateway.Alarms.Storage", events[0].EventId) == "Good"
        room = room._replace(free_bytes=0)
        await becomes(client, "_Gateway.Storage", "failing")
        room = room._replace(free_bytes=10**9)
        await eventually(lambda: len(events) == 4)
    assert [state[2:4] for state in events.states()] == [(True, False), (True, True), (True, False), (False, False)]
    assert [event.Severity for event in events] == [500, 500, 900, 900]
    assert "is nearly full" in events[0].Message.Text


async def test_a_stored_reason_can_still_be_translated(site):
    await site.start({"name": "A"})
    site.indicators[1].state = State.OVERLOAD
    await eventually(site.history.alarms.standing)
    await site.stop()
    await site.start({"name": "A"})
    (state,) = site.history.alarms.standing()
    assert isinstance(state.message, Detail)
    assert in_language(state.message, str.upper) == state.message.upper()


async def past_events(client, node, start, end, count=0, least_severity=0):
    """Every page, as lists of (source, condition, active, acknowledged, EventId)."""

    def field(*path):
        return ua.SimpleAttributeOperand(ua.NodeId(Ids.BaseEventType), [*map(ua.QualifiedName, path)], 13)

    paths = ["SourceName"], ["ConditionName"], ["ActiveState", "Id"], ["AckedState", "Id"], ["EventId"]
    operands = [field("Severity"), ua.LiteralOperand(ua.Variant(least_severity, ua.VariantType.UInt16))]
    where = ua.ContentFilter([ua.ContentFilterElement(ua.FilterOperator.GreaterThanOrEqual, operands)])
    details = ua.ReadEventDetails(count, start, end, ua.EventFilter([field(*path) for path in paths], where))
    found, position = [], None
    while not found or position:
        asked = ua.HistoryReadValueId(NodeId=node.nodeid, ContinuationPoint=position)
        given = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, False, [asked])
        (result,) = await client.uaclient.history_read(given)
        result.StatusCode.check()
        found.append([tuple(value.Value for value in event.EventFields) for event in result.HistoryData.Events])
        position = result.ContinuationPoint
    return found


async def test_past_alarms_are_read_as_events_after_a_restart(site):
    scales, began = ({"name": "A"}, {"name": "B"}), datetime.now(UTC)
    async with connect(await site.start(*scales), user="operator") as client:
        live, _ = await listen(client)
        site.indicators[1].state = State.OVERLOAD
        await eventually(lambda: live)
        assert await acknowledge(client, "A.Alarms.Overload", live[0].EventId) == "Good"
        site.indicators[1].state = State.OK
        await eventually(lambda: len(live) == 3)
        site.indicators[2].alarms = frozenset({"Hot"})
        await eventually(lambda: len(live) == 4)
    expected = [(*state[:4], event.EventId) for state, event in zip(live.states(), live, strict=True)]
    ended = datetime.now(UTC)
    await site.stop()
    async with connect(await site.start(*scales)) as client:
        server = client.get_node(Ids.Server)
        assert await past_events(client, server, began, ended, 3) == [expected[:3], expected[3:]]
        assert await past_events(client, server, ended, began) == [expected[::-1]]
        assert await past_events(client, server, began, ended, least_severity=650) == [expected[:3]]
        for name in ("B", "B.Scale"):
            assert await past_events(client, tag(client, name), began, ended) == [expected[3:]]
        assert len(await server.read_event_history(began, ended)) == 4
        with pytest.raises(ua.uaerrors.BadHistoryOperationUnsupported):
            await past_events(client, tag(client, "A.Gross"), began, ended)


async def test_calls_with_unfit_arguments_are_audited(site):
    async with connect(await site.start({"name": "A"}), user="operator") as client:
        for owner in (HOT, "_Gateway.Alarms.Storage"):
            method = Ids.AcknowledgeableConditionType_Acknowledge
            assert await call(client, ua.NodeId(owner, 2), method, ua.Variant(1)) == "BadArgumentsMissing"
        request = ua.CallMethodRequest(ua.NodeId("A.Scale", 2), ua.NodeId("A.Scale.RegisterWeight", 2), [ua.Variant(1)])
        assert (await client.uaclient.call([request]))[0].StatusCode.name == "BadTooManyArguments"
    await site.stop()
    audited = [(line["command"], line["outcome"]) for line in all_lines(site.folder / "audit")]
    commands = ["Alarms.Hot.Acknowledge", "Alarms.Storage.Acknowledge", "RegisterWeight"]
    assert sorted(audited) == [(command, "BadOutOfRange") for command in commands]
