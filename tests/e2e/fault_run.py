"""A seeded run of commands over bad lines, comparing the simulators' ledgers with what an OPC UA client saw.

The long one: `python -m tests.e2e.fault_run [SEED]`.
"""

import asyncio
import logging
import random
import sys
import tempfile
import time
from collections import Counter
from decimal import Decimal
from pathlib import Path

import uvloop

from drivers.registry import PACKAGES
from drivers.simulation.faults import Fault
from tests.support.daemon import Daemon, call, read_tag
from tests.support.rig import Rig, add_sample

FAULTS = [fault for fault in Fault if fault is not Fault.REBOOT]
RATE = 0.004
TRUE_WITHIN_S = 1.0
METHODS = {"SetTare": "Tare", "ClearTare": "ClearTare", "SetZero": "Zero"}
NOTHING_SENT = ("BadNoCommunication", "BadNotSupported", "BadOutOfRange")


class Witness:
    """One simulated scale, with a record of all that it has truly weighed."""

    def __init__(self, name, line, device, platform, seed):
        self.name, self.line, self.platform = name, line, platform
        self.random = random.Random(f"{seed} {name}")
        self.truth = []
        self.commands = []
        line.faults.random.seed(f"{seed} {name} line")
        line.faults.late_s, line.faults.rates = 0.12, dict.fromkeys(FAULTS, RATE)
        answer = device.answer

        def answer_and_note(body):
            reply = answer(body)
            self.note()
            return reply

        device.answer = answer_and_note
        self.note()

    def note(self):
        weights = {"Gross": self.platform.gross, "Net": self.platform.net, "Tare": self.platform.tare}
        if not self.truth or self.truth[-1][1] != weights:
            self.truth.append((time.time(), weights))

    def was_true(self, tag, value, at):
        for began, weights in reversed(self.truth):
            if began <= at + 0.01 and float(weights[tag]) == value:
                return True
            if began < at - TRUE_WITHIN_S:
                break
        return False

    async def operate(self, client, is_done):
        methods = list(METHODS)
        while not is_done():
            self.platform.load = Decimal(self.random.randrange(10, 1100)) / 10
            self.note()
            patience = time.monotonic() + 2
            while await read_tag(client, f"{self.name}.Gross") != (float(self.platform.gross), "Good"):
                if time.monotonic() > patience:
                    break
                await asyncio.sleep(0.03)
            method, ledger_at = self.random.choice(methods), len(self.platform.ledger)
            status = await call(client, self.name, method)
            self.commands.append((METHODS[method], status, ledger_at))
            if status == "BadNotSupported":
                methods.remove(method)

    def violations(self):
        """Whatever ran before the next command began is this command's, so a late run shows too."""
        ledger = list(self.platform.ledger)
        ends = [at for *_, at in self.commands[1:]] + [len(ledger)]
        for (command, status, start), end in zip(self.commands, ends, strict=True):
            ran = ledger[start:end]
            allowed = [[command]] if status == "Good" else [[]] if status in NOTHING_SENT else [[], [command]]
            if ran not in allowed:
                yield f"{self.name}: {command} ended {status}, and the device ran {ran}"


class Watcher:
    def __init__(self, witnesses):
        self.witnesses = {witness.name: witness for witness in witnesses}
        self.good, self.wrong = 0, []

    def datachange_notification(self, node, value, data):
        sample = data.monitored_item.Value
        if sample.StatusCode.is_good():
            name, tag = node.nodeid.Identifier.split(".")
            self.good += 1
            if not self.witnesses[name].was_true(tag, value, sample.SourceTimestamp.timestamp()):
                self.wrong.append(f"{name}.{tag} was Good at {value}")


async def fault_run(rig, *, seed, copies, commands, polls):
    """Returns the figures, and a list of everything that broke a rule."""
    witnesses = []
    for driver in PACKAGES:
        for copy in range(copies):
            name = f"{driver}-{copy}"
            parts = await add_sample(rig, driver, name, bus={"timeout_ms": 80}, poll_ms=5)
            witnesses.append(Witness(name, *parts, seed))
    watcher, polled = Watcher(witnesses), 0

    def outcomes():
        return Counter(status for it in witnesses for _, status, _ in it.commands if status != "BadNotSupported")

    def is_done():
        return outcomes().total() >= commands and polled >= polls

    async with Daemon(rig) as daemon, daemon.client() as client:
        subscription = await client.create_subscription(50, watcher)
        nodes = [client.get_node(f"ns=2;s={it.name}.{tag}") for it in witnesses for tag in ("Gross", "Net", "Tare")]
        await subscription.subscribe_data_change(nodes, queuesize=100, sampling_interval=0)
        operators = asyncio.gather(*(witness.operate(client, is_done) for witness in witnesses))
        while not operators.done():
            polled = sum([(await read_tag(client, f"{it.name}.Stats.Polls"))[0] for it in witnesses])
            await asyncio.wait([operators], timeout=0.5)
        await operators
    figures = {
        "commands": outcomes().total(),
        "outcomes": dict(outcomes()),
        "polls": polled,
        "faults": sum(witness.line.faults.happened.total() for witness in witnesses),
        "Good weights checked": watcher.good,
    }
    errors = [f"the daemon logged {entry}" for entry in daemon.events() if entry["level"] == "error"]
    return figures, [*watcher.wrong, *errors, *(each for witness in witnesses for each in witness.violations())]


async def main(seed):
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(folder))
        try:
            figures, violations = await fault_run(rig, seed=seed, copies=3, commands=1000, polls=100_000)
        finally:
            await rig.close()
    print(f"seed {seed}: {figures}", *violations, f"{len(violations)} violations", sep="\n")
    return bool(violations)


if __name__ == "__main__":
    logging.disable()
    sys.exit(uvloop.run(main(int(sys.argv[1]) if sys.argv[1:] else 1)))
