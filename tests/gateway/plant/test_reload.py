import asyncio
from decimal import Decimal

from drivers.commands import Command, Status
from drivers.reading import State
from gateway.plant.observer import Observer
from tests.support.rig import ENGINEER, until


class Events(Observer):
    def __init__(self):
        self.seen = []

    def scale_added(self, scale):
        self.seen.append(("added", scale.name))

    def scale_changed(self, scale):
        self.seen.append(("changed", scale.name))

    def scale_removed(self, scale):
        self.seen.append(("removed", scale.name))

    def reading_changed(self, scale, previous):
        self.seen.append((scale.reading.state, scale.name))


async def test_an_untouched_scale_is_not_disturbed_by_its_neighbours(rig, silo):
    it = await silo()
    device = it.scale.device
    rig.plant.observers.append(events := Events())
    it.line.add("alfa-3100", {"name": "New"}, address=2)
    await rig.plant.apply(rig.settings())
    await until(lambda: rig.plant.scales["New"].online)
    it.line.scales.pop()
    await rig.plant.apply(rig.settings())
    assert events.seen == [("added", "New"), (State.OK, "New"), ("removed", "New")]
    assert it.scale.device is device


async def test_a_scale_moved_to_another_device_does_not_keep_the_old_weight(rig, silo):
    it = await silo()
    it.line.scales.clear()
    it.line.add("alfa-3100", {"name": "Silo"}, address=2).platforms[1].load = Decimal(7)
    await rig.plant.apply(rig.settings())
    assert it.scale.reading.gross is None
    await until(lambda: it.scale.reading.gross == 7)


async def test_a_running_command_ends_before_its_device_is_replaced(rig, silo):
    it = await silo()
    it.platform.moving = True
    outcome = it.scale.submit(Command.TARE, (), ENGINEER)
    await until(lambda: it.scale.reading.stable is False)
    it.line.keys["baud"] = 9600
    reload = asyncio.create_task(rig.plant.apply(rig.settings()))
    await it.scale.next_reading()
    it.platform.moving = False
    assert (await outcome).status is Status.GOOD
    await reload
    await until(lambda: it.scale.online)
    assert (list(it.platform.ledger), it.scale.count) == ([Command.TARE], 1)


async def test_switching_a_scale_off_frees_its_port_and_on_again_polls_it(rig, silo):
    it = await silo()
    it.line.scales[0]["enabled"] = False
    await rig.plant.apply(rig.settings())
    assert (it.scale.reading.state, rig.plant.buses) == (State.OUT_OF_SERVICE, {})
    it.line.scales[0]["enabled"] = True
    await rig.plant.apply(rig.settings())
    await until(lambda: it.scale.online)


async def test_the_other_channel_of_a_changed_device_stays_good(rig):
    line = await rig.line("modbus-rtu")
    line.add("alfa-2710", {"name": "One", "channel": 1}, {"name": "Two", "channel": 2})
    one, two = (await rig.start()).scales.values()
    await until(lambda: one.online and two.online)
    rig.plant.observers.append(events := Events())
    line.scales[1]["unit"] = "t"
    await rig.plant.apply(rig.settings())
    await until(lambda: two.online)
    assert {name for _, name in events.seen} == {"Two"}
