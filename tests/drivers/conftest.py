import pytest

from tests.support.scripted_device import ScriptedDevice


@pytest.fixture
def device(monkeypatch):
    return ScriptedDevice(monkeypatch)
