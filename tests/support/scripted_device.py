"""A device that answers at once with what a test has laid out, for driver tests without a port or an event loop.

def test_weight(device):
    driver = device.driver("alfa-3100")
    device.holds(80, "0081 00A0 0000 00FB 0000 0000")
    assert device.poll(driver) == "25.1 25.1 0.0 stable"
"""

import struct
from collections import defaultdict
from decimal import Decimal

from drivers.bus.bus import Bus
from drivers.bus.frames import Overheard
from drivers.bus.wire import Wire
from drivers.causes import as_detail
from drivers.driver import Setup
from drivers.errors import NoReply
from drivers.reading import Stamp
from drivers.registry import driver_type, simulator_type

_MOST_STEPS = 3000
"""Requests and sleeps in one test. Nothing really waits here, so a loop without an end would only spin."""


def run(coroutine):
    """The result of a coroutine that never has to wait."""
    try:
        coroutine.send(None)
    except StopIteration as done:
        return done.value
    raise AssertionError("it waits for something")


def words(text):
    return [int(word, 16) for word in text.split()]


def in_hex(numbers):
    return " ".join(f"{number:04X}" for number in numbers)


def cause_of(detail):
    """The code of a detail, or of an error's."""
    return as_detail(str(detail)).cause.code


def shown(reading):
    """Gross, net and tare with the flags that are set and any remark, or else the state and its cause."""
    if reading is None:
        return None
    if not reading.state.has_weight:
        return f"{reading.state.value} {cause_of(reading.detail)}"
    is_overloaded = reading.state.value == "overload"
    assert is_overloaded == bool(reading.overload) == ("above the capacity" in reading.detail)
    flags = [name for name in ("stable", "net_mode", "overload") if getattr(reading, name)]
    remark = [cause_of(reading.detail)] if reading.detail and not is_overloaded else []
    return " ".join([str(reading.gross), str(reading.net), str(reading.tare), *flags, *remark])


def setup_of(name, *channels, protocol=None, bus=None, address=1, read_only=False, capacity=None, **keys):
    """A driver's settings. Each of `channels` has the keys of one scale, and `keys` go in all of them."""
    protocol = protocol or driver_type(name).protocols[0]
    wire = Wire(name="line", protocol=protocol, tcp="127.0.0.1:1", **(bus or {}))
    scales = [driver_type(name).options_type(**keys, **own) for own in channels or [{}]]
    capacities = {} if capacity is None else {1: Decimal(capacity)}
    return Setup(wire, address, {scale.channel_number: scale for scale in scales}, read_only, capacities=capacities)


class ScriptedDevice:
    """Stands in for every link's exchange, for the clock and for sleeping. Binary fractions keep its time exact."""

    def __init__(self, monkeypatch):
        self.now = 1024.0
        self.reply_s = 0.0
        self.registers = defaultdict(int)
        self.replies = {}
        """Fixed replies by how their requests are logged. None is silence."""
        self.answer = self.answer_from_registers
        self.sleeps = []
        self._log = []
        self._steps = 0
        monkeypatch.setattr("drivers.clock.now", lambda: self.now)
        monkeypatch.setattr("asyncio.sleep", self._sleep)
        monkeypatch.setattr("drivers.bus.link.Link.exchange", lambda link, request, **_: self._exchange(link, request))

    def driver(self, name, *channels, **keys):
        """It takes what `setup_of` takes. Wherever the driver lets a poll pass, it is polled."""
        setup = setup_of(name, *channels, **keys)
        driver = driver_type(name)(Bus(setup.wire), setup)

        async def tick():
            await self._sleep(1 / 16)
            await driver.poll()

        driver.tick = tick
        return driver

    def simulate(self, name, driver):
        """Have our simulator answer, where a dialogue is too long to lay out."""
        simulator = simulator_type(name)(driver.setup, driver.station(driver.setup))
        self.answer = simulator.answer
        return simulator

    def holds(self, address, text):
        self.registers.update(enumerate(words(text), address))

    def poll(self, driver, after=0.0, channel=1):
        self.now += after
        return shown(run(driver.poll()).get(channel))

    def overheard(self, request, reply, *, after_gap=False):
        return Overheard(bytes.fromhex(request), bytes.fromhex(reply), Stamp(self.now, self.now), after_gap)

    def overheard_read(self, address, text, *, function=3, after_gap=False):
        count = len(words(text))
        request, reply = f"{function:02X} {address:04X} {count:04X}", f"{function:02X} {2 * count:02X} {text}"
        return self.overheard(request, reply, after_gap=after_gap)

    def requests(self):
        """Those since the last call, such as "read 80+6", "read input 0+4", "write 90: 0002", or else in hex."""
        log, self._log = self._log, []
        return log

    def writes(self):
        return [request.removeprefix("write ") for request in self.requests() if request.startswith("write")]

    def answer_from_registers(self, body):
        function, address, count = struct.unpack_from(">BHH", body)
        if function in (3, 4):
            values = [self.registers[at] for at in range(address, address + count)]
            return struct.pack(f">BB{count}H", function, 2 * count, *values)
        self.holds(address, _written(body))
        return body[:5]

    async def _exchange(self, link, request):
        self._count_step()
        logged = _logged(request.body)
        self._log.append(logged)
        asked = self.now
        self.now += self.reply_s
        if logged in self.replies and self.replies[logged] is None:
            raise NoReply("The scripted device is silent.")
        reply = bytes.fromhex(self.replies[logged]) if logged in self.replies else self.answer(request.body)
        link.at = Stamp(asked=asked, arrived=self.now)
        if not request.is_answered_by(reply):
            raise link.bus.framing.refusal(reply)
        return reply

    async def _sleep(self, seconds):
        self._count_step()
        self.sleeps.append(seconds)
        self.now += seconds

    def _count_step(self):
        self._steps += 1
        assert self._steps < _MOST_STEPS, "the driver never comes to an end"


def _written(body):
    return body[3 if body[0] == 6 else 6 :].hex(" ", 2).upper()


def _logged(body):
    address, count = int.from_bytes(body[1:3]), int.from_bytes(body[3:5])
    if body[0] in (3, 4):
        return f"read {'input ' if body[0] == 4 else ''}{address}+{count}"
    return f"write {address}: {_written(body)}" if body[0] in (6, 16) else body.hex(" ").upper()
