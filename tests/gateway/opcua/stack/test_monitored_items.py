"""Which changes reach a client, and what a variable's owner hears of its watchers."""

import gc
import weakref

import pytest
from asyncua import ua

from gateway.opcua.stack.space import tag_id
from gateway.opcua.stack.values import Kind, Status
from tests.support.opcua import eventually, status_of
from tests.support.opcua_subscriber import Mode, Subscriber, item

UNCERTAIN = Status.UncertainEngineeringUnitsExceeded
Trigger = ua.DataChangeTrigger


async def test_no_filter_hides_a_change_of_status_that_has_a_value(stack, subscriber):
    filters = [(Trigger.StatusValue, 1, 5.0), (Trigger.StatusValue, 2, 5.0), (Trigger.Status, 0, 0.0)]
    await subscriber.add(*(item(Filter=ua.DataChangeFilter(*one), SamplingInterval=600_000) for one in filters))
    await subscriber.values()
    stack.weight.set(0.1, UNCERTAIN)
    assert await subscriber.statuses() == ["UncertainEngineeringUnitsExceeded"] * 3
    stack.weight.set(0.1)
    assert await subscriber.statuses() == ["Good"] * 3


async def test_monitoring_modes(stack, subscriber):
    (made,) = await subscriber.add(item(mode=Mode.Disabled, QueueSize=10))

    async def switch(mode):
        await subscriber.ask("SetMonitoringMode", MonitoringMode=mode, MonitoredItemIds=[made.MonitoredItemId])

    stack.weight.set(1.0)
    assert await subscriber.values() == []
    await switch(Mode.Sampling)
    stack.weight.set(2.0)
    assert await subscriber.values() == []
    await switch(Mode.Reporting)
    assert await subscriber.values() == [1.0, 2.0]
    stack.weight.set(3.0)
    await switch(Mode.Disabled)
    stack.weight.set(4.0)
    await switch(Mode.Reporting)
    assert await subscriber.values() == [4.0]
    assert await status_of(switch(7)) == "BadMonitoringModeInvalid"


async def test_publishing_can_be_paused_without_losing_the_last_change(stack, raw, subscriber):
    await subscriber.add(item())
    await raw.ask("SetPublishingMode", PublishingEnabled=False, SubscriptionIds=[subscriber.id])
    stack.weight.set(1.0)
    assert await subscriber.values() == []
    await raw.ask("SetPublishingMode", PublishingEnabled=True, SubscriptionIds=[subscriber.id])
    assert await subscriber.values() == [1.0]


@pytest.mark.parametrize(("mode", "reported"), [(Mode.Reporting, [True, 5.0]), (Mode.Sampling, [5.0])])
async def test_a_trigger_reports_its_linked_items(stack, subscriber, mode, reported):
    flag = stack.space.objects.add_variable("F", Kind.Boolean, value=False, node_id=tag_id("F"))
    trigger, linked = (
        made.MonitoredItemId for made in await subscriber.add(item("F", mode=mode), item(mode=Mode.Sampling))
    )
    await subscriber.values()
    result = (await subscriber.ask("SetTriggering", TriggeringItemId=trigger, LinksToAdd=[linked, 0])).Parameters
    assert [status.name for status in result.AddResults] == ["Good", "BadMonitoredItemIdInvalid"]
    stack.weight.set(5.0)
    assert await subscriber.values() == []
    flag.set(True)
    assert await subscriber.values() == reported
    await subscriber.ask("SetTriggering", TriggeringItemId=trigger, LinksToRemove=[linked])
    stack.weight.set(6.0)
    flag.set(False)
    assert 6.0 not in await subscriber.values()


async def test_an_index_range_follows_only_its_part(stack, subscriber):
    text = stack.space.objects.add_variable("T", Kind.String, value="abcd", node_id=tag_id("T"))
    made = await subscriber.add(item("T", index_range="1:2"), item("T", index_range="2:1"))
    assert [one.StatusCode.name for one in made] == ["Good", "BadIndexRangeInvalid"]
    assert await subscriber.values() == ["bc"]
    text.set("xbcx")
    assert await subscriber.values() == []
    text.set("x")
    assert await subscriber.statuses() == ["BadIndexRangeNoData"]


@pytest.mark.parametrize("count", [1, 100])
async def test_what_has_grown_old_turns_bad_before_it_is_sent(stack, raw, subscriber, count):
    """With a hundred items most hear of a change only later, in slices."""
    await subscriber.add(*[item()] * count)
    stack.space.before_values = lambda: stack.weight.set(None, Status.BadNoCommunication)
    assert await subscriber.statuses() == ["BadNoCommunication"] * count
    stack.weight.set(1.0)
    (value,) = (await raw.ask("Read", NodesToRead=[item().ItemToMonitor])).Results
    assert value.StatusCode.name == "BadNoCommunication"


async def test_every_one_of_many_items_on_one_tag_gets_every_change(stack, subscriber):
    await subscriber.add(*(item(ClientHandle=number, QueueSize=5) for number in range(100)))
    stack.weight.set(1.0)
    stack.weight.set(2.0)
    seen = sorted((change.ClientHandle, change.Value.Value.Value) for change in await subscriber.notifications())
    assert seen == [(number, value) for number in range(100) for value in (0, 1, 2)]


async def test_the_owner_hears_the_fastest_sampling_interval(stack, raw, subscriber):
    heard = []
    stack.weight.on_watch = heard.append
    slow, fast = (
        one.MonitoredItemId for one in await subscriber.add(item(SamplingInterval=900), item(SamplingInterval=200))
    )
    await subscriber.ask("DeleteMonitoredItems", MonitoredItemIds=[fast])
    change = ua.MonitoredItemModifyRequest(slow, ua.MonitoringParameters(SamplingInterval=3000))
    await subscriber.ask("ModifyMonitoredItems", ItemsToModify=[change])
    await raw.ask("DeleteSubscriptions", SubscriptionIds=[subscriber.id])
    await eventually(lambda: heard == [0.9, 0.2, 0.9, 3.0, None])


async def test_an_item_follows_a_variable_that_is_removed_and_made_anew(stack, subscriber):
    await subscriber.add(item())
    await subscriber.values()
    stack.weight.remove()
    assert await subscriber.statuses() == ["BadNodeIdUnknown"]
    stack.space.objects.add_variable("W", Kind.String, value="new", node_id=tag_id("W"))
    assert await subscriber.values() == ["new"]


async def test_removed_nodes_are_freed_without_the_collector(stack):
    class View:
        def __init__(self):
            self.node = stack.space.objects.add_object("Silo", node_id=tag_id("Silo"))
            self.node.add_variable("Count", Kind.Int32).compute = lambda: self
            self.node.add_method("Run", "", lambda *_: self)
            self.node.lazily(lambda: self)

    gc.disable()
    try:
        view = weakref.ref(View())
        assert view()
        stack.space[tag_id("Silo")].remove()
        assert view() is None
    finally:
        gc.enable()


async def test_no_change_is_lost_when_an_item_is_modified(stack, subscriber):
    (made,) = await subscriber.add(item())
    for value, parameters in enumerate(
        ({"QueueSize": 5}, {}, {"Filter": ua.DataChangeFilter(Trigger.StatusValue, 1, 0.5)}, {})
    ):
        stack.weight.set(float(value))
        change = ua.MonitoredItemModifyRequest(made.MonitoredItemId, ua.MonitoringParameters(value, **parameters))
        await subscriber.ask("ModifyMonitoredItems", ItemsToModify=[change])
        assert [(one.ClientHandle, one.Value.Value.Value) for one in await subscriber.notifications()] == [
            (value, value)
        ]
    stack.weight.set(9.0)
    await subscriber.ask("DeleteMonitoredItems", MonitoredItemIds=[made.MonitoredItemId])
    stack.weight.set(10.0)
    assert await subscriber.values() == []


async def test_the_sampling_interval_holds_when_publishing_is_made_faster(stack, raw):
    subscriber = await Subscriber.create(raw, RequestedPublishingInterval=600_000)
    await subscriber.add(item(SamplingInterval=600_000))
    faster = {"RequestedPublishingInterval": 10, "RequestedMaxKeepAliveCount": 1, "RequestedLifetimeCount": 100_000}
    await subscriber.ask("ModifySubscription", **faster)
    assert await subscriber.values() == [0.0]
    stack.weight.set(1.0)
    assert await subscriber.values() == []
