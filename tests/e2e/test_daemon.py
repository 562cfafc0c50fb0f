"""The daemon as a process, against all five simulators, seen through an OPC UA client."""

import asyncio
import os
import signal
import socket
from decimal import Decimal

from drivers.registry import PACKAGES
from drivers.simulation.platform import Condition
from tests.support.daemon import OPEN, WEIGHGATE, Daemon, call, read_tag, run_command, wait_for
from tests.support.rig import add_sample, until


class Changes:
    def __init__(self):
        self.seen = []

    def datachange_notification(self, node, value, data):
        self.seen.append((value, data.monitored_item.Value.StatusCode.name))


async def five_devices(rig):
    devices = {}
    for number, driver in enumerate(PACKAGES, 1):
        _, devices[driver], platform = await add_sample(rig, driver, driver, poll_ms=20)
        platform.load = Decimal("12.3") * number
    return devices


async def expect(client, scale, state, status):
    await wait_for(client, f"{scale}.State", state)
    assert [(await read_tag(client, f"{scale}.{tag}"))[1] for tag in ("Gross", "Net", "Tare")] == [status] * 3
    assert await read_tag(client, f"{scale}.Online") == (state not in ("offline", "starting"), "Good")
    assert (await read_tag(client, f"{scale}.Detail"))[0].endswith(".")


async def test_values_and_every_state(rig):
    devices = await five_devices(rig)
    _, slow, _ = await add_sample(rig, "alfa-3100", "Slow", bus={"timeout_ms": 60_000}, stale_ms=600_000)
    slow.powered = False
    async with Daemon(rig) as daemon, daemon.client() as client:
        assert (await client.get_namespace_array())[2] == "urn:weighgate"
        await expect(client, "Slow", "starting", "BadWaitingForInitialData")
        for name, weight in zip(devices, (12.3, 24.6, 36.9, 49.2, 61.5), strict=True):
            await wait_for(client, f"{name}.Gross", weight)
            await expect(client, name, "ok", "Good")
            assert await read_tag(client, f"{name}.Stable") == (True, "Good")
        assert await read_tag(client, "toledo-ti510.Overload") == (False, "Good")

        for device in devices.values():
            device.platforms[1].load = Decimal(3100)
        for name in devices:
            await expect(client, name, "overload", "UncertainEngineeringUnitsExceeded")
            devices[name].platforms[1].load = Decimal(5)

        for condition, state, status, names in (
            (Condition.SATURATED, "sensor-fault", "BadSensorFailure", ("alfa-2710", "alfa-3100", "alfa-mod2222")),
            (Condition.FAULT, "device-fault", "BadDeviceFailure", ("alfa-2710", "alfa-3100", "tenso-tv011")),
            (Condition.SET_UP, "out-of-service", "BadOutOfService", ("alfa-2710", "alfa-3100", "toledo-ti510")),
        ):
            for name in names:
                devices[name].platforms[1].condition = condition
                await expect(client, name, state, status)
                devices[name].platforms[1].condition = Condition.NORMAL

        for device in devices.values():
            device.powered = False
        for name in devices:
            await expect(client, name, "offline", "BadNoCommunication")
            devices[name].reboot()
            devices[name].powered = True
        for name in devices:
            await wait_for(client, f"{name}.Gross", 5.0)
        assert await daemon.stop() == 0
    assert [entry for entry in daemon.events() if entry["level"] == "error"] == []


async def test_a_reload_keeps_subscriptions_and_a_bad_file_changes_nothing(rig):
    line, _, platform = await add_sample(rig, "alfa-3100", "Silo")
    async with Daemon(rig) as daemon, daemon.client() as client:
        await wait_for(client, "Silo.Gross", 0.0)
        subscription = await client.create_subscription(20, changes := Changes())
        await subscription.subscribe_data_change(client.get_node("ns=2;s=Silo.Gross"))
        line.add("alfa-3100", {"name": "Двор"}, address=2).platforms[1].load = Decimal(7)
        daemon.opcua = OPEN.replace('"none"', '"none", "sign"')
        await daemon.reload()
        await wait_for(client, "Двор.Gross", 7.0)
        assert "security" in str(daemon.events("some changes need a restart to take effect"))

        daemon.path.write_text(daemon.path.read_text().replace("address = 2", "adress = 2"))
        daemon.process.send_signal(signal.SIGHUP)
        await until(lambda: "adress" in str(daemon.events("reload refused, the old settings keep running")))
        platform.load = Decimal(3)
        await until(lambda: len(changes.seen) == 2)
        assert changes.seen == [(0.0, "Good"), (3.0, "Good")]
        assert await call(client, "Двор", "SetTare") == "Good"


async def test_systemd_hears_of_readiness_the_watchdog_and_the_stop(rig):
    await add_sample(rig, "alfa-3100")
    name = f"weighgate-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.setblocking(False)

        async def hear(word):
            while word not in await asyncio.wait_for(asyncio.get_running_loop().sock_recv(systemd, 1000), 30):
                pass

        async with Daemon(rig, env={"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "3000000"}) as daemon:
            await hear(b"READY=1")
            await hear(b"WATCHDOG=1")
            await daemon.reload()
            await hear(b"READY=1")
        await hear(b"STOPPING=1")


async def test_the_journal_gets_priorities(rig):
    line, _, _ = await add_sample(rig, "alfa-3100")
    await line.port.unplug()
    daemon = Daemon(rig)
    daemon.write_settings()
    with daemon.log_path.open("wb") as journal:
        stream = os.fstat(journal.fileno())
        env = {**os.environ, "JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        daemon.process = await asyncio.create_subprocess_exec(
            *WEIGHGATE, "run", "-c", daemon.path, stderr=journal, env=env
        )
    try:
        await until(lambda: "offline" in daemon.log_path.read_text(), 60)
    finally:
        await daemon.stop()
    assert {line[:3] for line in daemon.log_path.read_text().splitlines()} == {"<4>", "<6>"}


async def test_a_bad_file_or_a_taken_port_is_a_message_not_a_traceback(rig):
    await add_sample(rig, "alfa-3100")
    path = rig.folder / "settings.toml"
    path.write_text(rig.toml().replace("baud", "bauds"))
    code, _, errors = await run_command(*WEIGHGATE, "run", "-c", path)
    assert (code, errors.startswith(f"{path}:")) == (2, True)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        path.write_text(rig.toml(f'[opcua]\nendpoint = "opc.tcp://127.0.0.1:{taken.getsockname()[1]}"'))
        code, _, errors = await run_command(*WEIGHGATE, "run", "-c", path)
    assert (code, "cannot start" in errors, "Traceback" in errors) == (1, True, False)
