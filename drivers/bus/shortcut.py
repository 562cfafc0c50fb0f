"""The cheap way for a poll on Modbus TCP, while all is in order. A large plant spends most of its CPU on these.

It takes only a reply that the long way would believe too: whole, alone, with the right number and shape, from a station
that owes nothing else. For anything else it closes, and `receiver` and `backlog` carry on with the same transaction.
"""

import asyncio

from drivers.bus.connection import Connection
from drivers.bus.frames import Request, Station
from drivers.bus.modbus_framing import TCP_HEADER, pack_tcp_header
from drivers.bus.numbering import Numbering
from drivers.bus.outbox import shared_outbox
from drivers.bus.receiver import Receiver
from drivers.bus.reply_timer import ReplyTimer
from drivers.bus.streak import Streak
from drivers.bus.transaction import Transaction
from drivers.bus.wire import Wire


class Shortcut:
    """Sends a request that continues its station's streak, and recognises the reply by its first bytes and length."""

    def __init__(
        self, wire: Wire, connection: Connection, numbering: Numbering, receiver: Receiver, timer: ReplyTimer
    ) -> None:
        self.is_open = False
        """The bus sets this after a good reply, if nothing else is going on."""
        self._wire = wire
        self._connection = connection
        self._numbering = numbering
        self._receiver = receiver
        self._timer = timer
        self._current: Transaction | None = None
        self._streak = Streak()
        self._reply_start = b""
        self._reply_length = 0

    def start(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._outbox = shared_outbox()

    def send(self, station: Station, request: Request, wait_s: float, streak: Streak) -> Transaction | None:
        """None if nothing was sent, and the request has to go the long way."""
        last, size = streak.last, request.size
        if size is None or last is None or (request is not last and size == last.size):
            return None
        if (transport := self._connection.ready_transport()) is None:
            return None
        number, receiver = self._numbering.next(), self._receiver
        data = pack_tcp_header(number, 0, len(request.body) + 1, station) + request.body
        current = Transaction(self._wire, station, request, data, b"", self._loop)
        self._outbox.post(current, transport)
        sent_at = current.sent_at
        current.wait_s = wait_s
        current.quiet_s = sent_at - receiver.heard_at
        receiver.current = current
        streak.last, streak.owed, streak.owed_since = None, request, sent_at
        self._current, self._streak = current, streak
        self._reply_start = pack_tcp_header(number, 0, size + 1, station) + request.head
        self._reply_length = TCP_HEADER + size
        if sent_at + wait_s < self._timer.due:
            self._timer.bring_forward(sent_at + wait_s)
        return current

    def take(self, data: bytes, now: float) -> bool:
        """False if these bytes are not just the awaited reply. They then have to go the long way."""
        streak, current = self._streak, self._current
        request = streak.owed
        is_expected = len(data) == self._reply_length and data.startswith(self._reply_start)
        if not is_expected or request is None or current is None or current.done.done():
            self.is_open = False
            return False
        reply = data[TCP_HEADER:]
        streak.answered.append((request, reply, streak.owed_since, now))
        streak.last, streak.owed = request, None
        self._numbering.replied = self._numbering.newest
        current.end(reply)
        return True
