"""A device that does as a test says, and its driver. Each step takes its turn on the bus, but no bytes pass."""

import asyncio
from collections import defaultdict, deque
from decimal import Decimal
from typing import NamedTuple

from drivers import clock
from drivers.bus.link import Link
from drivers.commands import Command, Operation
from drivers.driver import Driver
from drivers.items import ONCE, WEIGHT, Action, Block, Catalog, Field, FromPoll, Gate, Item, Kind, Role
from drivers.layouts import Fixed, Flag, Integer
from drivers.options import Options
from drivers.reading import Reading, Stamp, State

LIMITS, TOTALS, MODEL, INPUTS = Block("Limits", 30), Block("Totals", 60), Block("Model", ONCE), FromPoll("Inputs")
LEVEL = Field("Level", Kind.INTEGER, "", limits=(0, 99))
ROWS = (
    Item("High", Kind.INTEGER, "", block=LIMITS, layout=Integer(0), writable=True, limits=(0, 99)),
    Item("Low", Kind.INTEGER, "", block=LIMITS, layout=Integer(2), writable=True, changes=(TOTALS,)),
    Item("Relay", Kind.FLAG, "", block=LIMITS, layout=Flag(4, 0), writable=True, gate=Gate.OUTPUTS),
    Item("Password", Kind.INTEGER, "", block=LIMITS, layout=Integer(6), writable=True, secret=True),
    Item("Total", Kind.NUMBER, "", WEIGHT, block=TOTALS, layout=Fixed(Integer(0)), writable=True),
    Item("Batches", Kind.INTEGER, "", block=TOTALS, layout=Integer(2)),
    Item("Model", Kind.INTEGER, "", block=MODEL, layout=Integer(0)),
    Item("Input", Kind.INTEGER, "", block=INPUTS, layout=Integer(0)),
    Action("Start", "", role=Role.OPERATOR),
    Action("Stop", "", role=Role.OPERATOR, urgent=True, overrules=("Start",)),
    Action("Pause", "", (LEVEL,), role=Role.OPERATOR, urgent=True, changes=(TOTALS,)),
    Action("Calibrate", "", needs_stable=True, changes=(LIMITS, TOTALS, MODEL)),
    Action("SetLimits", "", (LEVEL, LEVEL), sets=("High", "Low")),
)


def uncertain(refusal):
    refusal.certain = False
    return refusal


class Step(NamedTuple):
    name: str
    at: float
    urgent: bool


class ScriptedIndicator:
    """Its steps are "poll", "read BLOCK", and the methods of an operation. Each takes 10 ms by default."""

    def __init__(self):
        self.catalog = Catalog(*ROWS)
        self.commands = frozenset(Command)
        self.weights = defaultdict(
            lambda: {"state": State.OK, "gross": Decimal(25), "tare": Decimal(0), "decimals": 1, "stable": True}
        )
        """By channel. A channel with None is left out of polls."""
        self.memory = defaultdict(lambda: bytes.fromhex("0009 0002 0000 0007"))
        self.takes_s = defaultdict(lambda: 0.01)
        self.traits = {}
        """The attributes of its operations."""
        self.obeys = True
        self.has_confirmed = False
        self.has_mailbox_for_each_channel = False
        self.forgets = 0
        self.sent = []
        self._once, self._always = defaultdict(deque), {}
        self.mark()

    def mark(self):
        """Forget the steps so far, and count time from here."""
        self.steps, self._marked_at = [], clock.now()

    @property
    def elapsed_s(self):
        return clock.now() - self._marked_at

    def times(self, name):
        return [step.at for step in self.steps if step.name == name]

    @property
    def story(self):
        """Its steps, but for those that come with every poll."""
        return [step.name for step in self.steps if step.name not in ("poll", "confirmed", "read Inputs")]

    def weigh(self, channel=1, **fields):
        self.weights[channel] |= fields

    def once(self, name, *events):
        """One for each of its next such steps: an exception to raise, something to call, or None."""
        self._once[name].extend(events)

    def always(self, name, event):
        self._always[name] = event

    def happen(self, name):
        event = self._once[name].popleft() if self._once[name] else self._always.get(name)
        if isinstance(event, BaseException):
            raise event.with_traceback(None)
        if event is not None:
            event()

    def readings(self, channels, at):
        told = {channel: self.weights[channel] for channel in channels if self.weights[channel] is not None}
        return {channel: Reading(at=at, **{"net": _net(fields), **fields}) for channel, fields in told.items()}

    def run(self, channel, command, preset):
        tares = {Command.TARE: self.weights[channel]["gross"], Command.CLEAR_TARE: 0, Command.PRESET_TARE: preset}
        if command in tares:
            self.weigh(channel, tare=tares[command])
        elif command is Command.ZERO:
            self.weigh(channel, gross=Decimal(0))


def _net(fields):
    return None if None in (fields["gross"], fields["tare"]) else fields["gross"] - fields["tare"]


class ScriptedOptions(Options):
    per_scale = frozenset({"channel"})
    channel: int = 1
    variant: int = 0
    averaging: int = 0

    @property
    def channel_number(self):
        return self.channel


class ScriptedDriver(Driver):
    devices: dict
    """By address."""

    def __init__(self, bus, setup):
        super().__init__(bus, setup)
        self.link = Link(bus, setup.address)
        self.device = self.devices[setup.address]

    @classmethod
    def commands(cls, setup):
        return cls.devices[setup.address].commands

    @classmethod
    def catalog(cls, setup, channel):
        return cls.devices[setup.address].catalog

    async def step(self, name):
        link, device = self.link, self.device
        async with link.one_turn():
            if link.last_check is not None:
                link.last_check()
            link.at, takes_s = Stamp.now(), device.takes_s[name]
            device.steps.append(Step(name, device.elapsed_s, link.urgent))
            await asyncio.sleep(takes_s)
            link.counters.transactions += 1
            link.counters.busy_s += takes_s
            link.response_s = takes_s
            device.happen(name)

    async def poll(self):
        await self.step("poll")
        return self.device.readings(self.setup.channels, self.link.at)

    def overhear(self, exchange):
        self.device.happen("overhear")
        return self.device.readings(self.setup.channels, self.link.at)

    def mailbox(self, channel):
        return channel if self.device.has_mailbox_for_each_channel else None

    def forget(self):
        self.device.forgets += 1

    async def read_block(self, channel, block):
        if isinstance(block, FromPoll):
            self.device.steps.append(Step(f"read {block.name}", self.device.elapsed_s, False))
            self.device.happen(f"read {block.name}")
        else:
            await self.step(f"read {block.name}")
        return self.device.memory[block]

    def command(self, channel, command, value, reading):
        return _ScriptedOperation(self, command.value, lambda: self.device.run(channel, command, value))

    def write(self, channel, item, data):
        return _ScriptedOperation(self, item.name, lambda: self.device.memory.update({item.block: data}))

    def action(self, channel, action, arguments, reading):
        def act():
            for name, value in zip(action.sets, arguments, strict=False):
                item, memory = self.device.catalog.items[name], self.device.memory
                memory[item.block] = item.layout.encode(memory[item.block], value, 0)

        return _ScriptedOperation(self, action.name, act)


class _ScriptedOperation(Operation):
    def __init__(self, driver, name, act):
        self._driver, self._device, self._name, self._act = driver, driver.device, name, act
        self._device.happen("build")
        vars(self).update(self._device.traits)

    async def check(self):
        await self._driver.step("check")

    async def prepare(self):
        await self._driver.step("prepare")

    async def send(self):
        await self._driver.step("send")
        self._device.sent.append(self._name)
        if self._device.obeys:
            self._act()
        self._device.happen("reply")

    async def confirmed(self):
        if self.confirms:
            await self._driver.step("confirmed")
        return self._device.has_confirmed

    async def release(self):
        await self._driver.step("release")
