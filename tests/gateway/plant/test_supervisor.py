"""What the supervisor says of the gateway's life and of its buses' load."""

import asyncio
from types import SimpleNamespace
from unittest import mock

import pytest
from structlog.testing import capture_logs

from gateway.plant.ages import AgeWatch
from gateway.plant.supervisor import Supervisor
from tests.support.virtual_time import about


def device_on(bus, polls=0, late_polls=0):
    return mock.Mock(polls=polls, late_polls=late_polls, bus=SimpleNamespace(wire=SimpleNamespace(name=bus)))


async def test_a_bus_is_behind_while_over_three_and_a_tenth_of_its_polls_in_ten_seconds_are_late(virtual_time):
    device = device_on("line")
    supervisor = Supervisor({1: device, 2: device_on("calm")}, AgeWatch(list))
    supervisor.start()
    await asyncio.sleep(0.25)
    windows = ((10, 4, True), (10, 3, False), (100, 10, False), (100, 11, True), (100, 50, True), (100, 0, False))
    with capture_logs() as logs:
        for polls, late, is_behind in windows:
            device.polls += polls
            device.late_polls += late
            before = supervisor.behind
            await asyncio.sleep(9.5)
            assert supervisor.behind == before
            await asyncio.sleep(0.5)
            assert supervisor.behind == ["line"] * is_behind
    assert [entry["log_level"] for entry in logs] == ["warning", "info"] * 2


@pytest.mark.parametrize(("polls", "late_polls", "behind", "named"), [(10, 3, 0, 0), (50, 5, 0, 0), (49, 5, 12, 10)])
async def test_the_log_names_ten_buses_at_most(virtual_time, polls, late_polls, behind, named):
    supervisor = Supervisor({bus: device_on(bus, polls, late_polls) for bus in "abcdefghijkl"}, AgeWatch(list))
    supervisor.start()
    with capture_logs() as logs:
        await asyncio.sleep(10.25)
    assert (len(supervisor.behind), sum(len(entry["buses"]) for entry in logs)) == (behind, named)


async def test_it_is_alive_while_it_has_run_within_five_seconds_and_no_device_is_stuck_for_150(virtual_time):
    device = device_on("line")
    device.is_stuck.return_value = False
    supervisor = Supervisor({1: device}, AgeWatch(list))
    assert not supervisor.is_alive
    supervisor.start()
    virtual_time.stall(4.75)
    assert supervisor.is_alive
    assert virtual_time.time() - device.is_stuck.call_args.args[0] == about(150)
    virtual_time.stall(0.25)
    assert not supervisor.is_alive
    await asyncio.sleep(0.1)
    assert supervisor.is_alive
    device.is_stuck.return_value = True
    assert not supervisor.is_alive


async def test_it_goes_round_twice_a_second_until_it_is_stopped_and_tells_of_each_new_pace(virtual_time):
    device, on_new_pace = device_on("line"), mock.Mock()
    supervisor = Supervisor({1: device}, AgeWatch(list), on_new_pace)
    supervisor.start()
    for update_s in (2, 2, 1, 3):
        device.driver.update_s = update_s
        await asyncio.sleep(0.51)
    supervisor.stop()
    await asyncio.sleep(2)
    assert (device.supervise.call_count, on_new_pace.call_count, supervisor.is_alive) == (5, 4, False)
