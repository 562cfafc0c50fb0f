import asyncio

import pytest

from tests.support.verifying import ControlledPlant
from tests.support.virtual_time import VirtualTimeLoop


def pytest_asyncio_loop_factories(item):
    return {"virtual": VirtualTimeLoop} if "virtual_time" in item.fixturenames else None


@pytest.fixture
async def virtual_time(monkeypatch):
    """The test's loop. An exception that a callback or a task leaves to it fails the test."""
    loop, unhandled = asyncio.get_running_loop(), []
    loop.set_exception_handler(lambda _, context: unhandled.append(context))
    monkeypatch.setattr("drivers.clock.now", loop.time)
    yield loop
    assert not unhandled


@pytest.fixture
async def controlled(rig):
    controlled = ControlledPlant(rig)
    yield controlled
    await controlled.stop()
