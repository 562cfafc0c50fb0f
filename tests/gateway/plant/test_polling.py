from structlog.testing import capture_logs

from drivers.reading import State
from drivers.simulation.faults import Fault
from gateway.plant.observer import Observer
from tests.support.rig import add_sample, until


class States(Observer):
    def __init__(self):
        self.seen = []

    def reading_changed(self, scale, previous):
        self.seen.append(scale.reading.state)


async def test_the_third_failed_poll_is_offline_and_logged_once(rig, silo):
    site = await silo(bus={"timeout_ms": 300}, stale_ms=60_000)
    rig.plant.observers.append(states := States())
    site.line.faults.plan(Fault.DROP_REQUEST, times=2)
    await until(lambda: site.scale.stats.timeouts == 2)
    await site.scale.next_reading()
    assert states.seen == []
    with capture_logs() as logs:
        site.line.faults.plan(Fault.DROP_REQUEST, times=5)
        await until(lambda: states.seen)
        assert "silence" in site.scale.detail
        await until(lambda: site.scale.online)
    assert [entry["state"] for entry in logs if entry["event"] == "state changed"] == ["offline", "ok"]


async def test_a_crashing_driver_goes_stale_alone_and_is_started_again(rig):
    line, _, _ = await add_sample(rig, "alfa-3100", "Sick", stale_ms=200)
    line.add("alfa-3100", {"name": "Well"}, address=2)
    sick, well = (await rig.start()).scales.values()
    await until(lambda: sick.online and well.online)
    driver = sick.device.driver
    poll, driver.poll = driver.poll, lambda: 1 / 0
    await until(lambda: sick.reading.state is State.OFFLINE)
    assert (await well.next_reading()).state is State.OK
    driver.poll = poll
    await until(lambda: sick.online)


async def test_a_port_that_is_missing_at_start_is_picked_up(rig):
    line, _, _ = await add_sample(rig, "alfa-3100", "Late")
    await add_sample(rig, "alfa-3100", "Prompt")
    await line.port.unplug()
    late, prompt = (await rig.start()).scales.values()
    await until(lambda: late.reading.state is State.OFFLINE and prompt.online)
    assert "does not exist" in late.detail
    await line.port.plug()
    await until(lambda: late.online)


async def test_dead_devices_back_off_but_not_past_ten_seconds(rig):
    line = await rig.line("modbus-rtu", timeout_ms=50)
    for address in range(1, 17):
        line.add("alfa-3100", {"name": f"S{address}", "device_items": False}, address=address).powered = address <= 8
    scales = list((await rig.start()).scales.values())
    await until(lambda: all(scale.stats.timeouts >= 3 for scale in scales[8:]))
    assert all(1 < scale.device.driver.link.back_off_s() <= 8 for scale in scales[8:])


async def test_a_disabled_scale_is_not_polled(rig):
    line, _, _ = await add_sample(rig, "alfa-3100", "Off", enabled=False)
    line.add("alfa-3100", {"name": "On"}, address=2)
    off, on = (await rig.start()).scales.values()
    await until(lambda: on.stats.polls > 3)
    assert (off.reading.state, off.online) == (State.OUT_OF_SERVICE, False)
    assert {frame.station for frame in line.requests} == {2}
