"""A real plant talking to simulated devices over real pseudo-terminals and sockets, without the OPC UA server.

async def test_tare(rig):
    line = await rig.line("modbus-rtu")
    device = line.add("alfa-3100", {"name": "Silo"})
    device.platforms[1].load = Decimal("12.5")
    scale = (await rig.start()).scales["Silo"]
    await until(lambda: scale.reading.gross == Decimal("12.5"))
    assert (await scale.submit(Command.TARE, (), ENGINEER)).status is Status.GOOD
"""

import asyncio
import json
import time
from decimal import Decimal

from drivers.bus.bus import Bus
from drivers.bus.wire import NETWORK_PROTOCOLS, Wire
from drivers.driver import Setup
from drivers.items import Role
from drivers.registry import driver_type, simulator_type
from drivers.simulation.line import Line
from drivers.simulation.ports import PseudoTerminal, Socket
from gateway.plant.orders import Caller
from gateway.plant.plant import Plant
from gateway.records.audit.trail import AuditTrail
from gateway.settings.load import parse
from gateway.settings.scale import ScaleSettings

ENGINEER = Caller("tester", Role.ENGINEER, "127.0.0.1")


async def until(condition, seconds=20):
    """Wait for a condition and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(0.005)
    return value


def toml_table(header, keys):
    def written(value):
        return json.dumps(value, ensure_ascii=False, default=float)

    return "\n".join(
        [header, *(f"{key} = {written(value)}" for key, value in keys.items() if value is not None), "", ""]
    )


class RigLine(Line):
    """A simulated line, with the settings that describe it. `port` is its `PseudoTerminal` or `Socket`."""

    def __init__(self, keys, *, paced=False):
        super().__init__(Wire(**keys), paced=paced)
        self.keys = keys
        self.scales = []
        self.port = None

    def add(self, driver, *scales, address=1, **shared):
        """Add one simulated device, with a `[[scale]]` table for each dict of keys. `shared` keys go in all of them."""
        tables = [{"driver": driver, "bus": self.wire.name, "address": address, **shared, **keys} for keys in scales]
        for table in tables:
            table.setdefault("poll_ms", 10)
        self.scales += tables
        kind = driver_type(driver)
        own = [
            {key: value for key, value in table.items() if key not in ScaleSettings.model_fields} for table in tables
        ]
        channels = {options.channel_number: options for options in (kind.options_type(**keys) for keys in own)}
        setup = Setup(self.wire, address, channels, bool(tables[0].get("read_only")))
        device = simulator_type(driver)(setup, kind.station(setup))
        super().add(device)
        return device

    def toml(self):
        return toml_table("[[bus]]", self.keys) + "".join(toml_table("[[scale]]", table) for table in self.scales)


class Rig:
    def __init__(self, folder):
        self.folder = folder
        self.lines = []
        self.plant = self.audit = None
        self._buses = []

    async def line(self, protocol, *, tcp=False, paced=False, **keys):
        """A line on a pseudo-terminal, or on a socket for a network protocol or with `tcp`."""
        keys = {"name": f"line{len(self.lines) + 1}", "protocol": protocol, "timeout_ms": 500, **keys}
        if tcp or protocol in NETWORK_PROTOCOLS:
            line = RigLine(keys, paced=paced)
            line.port = Socket(line)
            await line.port.plug()
            keys["tcp"] = f"127.0.0.1:{line.port.port}"
            line.wire = Wire(**keys)
        else:
            path = self.folder / keys["name"]
            line = RigLine({"serial": str(path), "baud": 115200, "framing": "8N1", **keys}, paced=paced)
            line.port = PseudoTerminal(line, path)
            await line.port.plug()
        self.lines.append(line)
        return line

    def toml(self, extra=""):
        """The settings file for all lines. `extra` holds more tables, such as `[opcua]`."""
        head = f'state_dir = "{self.folder / "state"}"\n\n{extra}\n'
        return head + "".join(line.toml() for line in self.lines)

    def settings(self, extra=""):
        return parse(self.toml(extra), self.folder / "settings.toml")[0]

    async def start(self, extra=""):
        """Start the plant. Called again, it stops the old one first, like a restart of the gateway."""
        await self.stop()
        settings = self.settings(extra)
        self.audit = AuditTrail(settings.state_dir / "audit")
        self.plant = Plant(settings, self.audit)
        self.plant.start()
        return self.plant

    def bus(self, line):
        """An open bus to a line, for tests without a plant."""
        bus = Bus(line.wire)
        bus.start()
        self._buses.append(bus)
        return bus

    async def stop(self):
        """Stop the plant, and let its audit trail reach the disk."""
        if self.plant is not None:
            await self.plant.stop()
        if self.audit is not None:
            self.audit.journal.close(20)

    async def close(self):
        await self.stop()
        for bus in self._buses:
            await bus.stop()
        for line in self.lines:
            await line.port.unplug()
            line.close()


async def add_sample(rig, driver, name="Scale", *, bus=None, **keys):
    """One device of a kind, on a line of its own, with the keys under which it shows all that it can."""
    simulator = simulator_type(driver)
    line = await rig.line(**{"protocol": simulator.sample_protocol, **(bus or {})})
    device = line.add(driver, {"name": name, **simulator.sample_keys, **keys})
    return line, device, next(iter(device.platforms.values()))


async def running(rig, driver, load="25.1", **keys):
    """A sample device whose weight has arrived. Its items are off unless the keys say otherwise."""
    line, device, platform = await add_sample(rig, driver, **{"device_items": False, **keys})
    platform.load = Decimal(load)
    scale = (await rig.start()).scales["Scale"]
    await until(lambda: scale.reading.gross == Decimal(load))
    return line, device, platform, scale


async def do(scale, name, *arguments):
    """The outcome of writing an item or running an action."""
    return await scale.submit({**scale.catalog.items, **scale.catalog.actions}[name], arguments, ENGINEER)


async def fresh(scale, name):
    await scale.device.refresh(scale, scale.catalog.items[name].block)
    return scale.item(name).value


def weights(scale):
    return scale.reading.gross, scale.reading.net, scale.reading.tare


def can(device, replies):
    """Have a simulator answer requests with fixed replies, both as bodies in hex."""
    canned = {bytes.fromhex(request): bytes.fromhex(reply) for request, reply in replies.items()}
    answer = device.answer
    device.answer = lambda body: canned.get(body) or answer(body)


def was_sent(line, body):
    return bytes.fromhex(body) in [frame.body for frame in line.requests]
