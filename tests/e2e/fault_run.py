"""A seeded run of commands over bad lines, comparing the simulators' ledgers with what an OPC UA client saw.

`make fault-run` is the long one, and `make fault-judge` shows that it can fail. docs/proof.md has the method.
"""

import argparse
import asyncio
import logging
import math
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import uvloop

from tests.e2e.faulted.disturbances import DISTURBANCES, Disturber
from tests.e2e.faulted.gateway import Gateway, LongRunningDaemon
from tests.e2e.faulted.judge import NOTHING_SENT, Violation
from tests.e2e.faulted.operator import Operator
from tests.e2e.faulted.site import EVERY_PAIRING, build_site
from tests.e2e.faulted.unguarded import GUARDS
from tests.support.daemon import WEIGHGATE
from tests.support.rig import Rig

DENSE_SITE = EVERY_PAIRING + 7 * [(kind, driver) for kind, driver in EVERY_PAIRING if kind in ("own", "serial")]
SMALL_SITE = [(kind, driver) for kind, driver in EVERY_PAIRING if kind in ("serial", "converter")]
PROGRESS_S = 30
EVIDENCE = Path(".fault_cache")
EXPECTED_WITHOUT = {"fence": "stale weight", "age-check": "stale weight", "single-send": "run twice"}


def outcomes_of(witnesses):
    return Counter(call.status for witness in witnesses for call in witness.calls if call.status != "BadNotSupported")


async def fault_run(rig, *, seed, commands, polls, pairings=DENSE_SITE, pace=1, most_s=math.inf, without=None):
    """Returns the figures, and a list of everything that broke a rule. `without` names a guard to switch off."""
    witnesses, began = await build_site(rig, pairings, seed), time.monotonic()
    command = (sys.executable, "-m", "tests.e2e.faulted.unguarded", without) if without else WEIGHGATE
    gateway = Gateway(LongRunningDaemon(rig, command=command), witnesses)
    operators = []
    operators.extend(Operator(witness, gateway, operators, seed) for witness in witnesses)
    disturber, done = Disturber(operators, seed, pace), asyncio.Future()
    progress_at = began + PROGRESS_S

    def commands_sent():
        return sum(count for status, count in outcomes_of(witnesses).items() if status not in NOTHING_SENT)

    try:
        await gateway.start()
        async with asyncio.TaskGroup() as tasks:
            for operator in operators:
                tasks.create_task(operator.work(done.done))
            for name in DISTURBANCES:
                tasks.create_task(disturber.keep_up(name, done))
            while (gateway.polls < polls or commands_sent() < commands) and time.monotonic() < began + most_s:
                await asyncio.sleep(0.4)
                await gateway.is_up.wait()
                await asyncio.gather(gateway.read_weights(), gateway.count_polls())
                if time.monotonic() > progress_at:
                    progress_at += PROGRESS_S
                    print(f"{gateway.polls} polls and {commands_sent()} commands so far", file=sys.stderr)
            done.set_result(None)
    finally:
        await gateway.stop()
    for witness in witnesses:
        witness.check_last_call()
    figures = {
        "seconds": round(time.monotonic() - began),
        "scales": len(witnesses),
        "scales by line": dict(Counter(witness.line.kind for witness in witnesses)),
        "polls": gateway.polls,
        "commands, less those that ended unsent": commands_sent(),
        "outcomes": dict(outcomes_of(witnesses)),
        "faults": sum(line.faults.happened.total() for line in rig.lines),
        "collisions": sum(line.pair.collisions for line in rig.lines if line.pair),
        "faults behind converters": sum(line.faults.happened.total() for line in rig.lines if line.kind == "converter"),
        "changes of load": sum(operator.loads for operator in operators),
        **disturber.happened,
        "second talkers that the gateway reported": gateway.daemon.second_talkers,
        "Good weights checked": sum(witness.weights_checked for witness in witnesses),
        "weights of a twin not yet noticed": sum(witness.weights_of_twin for witness in witnesses),
        "longest outage in seconds": round(max(operator.longest_outage_s for operator in operators)),
    }
    return figures, [
        *(violation for witness in witnesses for violation in witness.violations),
        *(Violation("error in the log", str(entry)) for entry in gateway.daemon.errors),
    ]


def keep_evidence(site_folder, violations, name):
    """The settings, the daemon's log and audit trail, and the line's frames up to each violation."""
    folder = EVIDENCE / name
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(site_folder, folder, symlinks=True)
    for number, violation in enumerate(violations, 1):
        if violation.trace:
            (folder / f"violation-{number}.txt").write_text(f"{violation.trace}{violation}\n")
    print(f"The frames and logs are in {folder}")


async def report(**options):
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(folder))
        try:
            figures, violations = await fault_run(rig, **options)
        finally:
            await rig.close()
        if violations and not options.get("without"):
            keep_evidence(folder, violations, f"seed-{options['seed']}")
    kinds = Counter(violation.kind for violation in violations)
    print(*(f"{name}: {figure}" for name, figure in figures.items()), *violations[:100], sep="\n")
    print(f"{len(violations)} violations {dict(kinds) or ''}", flush=True)
    return kinds


async def check_judge(seed):
    """Returns whether it missed a guard."""
    missed = []
    for guard in GUARDS:
        print(f"\nWithout the {guard}:")
        kinds = await report(seed=seed, commands=500, polls=0, pairings=SMALL_SITE, pace=1.5, without=guard)
        if not kinds[EXPECTED_WITHOUT[guard]]:
            missed.append(guard)
    print(f"\nThe judge missed: {', '.join(missed) or 'nothing'}")
    return bool(missed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--polls", type=int, default=1_000_000)
    parser.add_argument("--commands", type=int, default=50_000)
    parser.add_argument("--most-s", type=float, default=math.inf, help="end after so many seconds in any case")
    parser.add_argument("--check-judge", action="store_true", help="switch off each guard, and expect violations")
    options = vars(parser.parse_args())
    logging.disable()
    return bool(uvloop.run(check_judge(options["seed"]) if options.pop("check_judge") else report(**options)))


if __name__ == "__main__":
    sys.exit(main())
