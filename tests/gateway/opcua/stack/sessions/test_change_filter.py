"""Deadbands and triggers, as in OPC UA Parts 4 and 8."""

import math

import pytest
from asyncua import ua

from gateway.opcua.stack.sessions.change_filter import change_filter
from gateway.opcua.stack.values import Refusal, Status
from tests.support.opcua_publishing import deadband

NO_FILTER = ua.ExtensionObject()


async def test_a_change_passes_if_it_is_more_than_the_deadband(publishing):
    for given, reported, inside, outside in (
        (NO_FILTER, 5.0, [5.0], [5.0001, 4.9999, None, "text"]),
        (deadband(9, "None_"), 5.0, [5.0], [5.0001]),
        (deadband(0), 5.0, [5.0], [5.0001, 4.9999]),
        (deadband(0.1), 12.3, [12.4, 12.2, 12.35], [12.4001, 12.1999, math.nan, None]),
        (deadband(3), 10, [13, 7], [14, 6]),
        (deadband(3), None, [None], [1]),
        (deadband(0, "Percent"), 5.0, [5.0], [5.0001]),
        (deadband(1.5, "Percent"), 10.0, [13.0, 7.0], [13.001, 6.999]),
        (deadband(100, "Percent"), 0.0, [200.0], [200.1]),
        *((deadband(1, kind, "Status"), 5.0, [99.0], []) for kind in ("None_", "Absolute", "Percent")),
        (deadband(0, "None_", "StatusValueTimestamp"), 5.0, [], [6.0]),
    ):
        chosen = change_filter(given, publishing.weight)
        assert [value for value in inside + outside if chosen.passes(value, reported, 200.0)] == outside, given


async def test_a_percent_deadband_hides_nothing_once_the_range_has_gone(publishing):
    chosen = change_filter(deadband(50, "Percent"), publishing.weight)
    assert [chosen.passes(0.001, 0.0, span) for span in (None, 0.0)] == [True, True]


async def test_a_filter_that_cannot_be_applied_is_refused_with_the_standards_code(publishing):
    weight, text, array = publishing.weight, publishing.variable("T", "ok"), publishing.variable("A", [1.0])
    for given, variable, status in (
        (deadband(0, "None_"), None, Status.BadFilterNotAllowed),
        (ua.EventFilter(), weight, Status.BadFilterNotAllowed),
        (ua.AggregateFilter(), weight, Status.BadMonitoredItemFilterUnsupported),
        (ua.ExtensionObject(ua.NodeId(7)), weight, Status.BadMonitoredItemFilterUnsupported),
        (ua.DataChangeFilter(7, 0, 0), weight, Status.BadMonitoredItemFilterInvalid),
        (deadband(1), text, Status.BadFilterNotAllowed),
        (deadband(1), array, Status.BadFilterNotAllowed),
        (deadband(1, "Percent"), publishing.variable("Rangeless", 1.0), Status.BadFilterNotAllowed),
        (ua.DataChangeFilter(ua.DataChangeTrigger.StatusValue, 3, 1), weight, Status.BadDeadbandFilterInvalid),
        *((deadband(size), weight, Status.BadDeadbandFilterInvalid) for size in (-0.1, math.nan)),
        *((deadband(size, "Percent"), weight, Status.BadDeadbandFilterInvalid) for size in (-0.1, 100.1, math.nan)),
    ):
        with pytest.raises(Refusal) as refusal:
            change_filter(given, variable)
        assert refusal.value.status == status, given
    assert change_filter(NO_FILTER, None) == change_filter(deadband(1, "None_"), text)


async def test_the_kind_of_deadband_may_be_a_plain_number_as_on_the_wire(publishing):
    filters = [ua.DataChangeFilter(ua.DataChangeTrigger.StatusValue, kind, 1.0) for kind in (0, 1, 2)]
    passing = [[change_filter(each, publishing.weight).passes(step, 0, 200) for step in (1, 2, 3)] for each in filters]
    assert passing == [[True, True, True], [False, True, True], [False, False, True]]
