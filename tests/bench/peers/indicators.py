"""Many 3104Bs on Modbus TCP, one for each connection, as cheaply as Python can. Each line on stdin gets a JSON report.

The weight is the monotonic clock in milliseconds, so it always moves and tells its own age. Address 2 holds still.
"""

import asyncio
import json
import signal
import struct
import sys
import time

import uvloop

PERIOD_S, LATE_S = 0.1, 0.02
MOST_COUNTS = 10**7
"""The driver takes more for a fault."""
HEAD, WEIGHT = struct.Struct(">HHHBBHH"), struct.Struct(">HHHBBBHHII")
indicators = set()


class Indicator(asyncio.Protocol):
    polls = late = tare = 0
    polled_at = None

    def connection_made(self, transport):
        self.transport, self.write = transport, transport.write
        indicators.add(self)

    def connection_lost(self, error):
        indicators.discard(self)

    def data_received(self, data):
        number, _, _, unit, function, address, count = HEAD.unpack_from(data)
        if function == 6:
            self.tare = 1000 * (count == 2)
            self.write(data[:12])
        elif (address, count) == (80, 6):
            now = time.monotonic()
            self.polls += 1
            self.late += self.polled_at is not None and now - self.polled_at > PERIOD_S + LATE_S
            self.polled_at = now
            weight = 1000 if unit == 2 else int(now * 1000) % MOST_COUNTS
            self.write(
                WEIGHT.pack(
                    number, 0, 15, unit, 3, 12, 0x80, 0x80 if self.tare else 0xA0, weight - self.tare, self.tare
                )
            )
        else:
            self.write(struct.pack(">HHHBBB", number, 0, 3 + 2 * count, unit, 3, 2 * count) + bytes(2 * count))


class Listener:
    """SIGUSR1 closes it and all its connections. SIGUSR2 opens it again."""

    port = 0

    async def open(self):
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(Indicator, "127.0.0.1", self.port, backlog=4096)
        _, self.port = self._server.sockets[0].getsockname()
        loop.add_signal_handler(signal.SIGUSR1, self._close)
        loop.add_signal_handler(signal.SIGUSR2, lambda: loop.create_task(self.open()))

    def _close(self):
        self._server.close()
        for indicator in list(indicators):
            indicator.transport.abort()


async def main():
    listener = Listener()
    await listener.open()
    print(listener.port, flush=True)
    while await asyncio.to_thread(sys.stdin.readline):
        polls = [indicator.polls for indicator in indicators]
        print(json.dumps({"polls": polls, "late": sum(indicator.late for indicator in indicators)}), flush=True)
        for indicator in indicators:
            indicator.polls = indicator.late = 0


uvloop.run(main())
