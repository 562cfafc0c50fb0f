"""What a reload replaces or removes is freed at once, without the collector."""

import weakref

import pytest

from drivers.commands import Command, Status
from drivers.reading import State
from drivers.registry import PACKAGES
from tests.support.plc import add_image
from tests.support.rig import ENGINEER, add_sample, running, until

pytestmark = pytest.mark.usefixtures("no_collections")


def device_parts(plant):
    (device,) = plant.devices.values()
    parts = (device, device.driver, getattr(device, "poller", device), getattr(device, "items", device))
    return [weakref.ref(part) for part in parts]


def all_parts(plant):
    (scale,), (bus,) = plant.scales.values(), plant.buses.values()
    return [*device_parts(plant), *(weakref.ref(part) for part in (scale, scale.orders, bus, bus.connection))]


async def until_freed(parts):
    try:
        await until(lambda: not any(part() for part in parts), 5)
    finally:
        assert [type(part()).__name__ for part in parts if part()] == []


async def remove_everything(rig):
    settings = rig.settings().model_copy(update={"bus": (), "scale": ()})
    parts = all_parts(rig.plant)
    await rig.plant.apply(settings)
    await until_freed(parts)


@pytest.mark.parametrize("driver", PACKAGES)
async def test_a_changed_scale_a_changed_bus_and_a_removed_scale(rig, driver):
    line, _, _ = await add_sample(rig, driver)
    plant = await rig.start()
    await until(lambda: plant.scales["Scale"].online)
    replaced = device_parts(plant)
    line.scales[0]["poll_ms"] += 1
    await plant.apply(rig.settings())
    await until_freed(replaced)

    replaced = [*device_parts(plant), weakref.ref(plant.buses["line1"])]
    line.keys["timeout_ms"] += 1
    await plant.apply(rig.settings())
    await until_freed(replaced)

    await until(lambda: plant.scales["Scale"].online)
    await remove_everything(rig)


@pytest.mark.parametrize("driver", ["alfa-3100", "toledo-ti510"])
async def test_a_scale_that_has_had_a_command(rig, driver):
    await running(rig, driver)
    assert (await rig.plant.scales["Scale"].submit(Command.TARE, (), ENGINEER)).status is Status.GOOD
    await remove_everything(rig)


@pytest.mark.parametrize("protocol", ["modbus-rtu", "modbus-tcp"])
@pytest.mark.parametrize("trouble", ["silent", "unplugged"])
async def test_a_scale_that_is_offline(rig, protocol, trouble):
    line, _, _ = await add_sample(rig, "alfa-3100", bus={"protocol": protocol, "timeout_ms": 20}, stale_ms=50)
    if trouble == "silent":
        line.scales[0]["address"] = 9
    else:
        await line.port.unplug()
    plant = await rig.start()
    await until(lambda: plant.scales["Scale"].reading.state is State.OFFLINE)
    await remove_everything(rig)


async def test_a_scale_that_is_only_listened_to(rig):
    await add_sample(rig, "alfa-3100", bus={"listen_only": True})
    plant = await rig.start()
    await until(lambda: plant.buses["line1"].connection.is_open)
    await remove_everything(rig)


@pytest.mark.parametrize("protocol", ["s7", "logix"])
async def test_a_scale_in_a_plc(rig, protocol):
    add_image(await rig.line(protocol), "toledo-ti510")
    plant = await rig.start()
    await until(lambda: plant.scales["Scale"].online)
    await remove_everything(rig)


async def test_a_removed_scale_that_someone_still_holds_sends_nothing(rig):
    _, _, platform, scale = await running(rig, "alfa-3100")
    await rig.plant.apply(rig.settings().model_copy(update={"bus": (), "scale": ()}))
    assert (await scale.submit(Command.TARE, (), ENGINEER)).status is Status.NO_COMMUNICATION
    assert platform.tare == 0
