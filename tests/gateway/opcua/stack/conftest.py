import pytest
from asyncua import ua

from gateway.opcua.stack.space import NOTIFIER, Ids, tag_id
from gateway.opcua.stack.values import Kind
from tests.support.opcua import bare_stack, connect
from tests.support.opcua_publishing import Publishing
from tests.support.opcua_raw import raw_session
from tests.support.opcua_subscriber import Subscriber


@pytest.fixture
def opcua_keys():
    return {}


@pytest.fixture
async def stack(tmp_path, opcua_keys):
    """With one variable, W."""
    async with bare_stack(tmp_path, **opcua_keys) as stack:
        stack.url = stack.endpoints.url
        stack.space[Ids.Server].extra = NOTIFIER
        stack.weight = stack.space.objects.add_variable("W", Kind.Double, value=0.0, node_id=tag_id("W"))
        stack.weight.add_property(ua.QualifiedName("EURange"), Kind.ExtensionObject, ua.Range(0.0, 200.0))
        yield stack


@pytest.fixture
async def client(stack):
    async with connect(stack.url) as client:
        yield client


@pytest.fixture
async def raw(stack):
    async with raw_session(stack.url) as client:
        yield client


@pytest.fixture
async def subscriber(raw):
    return await Subscriber.create(raw)


@pytest.fixture
async def publishing(virtual_time, monkeypatch):
    return Publishing(monkeypatch)
