"""A real plant with scripted devices, in virtual time: `asyncio.sleep(60)` takes a few milliseconds.

async def test_tare(scripted):
    await scripted.start(poll_ms=200)
    scripted.device.once("send", NoReply("Silence."))
    assert await scripted.result(Command.TARE) == ("BadInvalidState", "request-lost")
"""

import asyncio
import time
from collections import defaultdict

from drivers.bus.bus import Bus
from drivers.bus.wire import Wire
from drivers.causes import as_detail
from gateway.plant.observer import Observer
from gateway.plant.plant import Plant
from gateway.settings.model import Settings
from gateway.settings.scale import ScaleSettings
from tests.support.rig import ENGINEER
from tests.support.scripted_driver import ScriptedDriver, ScriptedIndicator, ScriptedOptions


def brief(outcome):
    """Its status, and the code of its cause."""
    return outcome.status.value, as_detail(outcome.detail).cause.code if outcome.detail else ""


async def happened(condition):
    """Looks every millisecond."""
    while not condition():
        await asyncio.sleep(0.001)


class UnopenedBus(Bus):
    is_running = False

    def start(self):
        self.is_running = True

    async def stop(self):
        self.is_running = False


class NotingJournal:
    def __init__(self):
        self.takes_s = 0
        self.announced, self.ended_orders = [], []

    async def sending(self, order):
        self.announced.append(order)
        await asyncio.sleep(self.takes_s)

    def ended(self, order, outcome):
        self.ended_orders.append(order)


class NotingView(Observer):
    def __init__(self):
        self.readings, self.items, self.progress, self.scales = [], [], [], []

    def scale_added(self, scale):
        self.scales.append(f"added {scale.name}")

    def scale_changed(self, scale):
        self.scales.append(f"changed {scale.name}")

    def scale_removed(self, scale):
        self.scales.append(f"removed {scale.name}")

    def reading_changed(self, scale, previous):
        self.readings.append(scale.reading)

    def items_changed(self, scale, names):
        self.items.append(set(names))

    def commands_changed(self, scale):
        self.progress.append(scale.busy)


class ScriptedPlant:
    """Its first scale is Silo, at address 1 of the bus "line"."""

    def __init__(self, folder, monkeypatch, logs):
        self.folder, self.logs = folder, logs
        self.devices = defaultdict(ScriptedIndicator)
        self.device = self.devices[1]
        self.driver = type("Driver", (ScriptedDriver,), {"devices": self.devices})
        self.buses = defaultdict(dict)
        self.scales = {"Silo": {}}
        """The keys of each scale, by its name."""
        self.journal, self.view = NotingJournal(), NotingView()
        self.plant = None
        monkeypatch.setattr("gateway.settings.devices.driver_type", lambda name: self.driver)
        monkeypatch.setattr("gateway.plant.plant.Bus", UnopenedBus)
        monkeypatch.setattr("gateway.plant.poller.next_phase_s", lambda: 0.0)
        # Or a busy computer would change the order of events.
        monkeypatch.setattr(time, "thread_time", lambda: 0.0)

    def settings(self, **keys):
        scales = [_scale(name, **own) for name, own in self.scales.items()]
        usual = {"protocol": "modbus-tcp", "tcp": "127.0.0.1:1"}
        wires = [Wire(name=name, **usual | self.buses[name]) for name in {scale.bus for scale in scales}]
        return Settings(state_dir=self.folder, bus=wires, scale=scales, **keys)

    def build(self, **keys):
        self.scales["Silo"] |= keys
        self.plant = Plant(self.settings(), self.journal)
        self.plant.observers.append(self.view)
        self.scale = self.plant.scales["Silo"]
        return self.scale

    async def start(self, after_s=0.05, **keys):
        """Returns Silo, by default between its first two polls."""
        self.build(**keys)
        self.plant.start()
        await asyncio.sleep(after_s)
        return self.scale

    async def start_with_items(self, **keys):
        """Returns Silo once all its items have been read."""
        await self.start(1.05, device_items=True, **keys)
        self.device.mark()
        return self.scale

    async def reload(self, **keys):
        await self.plant.apply(self.settings(**keys))

    def submit(self, target, *arguments, caller=ENGINEER, to="Silo"):
        """An item or an action may be given by its name."""
        scale = self.plant.scales[to]
        target = {**scale.catalog.items, **scale.catalog.actions}[target] if type(target) is str else target
        return scale.submit(target, arguments, caller)

    async def result(self, target, *arguments, **keys):
        return brief(await self.submit(target, *arguments, **keys))

    def take_logs(self, level):
        """An error that no test has taken fails it."""
        taken = [entry for entry in self.logs if entry["log_level"] == level]
        self.logs[:] = [entry for entry in self.logs if entry["log_level"] != level]
        return taken


def _scale(name, **keys):
    options = {key: keys.pop(key) for key in ScriptedOptions.model_fields if key in keys}
    usual = {"driver": "scripted", "bus": "line", "address": 1, "device_items": False}
    return ScaleSettings(name=name, options=ScriptedOptions(**options), **usual | keys)
