"""Monitored items that follow a value: filters, sampling and modes, as in OPC UA Part 4."""

import asyncio

import pytest
from asyncua import ua

from gateway.opcua.stack.sessions.data_items import DataItem
from gateway.opcua.stack.values import Kind, Status
from gateway.opcua.stack.wire.samples import Sample
from tests.support.opcua_publishing import deadband, parameters, wishes
from tests.support.opcua_subscriber import Mode

UNCERTAIN = Status.UncertainLastUsableValue
EVERY_KIND = pytest.mark.parametrize("keys", [{}, {"Filter": deadband(0.1)}, {"QueueSize": 5}], ids=str)


@EVERY_KIND
async def test_the_present_value_comes_first_and_then_each_change_once(publishing, keys):
    publishing.monitor(ClientHandle=77, **keys)
    assert [change.ClientHandle for change in (await publishing.publish()).changes] == [77]
    publishing.weigh(1)
    assert await publishing.cycles(2) == [[1], []]


async def test_what_a_client_asks_for_is_granted_within_the_limits(publishing):
    for asked, granted in ((-1, 100), (-0.5, 100), (0, 0), (0.5, 0.5), (250, 250), (1e9, 3_600_000)):
        assert publishing.monitor(SamplingInterval=asked).sampling_ms == granted
    assert [publishing.monitor(QueueSize=asked).queue_size for asked in (0, 1, 2, 1001)] == [1, 1, 2, 1000]


async def test_only_a_computed_structure_is_held_to_a_queue_of_one(publishing):
    for value, is_computed, size in ((ua.Range(), True, 1), (ua.Range(), False, 5), (1.0, True, 5)):
        variable = publishing.variable(f"{size} {is_computed}", value)
        variable.compute = (lambda value=value: value) if is_computed else None
        assert publishing.monitor(variable, QueueSize=5).queue_size == size


async def test_an_attribute_that_never_changes_is_reported_once_for_each_start(publishing):
    constant = DataItem(publishing.subscribe().agenda, Sample("Silo", Kind.String, 0, 1.0, 1.0), None)
    publishing.add(constant, parameters(QueueSize=2))
    assert await publishing.cycles(2) == [["Silo"], []]
    constant.set_mode(Mode.Disabled)
    constant.set_mode(Mode.Reporting)
    assert await publishing.values() == ["Silo"]


@pytest.mark.parametrize("given", [deadband(2), deadband(1, "Percent")], ids=["absolute", "percent"])
@pytest.mark.parametrize("is_modified", [False, True])
async def test_a_deadband_counts_from_the_last_value_that_passed_and_hides_no_status(publishing, given, is_modified):
    made = publishing.monitor(**{} if is_modified else {"Filter": given, "QueueSize": 9})
    if is_modified:
        made.configure(parameters(Filter=given, QueueSize=9))
    publishing.weigh(1, 2, 3, 4, 5, 6)
    publishing.weight.set(6.0, UNCERTAIN)
    publishing.weight.set(7.0, ua.UInt32(UNCERTAIN))
    publishing.weigh(6)
    assert (await publishing.publish()).values_with_status == [(0, 0), (3, 0), (6, 0), (6, UNCERTAIN), (6, 0)]


async def test_an_item_that_wants_only_the_status_gets_a_first_value_too(publishing):
    publishing.monitor(Filter=deadband(0, "None_", "Status"))
    publishing.weigh(5)
    assert await publishing.cycles(2) == [[0], []]


async def test_an_index_range_follows_only_its_part(publishing):
    array = publishing.variable("A", [1, 2, 3])
    publishing.monitor(array, index_range="1", QueueSize=5)
    for value in ([9, 2, 9], [9, 4, 9]):
        array.set(value)
    assert await publishing.values() == [[2], [4]]


@pytest.mark.parametrize(
    ("sampling_ms", "reported"),
    [
        (100, range(12)),
        (140, range(12)),
        (160, range(0, 12, 2)),
        (340, [0, 3, 6, 9]),
        (360, [0, 4, 8]),
        (1040, [0, 10]),
    ],
)
@pytest.mark.parametrize("kind", [float, str])
async def test_the_sampling_interval_is_rounded_to_whole_cycles(publishing, sampling_ms, reported, kind):
    variable = publishing.variable("V", kind(0))
    publishing.monitor(variable, SamplingInterval=sampling_ms)
    for cycle in range(12):
        variable.set(kind(cycle))
        assert await publishing.values() == [kind(cycle)] * (cycle in reported)


async def test_a_value_that_was_held_back_follows_when_it_is_due_but_a_new_status_at_once(publishing):
    publishing.monitor(SamplingInterval=300)
    await publishing.values()
    publishing.weigh(1)
    assert await publishing.cycles(3) == [[], [], [1]]
    for value, status, expected in ((2.0, UNCERTAIN, [2]), (3.0, ua.UInt32(UNCERTAIN), []), (4.0, 0, [4])):
        publishing.weight.set(value, status)
        assert await publishing.values() == expected


@EVERY_KIND
async def test_a_sampling_item_keeps_its_values_and_a_disabled_one_starts_afresh(publishing, keys):
    made = publishing.monitor(**keys)
    await publishing.values()
    for mode, value, expected in (
        (Mode.Sampling, 1, []),
        (Mode.Sampling, 1, []),
        (Mode.Reporting, 1, [1]),
        (Mode.Reporting, 1, []),
        (Mode.Disabled, 2, []),
        (Mode.Reporting, 2, [2]),
    ):
        made.set_mode(mode)
        publishing.weigh(value)
        assert await publishing.values() == expected
    publishing.weigh(3, 4, 5)
    made.set_mode(Mode.Disabled)
    assert (made.has_queued, publishing.subscription.has_more, publishing.weight.feed) == (False, False, None)
    assert publishing.quotas.queued_values.used == 0


async def test_the_variable_hears_the_shortest_sampling_interval(publishing):
    heard = []
    publishing.weight.on_watch = heard.append
    made = publishing.monitor(SamplingInterval=500)
    made.configure(parameters(SamplingInterval=2000))
    made.close()
    assert heard == [0.5, 2, None]


async def test_a_modified_item_does_not_wait_out_its_old_sampling_interval(publishing):
    made = publishing.monitor(SamplingInterval=60_000)
    await publishing.values()
    publishing.weigh(1)
    assert await publishing.values() == []
    made.configure(parameters(SamplingInterval=200))
    assert await publishing.values() == [1]


async def test_the_sampling_interval_holds_when_publishing_is_made_faster_or_slower(publishing):
    subscription = publishing.subscribe(interval_ms=400)
    made = publishing.monitor(SamplingInterval=400)
    subscription.configure(wishes(interval_ms=100))
    made.follow_interval()
    assert await publishing.values() == [0]
    publishing.weigh(1)
    assert await publishing.values() == []
    subscription.configure(wishes(interval_ms=300))
    assert await publishing.values() == [1]


async def test_plain_numbers_and_flags_come_after_all_else_so_that_a_result_is_there_before_its_count(publishing):
    others = [publishing.variable("Array", [3]), publishing.variable("Text", "four")]
    publishing.monitor(publishing.variable("Count", 1), SamplingInterval=100)
    publishing.monitor(publishing.variable("Flag", True))
    publishing.monitor(publishing.variable("Filtered", 2.0), Filter=deadband(1))
    for variable in others:
        publishing.monitor(variable)
    assert await publishing.values() == [2, [3], "four", 1, True]


async def test_every_one_of_many_items_on_one_variable_reports_its_latest_value(publishing):
    for _ in range(45):
        publishing.monitor()
    await asyncio.sleep(0.15)
    publishing.weigh(1)
    assert publishing.ask().values == [1] * 45


@EVERY_KIND
async def test_a_resend_repeats_the_present_value_of_a_reporting_item_but_doubles_none(publishing, keys):
    items = [publishing.monitor(mode=mode, **keys) for mode in Mode]
    for _ in range(2):
        for made in items:
            made.resend()
        assert await publishing.cycles(2) == [[0], []]


async def test_a_resend_does_not_wait_for_the_sampling_interval(publishing):
    made = publishing.monitor(SamplingInterval=60_000)
    await publishing.values()
    made.resend()
    assert await publishing.values() == [0]


async def test_a_long_sampling_interval_does_not_drift(publishing):
    publishing.subscribe(interval_ms=1000, keep_alive=1000)
    publishing.monitor(SamplingInterval=600_400)
    first = await publishing.publish()
    publishing.weigh(1)
    assert (await publishing.publish()).at - first.at == pytest.approx(600)


async def test_a_percent_deadband_hides_nothing_if_the_range_has_gone_when_the_item_starts(publishing):
    made = publishing.monitor(mode=Mode.Disabled, Filter=deadband(50, "Percent"), QueueSize=2)
    publishing.weight.child(ua.QualifiedName("EURange")).remove()
    made.set_mode(Mode.Reporting)
    publishing.weigh(0.1)
    assert await publishing.values() == [0, 0.1]


async def test_an_item_with_nothing_queued_has_nothing_to_say_when_it_reports_again(publishing):
    made = publishing.monitor(QueueSize=2)
    await publishing.values()
    for mode in (Mode.Sampling, Mode.Reporting):
        made.set_mode(mode)
        assert not publishing.subscription.has_more
