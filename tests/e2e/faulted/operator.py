"""The person at each scale of a fault run, who loads it, and tares, clears and zeroes at random."""

import asyncio
import math
import random
import time
from collections import deque
from decimal import Decimal
from itertools import islice

from tests.e2e.faulted.judge import NOTHING_SENT

METHODS = {"SetTare": "Tare", "ClearTare": "ClearTare", "SetZero": "Zero"}
PATIENCE_S = 0.7
LONGEST_OUTAGE_S = 30
"""After a second talker has left, its address is doubted for up to 20 s, and then tried within 8 s."""
FILLING_S = 0.05
DRIFT = Decimal("1.2")


class Operator:
    """Works one scale without a pause."""

    def __init__(self, witness, gateway, crew, seed):
        self.witness, self.gateway, self.platform = witness, gateway, witness.platform
        self.crew = crew
        """The operators of all scales."""
        self.longest_outage_s = 0.0
        self.loads = 0
        self.twin_left_at = -math.inf
        self._was_stuck = False
        self._random = random.Random(f"{seed} {witness.name}")
        self._recent_weights = deque(maxlen=300)

    async def work(self, is_done):
        methods, may_be_under_way = list(METHODS), False
        while not is_done():
            self.platform.zero = Decimal(0)  # Or it would creep out of the zero range.
            self.change_load()
            # A device answers in order, so a new weight proves that the last command has arrived or never will.
            await self._await_weight(2 * LONGEST_OUTAGE_S if may_be_under_way else PATIENCE_S)
            await self.gateway.is_up.wait()
            if not methods:
                await asyncio.sleep(0.2)
                continue
            method = self._random.choice(methods)
            call = self.witness.begin(METHODS[method])
            filling = asyncio.create_task(self._fill()) if self._random.random() < 0.1 else None
            call.status = await self.gateway.call(self.witness.name, method)
            self.witness.note(call.command, "ends", call.status)
            if filling:
                await filling
            may_be_under_way = call.status not in ("Good", *NOTHING_SENT) or call.has_other_cause
            if call.status == "BadNotSupported":
                methods.remove(method)

    def change_load(self):
        """Never to a recent one, which would hide a stale weight, nor to one that looks like drift or like a tare."""
        while True:
            gross = Decimal(self._random.randrange(10, 1100)) / 10
            unlike = (self.platform.tare, *islice(reversed(self._recent_weights), 6))
            if gross not in self._recent_weights and all(abs(gross - weight) > DRIFT for weight in unlike):
                break
        self._recent_weights.append(gross)
        self.loads += 1
        self.platform.load = self.platform.zero + gross
        self.witness.truth.note()
        self.witness.note("weighs", gross)

    async def _fill(self):
        """The load moves while a command is on its way."""
        await asyncio.sleep(self._random.uniform(0, 2 * FILLING_S))
        self.platform.moving = True
        for _ in range(self._random.randint(1, 5)):
            self.change_load()
            await asyncio.sleep(FILLING_S)
        self.platform.moving = False

    async def _await_weight(self, patience_s):
        began = changed_at = time.monotonic()
        while self.gateway.shown.get(self.witness.name) != float(self.platform.gross):
            now = time.monotonic()
            out_since = self.gateway.out_since.get(self.witness.name, now)
            self.longest_outage_s = max(self.longest_outage_s, now - out_since)
            if now > max(out_since, self.twin_left_at) + LONGEST_OUTAGE_S and not self._was_stuck:
                self._was_stuck = True
                self.witness.report("no recovery", f"it shows {await self.gateway.describe(self.witness.name)}")
            if now > began + patience_s:
                return
            if now > changed_at + 2 * PATIENCE_S:
                self.change_load()
                changed_at = now
            await asyncio.sleep(0.04)
