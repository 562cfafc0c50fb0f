import asyncio

import pytest

from drivers import clock
from tests.drivers.bus.far_end import FarEnd
from tests.support.virtual_time import VirtualTimeLoop


def pytest_asyncio_loop_factories(item):
    return {"virtual": VirtualTimeLoop} if "far" in item.fixturenames else None


@pytest.fixture
async def far(monkeypatch):
    """The other end of every port and connection, in a time that never has to be waited for."""

    async def sleep_until(_, deadline):
        await asyncio.sleep(deadline - clock.now() + 1e-6)

    far = FarEnd()
    monkeypatch.setattr("drivers.clock.now", asyncio.get_running_loop().time)
    monkeypatch.setattr("drivers.bus.timing.Timer.sleep_until", sleep_until)
    monkeypatch.setattr("drivers.bus.connection.open_tcp", far.accept)
    monkeypatch.setattr("drivers.bus.serial_port.open_serial", far.accept)
    monkeypatch.setattr("drivers.bus.serial_port.flush_output", lambda _: far.is_stalled)
    yield far
    await far.close()
