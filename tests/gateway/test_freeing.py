"""What the daemon's views and services are done with is freed at once, without the collector."""

import gc
import weakref

import pytest
from asyncua import ua

from drivers.bus.threads import in_own_thread
from gateway.control.conversation import Conversation
from gateway.settings.tidying import TidyFile
from tests.support.opcua import call, connect, read, subscribe
from tests.support.opcua_plant import open_site
from tests.support.rig import running, until
from tests.support.technician import visit

pytestmark = pytest.mark.usefixtures("no_collections")


def count_of(kind):
    return sum(type(thing) is kind for thing in gc.get_objects())


async def test_a_removed_scale_that_a_client_has_used(tmp_path):
    async with (
        open_site(tmp_path) as site,
        connect(await site.start({"name": "Kept"}, {"name": "Silo"}), user="operator") as client,
    ):
        await subscribe(client, "Silo.Gross", "Silo.Device.Filter", "Silo.Scale.CurrentWeight", "Silo.Stats.Polls")
        assert (await read(client, "Silo.Alarms.Offline.Retain")).Value == ua.Variant(False)
        assert [await call(client, "Silo.Scale", name) for name in ("SetTare", "RegisterWeight")] == ["Good"] * 2
        removed = weakref.ref(site.plant.scales["Silo"])
        await site.reload({"name": "Kept"})
        await until(lambda: removed() is None, 5)


async def test_a_conversation_on_the_control_socket(rig, controlled):
    await running(rig, "alfa-3100")
    await controlled.start()
    before = count_of(Conversation)
    assert (await visit(rig, "status")).result
    await until(lambda: count_of(Conversation) == before, 5)


def test_the_parts_of_a_settings_file(rig):
    before = count_of(TidyFile)
    rig.settings()
    assert count_of(TidyFile) == before


async def test_an_error_from_a_thread():
    class Unplugged(Exception):
        pass

    def fail():
        raise Unplugged

    try:
        await in_own_thread(fail)
    except Unplugged as error:
        raised = weakref.ref(error)
    await until(lambda: raised() is None, 5)
