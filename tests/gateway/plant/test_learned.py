import json

import pytest

from tests.support.rig import add_sample


def facts(rig):
    return next(iter(rig.plant.scales.values())).device.driver.setup.learned


@pytest.fixture
async def line(rig):
    """With one device, about which something has been learned."""
    line, _, _ = await add_sample(rig, "alfa-mod2222", device_items=False)
    await rig.start()
    facts(rig)["proved"] = 3
    return line


async def test_it_outlives_a_restart_a_reload_and_a_new_name(rig, line):
    await rig.start()
    line.scales[0].update(name="Other", poll_ms=20)
    await rig.plant.apply(rig.settings())
    assert facts(rig)["proved"] == 3
    assert json.loads((rig.folder / "state" / "learned.json").read_text())["version"] == 1


@pytest.mark.parametrize("change", [{"address": 2}, {"in_register": 100}])
async def test_another_device_inherits_nothing_nor_does_one_that_takes_the_old_place_later(rig, line, change):
    first = dict(line.scales[0])
    line.scales[0].update(change)
    await rig.start()
    assert "proved" not in facts(rig)
    line.scales[0] = first
    await rig.start()
    assert "proved" not in facts(rig)


async def test_the_same_address_on_another_port_inherits_nothing(rig, line):
    await add_sample(rig, "alfa-mod2222", "Twin", device_items=False)
    assert "proved" not in (await rig.start()).scales["Twin"].device.driver.setup.learned
