from decimal import Decimal
from types import SimpleNamespace

import pytest
from structlog.testing import capture_logs

from tests.support.rig import add_sample, until
from tests.support.scripted_plant import ScriptedPlant


@pytest.fixture
def silo(rig):
    """Starts a plant with one 3104B that weighs 25.1."""

    async def start(**keys):
        line, device, platform = await add_sample(rig, "alfa-3100", "Silo", **{"device_items": False, **keys})
        platform.load = Decimal("25.1")
        scale = (await rig.start()).scales["Silo"]
        await until(lambda: scale.reading.gross == platform.load)
        return SimpleNamespace(line=line, device=device, platform=platform, scale=scale)

    return start


@pytest.fixture
async def scripted(virtual_time, tmp_path, monkeypatch):
    with capture_logs() as logs:
        scripted = ScriptedPlant(tmp_path, monkeypatch, logs)
        yield scripted
        if scripted.plant is not None:
            await scripted.plant.stop()
    assert not scripted.take_logs("error")
