"""How long a reading lasts, what counts as a new one, and frames whose age is not known."""

import asyncio
import math
import time
from decimal import Decimal

import pytest

from drivers.reading import Reading, Stamp, State
from drivers.simulation.master import play_master
from gateway.plant.ages import expiry_of
from gateway.plant.observer import Observer
from tests.support.rig import add_sample, until


class Copies(Observer):
    """A view that keeps what it was told."""

    def __init__(self):
        self.readings = []

    def reading_changed(self, scale, previous):
        self.readings.append(scale.reading)


def weight(asked, gross=5, state=State.OK):
    return Reading(state=state, at=Stamp(asked, time.time()), gross=Decimal(gross))


@pytest.mark.parametrize("field", Reading._fields)
def test_a_change_of_any_field_but_the_time_is_news(field):
    reading = weight(0)
    assert reading._replace(**{field: object()}).differs_from(reading) is (field != "at")


async def test_frames_that_lay_in_the_port_during_a_stall_are_never_good(rig, clock):
    line, device, platform = await add_sample(rig, "alfa-3100", bus={"listen_only": True})
    scale = (await rig.start()).scales["Scale"]
    frames = []
    platform.load = Decimal(9)
    master = asyncio.create_task(play_master(line, [(scale.plan.driver, device.setup)], frames.append))
    await until(lambda: len(frames) > 8 and rig.plant.buses["line1"].connection.is_open)
    master.cancel()
    await asyncio.wait([master])
    rig.plant.observers.append(copies := Copies())
    line.port.write(b"".join(frames))
    clock.advance(7)
    await until(lambda: rig.plant.buses["line1"].counters.transactions > 2)
    assert State.OK not in [reading.state for reading in copies.readings]
    clock.advance(0.4)
    await until(lambda: line.port.write(b"".join(frames)) or scale.reading.gross == 9)


def test_a_weight_lasts_stale_ms_a_first_reading_three_seconds_at_least_and_a_fault_ten():
    for state, stale_s, expiry in (
        (State.OK, 0.5, 100.5),
        (State.OVERLOAD, 0.5, 100.5),
        (State.STARTING, 0.5, 103),
        (State.STARTING, 4, 104),
        (State.SENSOR_FAULT, 0.5, 110),
        (State.OUT_OF_SERVICE, 12, 112),
        (State.OFFLINE, 0.5, math.inf),
    ):
        assert expiry_of(weight(100, state=state), stale_s) == expiry
