"""Writing the polls of many sockets in one go. A system call between every two polls makes each a tenth dearer."""

import asyncio

from drivers import clock
from drivers.bus.per_loop import one_per_loop
from drivers.bus.transaction import Transaction


class Outbox:
    """Holds requests until the event loop's next turn. Each one's time-out runs from when it is written.

    Never for a command: nothing may come between its last check and its writing.
    """

    def __init__(self) -> None:
        self._waiting: dict[Transaction, asyncio.Transport] = {}

    def post(self, transaction: Transaction, transport: asyncio.Transport) -> None:
        if not self._waiting:
            transaction.done.get_loop().call_soon(self._write_all)
        self._waiting[transaction] = transport

    def _write_all(self) -> None:
        waiting, self._waiting = self._waiting, {}
        for transaction, transport in waiting.items():
            if not transaction.done.done() and not transport.is_closing():
                now = clock.now()
                if now - transaction.sent_at > transaction.wait_s / 2:
                    transaction.restart_wait()  # After a stall, its time-out may have fired already.
                transaction.sent_at = now
                transport.write(transaction.data)


shared_outbox = one_per_loop(Outbox)
