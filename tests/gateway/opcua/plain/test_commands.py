import asyncio

from asyncua import ua

from drivers.commands import Command
from tests.support.opcua import call, connect, eventually, make_client, read, status_of, subscribe, tag

SILO = {"name": "Silo", "command_timeout_ms": 60_000}


def audit_text(site):
    return "".join(path.read_text() for path in (site.folder / "audit").rglob("*") if path.is_file())


async def test_methods_answer_with_the_outcome(site):
    async with connect(await site.start(SILO), user="operator") as client:
        assert await call(client, "Silo", "SetTare") == "Good"
        assert await tag(client, "Silo.Net").read_value() == 0
        assert await call(client, "Silo", "SetPresetTare", ua.Variant(2.3, ua.VariantType.Float)) == "Good"
        assert await tag(client, "Silo.Net").read_value() == 10
        assert await call(client, "Silo", "SetPresetTare", float("nan")) == "BadOutOfRange"
        assert await call(client, "Silo", "SetZero") == "BadNotSupported"
        assert await tag(client, "Silo.Cmd.Result").read_value() == "BadNotSupported"
        assert await tag(client, "Silo.Cmd.Count").read_value() == 4
        assert "no such command" in await tag(client, "Silo.Detail").read_value()
        assert site.indicators[1].executed == [Command.TARE, Command.PRESET_TARE]


async def test_a_command_tag_runs_once_and_falls_back(site):
    async with connect(await site.start(SILO), user="operator") as client:
        changes = await subscribe(client, "Silo.Cmd.Tare", "Silo.Cmd.Busy", "Silo.Stable")
        site.indicators[1].stable = False
        await eventually(lambda: changes.values("Silo.Stable")[-1] is False)
        for value in (False, True, True, False, True):
            await tag(client, "Silo.Cmd.Tare").write_value(value)
        assert await tag(client, "Silo.Cmd.Tare").read_value() is True
        site.indicators[1].stable = True
        await eventually(lambda: changes.values("Silo.Cmd.Tare") == [False, True, False])
        await eventually(lambda: changes.values("Silo.Cmd.Busy") == [False, True, False])
        assert site.indicators[1].executed == [Command.TARE]
        assert await tag(client, "Silo.Cmd.Result").read_value() == "Good"

        for _ in range(2):
            await tag(client, "Silo.Cmd.PresetTare").write_value(ua.Variant(2, ua.VariantType.Int16))
        await eventually(lambda: site.plant.scales["Silo"].count == 3)
        assert await tag(client, "Silo.Tare").read_value() == await tag(client, "Silo.Cmd.PresetTare").read_value() == 2


async def test_a_tag_for_an_offline_device_is_refused_and_falls_back(site):
    async with connect(await site.start(SILO), user="operator") as client:
        site.indicators[1].answers = False
        await eventually(lambda: not site.plant.scales["Silo"].online)
        changes = await subscribe(client, "Silo.Cmd.Tare")
        assert await status_of(tag(client, "Silo.Cmd.Tare").write_value(True)) == "BadNoCommunication"
        await eventually(lambda: changes.values("Silo.Cmd.Tare") == [False, True, False])
        assert await tag(client, "Silo.Cmd.Result").read_value() == "BadNoCommunication"
        assert (await read(client, "Silo.Device.Filter")).StatusCode.name == "BadNoCommunication"


async def test_a_viewer_is_refused_and_audited(site):
    async with connect(await site.start(SILO), user="viewer") as client:
        assert await call(client, "Silo", "SetTare") == "BadUserAccessDenied"
        for name, value in (("Cmd.Tare", True), ("Cmd.PresetTare", 1.0), ("Device.Filter", "high")):
            assert await status_of(tag(client, f"Silo.{name}").write_value(value)) == "BadUserAccessDenied"
        assert await tag(client, "Silo.Cmd.Tare").read_value() is False
        assert await tag(client, "Silo.Cmd.PresetTare").read_value() == 0
    assert site.indicators[1].executed == []
    await site.stop()
    assert audit_text(site).count("BadUserAccessDenied") == 4
    assert "viewer" in audit_text(site)
    assert "127.0.0.1:" in audit_text(site)


async def test_a_waiting_command_holds_nothing_up_and_outlives_its_caller(site):
    client = await make_client(await site.start(SILO), user="operator")
    await client.connect()
    changes = await subscribe(client, "Silo.Stable", "Silo.Cmd.Busy")
    site.indicators[1].stable = False
    await eventually(lambda: changes.values("Silo.Stable")[-1] is False)
    waiting = asyncio.create_task(call(client, "Silo", "SetTare"))
    await eventually(lambda: changes.values("Silo.Cmd.Busy")[-1])
    assert await tag(client, "Silo.Gross").read_value() == 12.3
    assert not waiting.done()
    waiting.cancel()
    await client.disconnect()
    site.indicators[1].stable = True
    await eventually(lambda: site.plant.scales["Silo"].last_result == "Good")
    assert site.indicators[1].executed == [Command.TARE]


async def test_device_items_are_described_checked_and_read_back(site):
    async with connect(await site.start(SILO), user="engineer") as client:
        level = tag(client, "Silo.Device.Setpoint.Level")
        changes = await subscribe(client, "Silo.Device.Setpoint.Level")
        await eventually(lambda: changes.values("Silo.Device.Setpoint.Level")[-1] == 100)
        assert await tag(client, "Silo.Device.Setpoint.Level.EURange").read_value() == ua.Range(0, 500)
        assert await tag(client, "Silo.Device.Filter.Choices").read_value() == ["low", "high"]
        assert (await read(client, "Silo.Device.Address")).Value == ua.Variant(7, ua.VariantType.Int32)
        await level.write_value(45.6)
        assert await level.read_value() == 45.6
        for name, value, status in (
            ("Setpoint.Level", 501.0, "BadOutOfRange"),
            ("Setpoint.Level", "much", "BadTypeMismatch"),
            ("Setpoint.Reached", False, "BadNotWritable"),
            ("Filter", "medium", "BadOutOfRange"),
            ("Address", 9, "BadNotSupported"),
        ):
            assert await status_of(tag(client, f"Silo.Device.{name}").write_value(value)) == status
        assert site.indicators[1].memory == bytes([1, 200, 0, 1, 0, 0, 0, 7])
        assert await tag(client, "Silo.Device.Tools").call_method("2:Double", 6.15) == 12.3
        assert await call(client, "Silo.Device.Tools", "Double", 101.0) == "BadOutOfRange"


async def test_each_role_is_shown_what_it_may_do(site):
    url = await site.start(SILO)
    for user, commands, sets in (("viewer", False, False), ("operator", True, False), ("engineer", True, True)):
        async with connect(url, user=user) as client:
            executable = await tag(client, "Silo.SetTare").read_attribute(ua.AttributeIds.UserExecutable)
            assert executable.Value.Value is commands
            for name, allowed in (("Silo.Cmd.Tare", commands), ("Silo.Device.Filter", sets), ("Silo.Gross", False)):
                assert (ua.AccessLevel.CurrentWrite in await tag(client, name).get_user_access_level()) is allowed
