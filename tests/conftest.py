import gc

import pytest
import uvloop
from hypothesis import HealthCheck, settings

from tests.support.clock import MovableClock
from tests.support.rig import Rig

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_asyncio_loop_factories():
    return {"uvloop": uvloop.new_event_loop}


def pytest_collection():
    gc.disable()


def pytest_collection_finish():
    """Modules and tests live to the end. Walking them in every full collection took a tenth of the suite's time."""
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()


def pytest_collection_modifyitems(items):
    """The installer's test is the longest, and must not be left to run alone at the end."""
    items.sort(key=lambda item: item.path.name != "test_install.py")


@pytest.fixture
def clock(monkeypatch):
    movable = MovableClock()
    monkeypatch.setattr("drivers.clock.now", movable)
    return movable


@pytest.fixture
def no_collections():
    """The daemon leaves old objects out of its collections, so a circle among them would stay for ever."""
    gc.disable()
    yield
    gc.enable()


@pytest.fixture
async def rig(tmp_path):
    rig = Rig(tmp_path)
    yield rig
    await rig.close()
