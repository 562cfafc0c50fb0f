from decimal import Decimal
from types import SimpleNamespace

import pytest

from tests.support.rig import until


@pytest.fixture
def start(rig):
    """A plant with both channels of one 2710, loaded with 12.3 and -4.5. `before` sets the simulator up."""

    async def start(protocol="modbus-rtu", before=None, wait=True, timeout_ms=500, **keys):
        line = await rig.line(protocol, timeout_ms=timeout_ms)
        keys.setdefault("device_items", False)
        device = line.add("alfa-2710", {"name": "A", "channel": 1}, {"name": "B", "channel": 2}, **keys)
        device.platforms[1].load, device.platforms[2].load = Decimal("12.3"), Decimal("-4.5")
        if before:
            before(device)
        a, b = (await rig.start()).scales.values()
        if wait:
            await until(lambda: a.reading.state.has_weight and b.reading.state.has_weight)
        return SimpleNamespace(line=line, device=device, state=device.state, a=a, b=b, platform=device.platforms[1])

    return start
