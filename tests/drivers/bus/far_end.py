"""Scripted Modbus devices at the other end of a socket pair, which stands in for any port or connection."""

import asyncio
import contextlib
import socket
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from drivers import clock
from drivers.bus import modbus_pdu
from drivers.bus.bus import Bus
from drivers.bus.frames import Frame
from drivers.bus.link import Link
from drivers.bus.protocols import make_framing
from drivers.bus.wire import Wire
from drivers.errors import DriverError

# The replies to WEIGHT and TARE look alike.
WEIGHT, TARE, STATE = modbus_pdu.read(0, 2), modbus_pdu.read(10, 2), modbus_pdu.read(0, 1)
KEY = modbus_pdu.write_one(90, 2)
FENCES = (WEIGHT, STATE)


class Reply(NamedTuple):
    """Without a body, a write gets its receipt, and a read gets a value that no reply has had before."""

    after_s: float = 0.01
    body: bytes | None = None


class HangUp(NamedTuple):
    after_s: float = 0.01


class Heard(NamedTuple):
    at: float
    frame: Frame


ANSWER, SILENCE = (Reply(),), ()


def refusal(code):
    return (Reply(body=bytes([0x83, code])),)


def wire_of(protocol="modbus-rtu", **keys):
    place = {} if "serial" in keys else {"tcp": "127.0.0.1:1"}
    return Wire(name="line", protocol=protocol, **place, **{"timeout_ms": 500} | keys)


def code_of(detail):
    return detail and str(detail).cause.code


async def failure_of(awaitable):
    try:
        await awaitable
    except DriverError as error:
        return error
    raise AssertionError("it did not fail")


class FarEnd:
    """A request's fate is the next in `script`, or else the one in `habits` for its station or body, or an answer."""

    def __init__(self):
        self.script, self.habits = deque(), {}
        self.heard, self.received = [], bytearray()
        self.attempts = []
        """When each opening was tried."""
        self.opening_error = None
        self.is_stalled = False
        self.near_end = self._socket = None
        self._to_stop = []
        self.replies = 0

    async def start(self, part):
        self._to_stop.append(part)
        part.start()
        await asyncio.sleep(0.001)
        return part

    async def bus(self, *arguments, **keys):
        return await self.start(Bus(wire_of(*arguments, **keys)))

    async def links(self, count, *arguments, fences=FENCES, **keys):
        """To stations 1 and up, each of which has just given its weight."""
        bus = await self.bus(*arguments, **keys)
        links = [Link(bus, station, fences) for station in range(1, count + 1)]
        for link in links:
            await link.exchange(WEIGHT)
        await asyncio.sleep(0.2)
        self.heard.clear()
        return links

    async def accept(self, wire, protocol, guard=None):
        self.attempts.append(clock.now())
        if self.opening_error:
            raise self.opening_error
        self.hang_up()
        self._framing, self._buffer = make_framing(wire.protocol), bytearray()
        near, self._socket = socket.socketpair()
        loop = asyncio.get_running_loop()
        loop.add_reader(self._socket, self._read)
        self.near_end, _ = await loop.create_connection(lambda: protocol, sock=near)
        self.near_end._extra["serial"] = near
        return self.near_end

    def send(self, data):
        if self._socket is not None:
            with contextlib.suppress(ConnectionError):
                self._socket.send(data)

    def stall(self):
        """What is written from now on stays undelivered."""
        self.is_stalled = True
        asyncio.get_running_loop().remove_reader(self._socket)

    def hang_up(self):
        if self._socket is not None:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()
            self._socket = None

    def was_asked(self, *requests):
        """Checks the requests since the last call, and returns the seconds between them."""
        heard, self.heard = self.heard, []
        assert [each.frame.body.hex(" ") for each in heard] == [request.body.hex(" ") for request in requests]
        return [later.at - earlier.at for earlier, later in pairwise(heard)]

    @property
    def stations(self):
        return [each.frame.station for each in self.heard]

    async def close(self):
        for part in self._to_stop:
            await part.stop()
        self.hang_up()
        await asyncio.sleep(0)

    def _read(self):
        data = b""
        with contextlib.suppress(ConnectionError):
            data = self._socket.recv(4096)
        if not data:
            self.hang_up()
        self.received += data
        self._buffer += data
        while frame := self._framing.take(self._buffer, requests=True):
            self.heard.append(Heard(clock.now(), frame))
            habit = self.habits.get(frame.station, self.habits.get(frame.body, ANSWER))
            for step in self.script.popleft() if self.script else habit:
                asyncio.get_running_loop().call_later(step.after_s, self._act, step, frame, self._socket)

    def _act(self, step, asked, asked_on):
        if asked_on is not self._socket:
            return
        if isinstance(step, HangUp):
            self.hang_up()
            return
        self.send(self._framing.wrap(asked._replace(body=step.body or self._answer(asked.body))))

    def _answer(self, asked):
        self.replies += 1
        request = self._framing.expectation(asked)
        room = request.size - len(request.head)
        return request.head + (self.replies.to_bytes(room) if room else b"")
