"""The real server on a real plant, over a driver without a wire whose every answer the test decides."""

import asyncio
import struct
from contextlib import asynccontextmanager
from decimal import Decimal
from unittest import mock

from drivers.bus.link import Link
from drivers.bus.wire import Wire
from drivers.commands import Command, Operation
from drivers.driver import Driver
from drivers.errors import LinkDown
from drivers.items import WEIGHT, Action, Alarm, Block, Catalog, Field, Gate, Item, Kind, Role
from drivers.layouts import Choice, Fixed, Flag, Integer
from drivers.options import Options
from drivers.reading import Reading, Stamp, State
from gateway.history.service import History
from gateway.opcua.server import OpcuaServer
from gateway.plant.plant import Plant
from gateway.records.service import Records
from gateway.settings.model import Settings
from gateway.settings.scale import ScaleSettings
from tests.support.opcua import eventually, opcua_settings
from tests.support.opcua_start import give_identity, shared_node_set

_BLOCK = Block("all", 0.05)
_ROW = {"block": _BLOCK, "writable": True}
CATALOG = Catalog(
    Item("Setpoint.Level", Kind.NUMBER, "The level.", WEIGHT, (0, 500), layout=Fixed(Integer(0)), **_ROW),
    Item("Setpoint.Reached", Kind.FLAG, "It is reached.", block=_BLOCK, layout=Flag(2, 0)),
    Item(
        "Filter",
        Kind.TEXT,
        "Damping.",
        choices=("low", "high"),
        layout=Choice(Integer(4), {0: "low", 1: "high"}),
        **_ROW,
    ),
    Item("Address", Kind.INTEGER, "On the bus.", limits=(1, 99), layout=Integer(6), gate=Gate.BUS_ADDRESS, **_ROW),
    Action(
        "Tools.Double",
        "Doubles a weight.",
        (Field("Weight", Kind.NUMBER, "Any weight.", WEIGHT, (0, 100)),),
        (Field("Twice", Kind.NUMBER, "Twice that."),),
        Role.OPERATOR,
    ),
    Alarm("Hot", "It is too hot.", 600),
)


class Indicator:
    """What the device at one address holds."""

    def __init__(self):
        self.gross, self.tare = Decimal("12.3"), Decimal("0.0")
        self.stable = self.answers = True
        self.state = State.OK
        self.alarms = frozenset()
        self.memory = struct.pack(">4H", 1000, 1, 0, 7)
        self.executed = []


class _Step(Operation):
    confirms = True

    def __init__(self, act, results=()):
        self._act = act
        self.results = results

    async def send(self):
        self._act()

    async def confirmed(self):
        return True


def _driver_for(indicators):
    class TestDriver(Driver):
        title = "Test indicator"

        def __init__(self, bus, setup):
            super().__init__(bus, setup)
            self.link = Link(bus, setup.address)
            self.held = indicators.setdefault(setup.address, Indicator())

        @classmethod
        def commands(cls, setup):
            return frozenset({Command.TARE, Command.CLEAR_TARE, Command.PRESET_TARE, Command.PRINT})

        @classmethod
        def catalog(cls, setup, channel):
            return CATALOG

        async def poll(self):
            held = self.held
            if not held.answers:
                raise LinkDown("The cable is out.")
            weights = {"gross": held.gross, "net": held.gross - held.tare, "tare": held.tare}
            flags = {"stable": held.stable, "net_mode": bool(held.tare), "alarms": held.alarms}
            return {1: Reading(state=held.state, at=Stamp.now(), decimals=1, **weights, **flags)}

        def command(self, channel, command, value, reading):
            def act():
                self.held.executed.append(command)
                tares = {Command.TARE: self.held.gross, Command.CLEAR_TARE: Decimal(0), Command.PRESET_TARE: value}
                self.held.tare = tares.get(command, self.held.tare)

            return _Step(act)

        async def read_block(self, channel, block):
            self.link.at = Stamp.now()
            return self.held.memory

        def write(self, channel, item, data):
            return _Step(lambda: setattr(self.held, "memory", data))

        def action(self, channel, action, arguments, reading):
            return _Step(lambda: None, (2 * arguments[0],))

    return TestDriver


class Site:
    def __init__(self, folder, port):
        self.folder = folder
        self.indicators = {}
        self._wire = Wire(name="line", protocol="modbus-tcp", tcp=f"127.0.0.1:{port}")
        self.plant = self.server = None

    def settings(self, *scales, **opcua):
        """Each dict of keys is a scale. The first has address 1."""
        defaults = {"driver": "test", "bus": "line", "poll_ms": 10, "stale_ms": 60_000, "options": Options()}
        tables = [ScaleSettings(**{**defaults, "address": n, **keys}) for n, keys in enumerate(scales, 1)]
        keys = {"opcua": opcua_settings(**opcua), "history": {"min_interval_ms": 0}}
        return Settings(state_dir=self.folder, bus=(self._wire,), scale=tables, **keys)

    async def start(self, *scales, **opcua):
        settings = self.settings(*scales, **opcua)
        give_identity(settings)
        self.records = Records(settings)
        self.plant = Plant(settings, self.records.audit)
        self.history = History(settings, self.plant, self.records)
        self.server = OpcuaServer(settings, self.plant, self.history)
        await self.records.start()
        await self.history.start()
        with shared_node_set():
            await self.server.start()
        self.plant.start()
        await eventually(lambda: all(s.reading.state is not State.STARTING for s in self.plant.scales.values()))
        return self.server.url

    async def reload(self, *scales, **opcua):
        settings = self.settings(*scales, **opcua)
        await self.plant.apply(settings)
        return self.server.apply(settings)

    async def stop(self):
        if self.server:
            await self.plant.stop()
            await self.server.stop()
            await self.history.stop()
            await self.records.stop()
            self.plant = self.server = None


@asynccontextmanager
async def open_site(folder):
    peers = []
    async with await asyncio.start_server(lambda _, writer: peers.append(writer), "127.0.0.1") as silent:
        site = Site(folder, silent.sockets[0].getsockname()[1])
        with mock.patch("gateway.settings.devices.driver_type", return_value=_driver_for(site.indicators)):
            try:
                yield site
            finally:
                await site.stop()
                for peer in peers:
                    peer.close()
