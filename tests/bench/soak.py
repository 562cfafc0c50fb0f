"""The daemon for half an hour, with everything that could leak."""

import asyncio
import contextlib
import itertools
import os
import random
import re
import signal
import statistics
import sys
import time
from collections import Counter
from decimal import Decimal

import psutil
from aiohttp import ClientSession
from asyncua import ua

from drivers.registry import PACKAGES
from drivers.simulation.faults import Fault
from gateway.demo.show import free_port
from tests.bench.network import PEERS
from tests.support.daemon import OPEN, Daemon, call
from tests.support.opcua import Changes, tag
from tests.support.rig import add_sample, until

MINUTES = float(os.environ.get("SOAK_MINUTES", 30))
_RESIDENT = "resident kB"
_JUDGED = (_RESIDENT, "Python's blocks")
_FLAT = 0.005


async def visit(daemon, chance, outcomes):
    """A client that subscribes, commands and reads history. Every other one vanishes without a goodbye."""
    names = [scale["name"] for line in daemon.rig.lines for scale in line.scales]
    client = daemon.client()
    await client.connect()
    subscription = await client.create_subscription(50, Changes())
    tags = [tag(client, f"{name}.{path}") for name in names for path in ("Gross", "State", "Scale.CurrentWeight")]
    await subscription.subscribe_data_change(tags)
    name = chance.choice(names)
    outcomes[await call(client, f"{name}.Scale", chance.choice(("SetTare", "ClearTare", "RegisterWeight")))] += 1
    await tag(client, f"{name}.Gross").read_raw_history(numvalues=50)
    await asyncio.sleep(1)
    if chance.random() < 0.5:
        client.disconnect_socket()
    with contextlib.suppress(OSError, ua.UaError):
        await client.disconnect()


async def _sample(daemon, web):
    metrics = await (await web.get("/metrics")).text()
    reports = len(daemon.events("memory"))
    daemon.process.send_signal(signal.SIGUSR1)
    (report,) = await until(lambda: daemon.events("memory")[reports:])
    process = psutil.Process(daemon.process.pid)
    return {
        _RESIDENT: process.memory_info().rss // 1000,
        **report["counts"],
        "tasks": int(float(re.search(r"(?m)^weighgate_tasks (.*)", metrics)[1])),
        "descriptors": process.num_fds(),
    }


async def _add_scale(rig, driver, name):
    bus = {"name": f"bus of {name}", "timeout_ms": 100}
    line, _, _ = await add_sample(rig, driver, name, bus=bus, poll_ms=100)
    line.faults.rates, line.faults.late_s = dict.fromkeys(Fault, 0.002), 0.15


async def _round(daemon, chance, outcomes, driver, name):
    """A client while a port is unplugged, a reload, and another client."""
    rig = daemon.rig
    for line in rig.lines:
        line.devices[0].platforms[1].load = Decimal(chance.randrange(1000))
    line = chance.choice(rig.lines)
    await line.port.unplug()
    await visit(daemon, chance, outcomes)
    await line.port.plug()

    # One scale and one bus get another setting. The newest scale and its bus give way to ones with new names.
    removed = rig.lines.pop()
    chance.choice(rig.lines).scales[0]["poll_ms"] = chance.randrange(80, 120)
    chance.choice(rig.lines).keys["timeout_ms"] = chance.randrange(100, 120)
    await _add_scale(rig, driver, name)
    await daemon.reload()
    await removed.port.unplug()
    removed.close()
    await visit(daemon, chance, outcomes)


async def soak(rig):
    """Faults, unplugged ports, reloads, and clients that come and go (target: flat after warm-up)"""
    chance, outcomes, samples, drivers = random.Random(1), Counter(), [], itertools.cycle(PACKAGES)
    for number in range(2 * len(PACKAGES) + 1):
        await _add_scale(rig, next(drivers), f"Scale {number}")
    listen = f"127.0.0.1:{free_port(0)}"
    tables = f'{OPEN}\nmax_sessions = 10\n[web]\nlisten = "{listen}"'
    command = (sys.executable, str(PEERS / "counted_gateway.py"))
    async with Daemon(rig, tables, command=command) as daemon, ClientSession(f"http://{listen}") as web:
        began = time.monotonic()
        while time.monotonic() - began < 60 * MINUTES:
            await _round(daemon, chance, outcomes, next(drivers), f"Guest {len(samples)}")
            samples.append(await _sample(daemon, web))
    sixth = len(samples) // 6
    for what in samples[0]:
        medians = [statistics.median_low(one[what] for one in samples[part * sixth :][:sixth]) for part in range(6)]
        yield f"{what}, the median of each sixth: {', '.join(f'{median:,}' for median in medians)}"
        if what in _JUDGED:
            growth = max(medians[3:]) / max(medians[:3]) - 1
            yield f"  {'flat' if growth < _FLAT else 'NOT FLAT'}: the second half is {growth:+.2%} against the first"
    errors = [event["event"] for event in daemon.events() if event["level"] == "error"]
    reloads = len(daemon.events("reloaded"))
    yield f"{reloads} reloads, {outcomes.total()} clients, outcomes {dict(outcomes)}, errors logged: {errors}"
