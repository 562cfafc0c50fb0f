"""The time-out of a bus's transactions."""

import math
from functools import partial

from drivers.bus.batched_timers import shared_timers
from drivers.bus.receiver import Receiver

_STEP_S = 0.004


class ReplyTimer:
    """Nearly every reply comes in time, so one timer serves all the transactions that begin before it is due."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self.due = math.inf
        """When the transaction under way is next held against its deadline."""

    def bring_forward(self, deadline: float) -> None:
        """For a transaction whose deadline is before `due`."""
        self.due = deadline
        shared_timers(_STEP_S).call_at(deadline, partial(self._look, deadline))

    def _look(self, planned_at: float) -> None:
        if planned_at != self.due:
            return
        self.due, current = math.inf, self._receiver.current
        if current is None or current.done.done():
            return
        if (deadline := current.sent_at + current.wait_s) <= planned_at:
            current.expire()
        else:
            self.bring_forward(deadline)
