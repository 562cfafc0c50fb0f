from decimal import Decimal
from types import SimpleNamespace

import pytest

from tests.support.rig import add_sample, until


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
