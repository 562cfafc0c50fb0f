"""What befalls the site of a fault run, besides the faults of single transactions."""

import asyncio
import random
import signal
import time
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from drivers.bus.frames import Frame
from drivers.bus.wire import PLC_PROTOCOLS
from drivers.simulation.faults import Fault
from tests.e2e.faulted.judge import TRUE_WITHIN_S
from tests.e2e.faulted.site import LATE_S, LINES, SCALE_KEYS, SHARED_LINES, TIMEOUT_MS

WEIGHT_READS = {"alfa-3100": bytes.fromhex("03 0050 0006"), "tenso-tv011": bytes.fromhex("C3")}
PAST_STALE_S = TRUE_WITHIN_S + 0.5


async def lose_connection(operator, chance):
    operator.witness.line.port.reset()


async def second_master(operator, chance):
    line = operator.witness.line
    reads = (request.body for request in reversed(line.requests) if request.body[0] in (3, 4))
    request = WEIGHT_READS.get(line.scales[0]["driver"]) or next(reads)
    _, writer = await asyncio.open_connection("127.0.0.1", line.port.port)
    writer.write(line.framing.wrap(Frame(operator.witness.device.station, request)))
    writer.close()


async def twin_device(operator, chance):
    line, device = operator.witness.line, operator.witness.device
    twin = type(device)(device.setup, device.station)
    twin.join(line.framing)
    next(iter(twin.platforms.values())).load = Decimal("222.2")
    operator.witness.meet_twin(twin)
    line.twins.append(twin)
    line.response_s[twin] = 0.012
    stays_s = chance.uniform(2, 6)
    operator.twin_left_at = time.monotonic() + stays_s
    await asyncio.sleep(stays_s)
    line.twins.remove(twin)


async def very_late_reply(operator, chance):
    """It comes when its weight is stale."""
    faults = operator.witness.line.faults

    def when(_):
        faults.late_s = PAST_STALE_S
        asyncio.get_running_loop().call_later(0.02, operator.change_load)
        return True

    faults.plan(Fault.LATE_REPLY, when)
    await asyncio.sleep(PAST_STALE_S / 2)
    faults.late_s = LATE_S


async def hang_device(operator, chance):
    """It hears nothing for a while, and then sends the reply that it was stuck on, just as it is asked again."""
    device = operator.witness.device
    answer, held, wakes_at = device.answer, [], 0.0

    def hanging(body):
        nonlocal wakes_at
        if not held:
            held.append(answer(body))
            wakes_at = time.monotonic() + PAST_STALE_S
            operator.change_load()
        if time.monotonic() < wakes_at:
            return None
        device.answer = answer
        return held[0]

    if answer.__name__ != hanging.__name__:
        device.answer = hanging


async def restart_device(operator, chance):
    device = operator.witness.device
    device.powered = False
    await asyncio.sleep(chance.uniform(0.05, 3))
    device.reboot()
    device.powered = True


async def stop_plc(operator, chance):
    plc = operator.witness.line.plc
    plc.running = False
    await asyncio.sleep(chance.uniform(0.1, 3))
    plc.running = True


async def stall_daemon(operator, chance):
    """Every load changes meanwhile, and a read is waiting when it wakes."""
    gateway = operator.gateway
    async with gateway.undisturbed:
        gateway.daemon.process.send_signal(signal.SIGSTOP)
        try:
            for each in operator.crew:
                each.change_load()
            await asyncio.sleep(chance.choice((0.1, 0.5, PAST_STALE_S, PAST_STALE_S)))
            reading = asyncio.create_task(gateway.read_weights())
            await asyncio.sleep(0.02)
        finally:
            gateway.daemon.process.send_signal(signal.SIGCONT)
        await reading


async def reload(operator, chance):
    line = operator.witness.line
    async with operator.gateway.undisturbed:
        if chance.random() < 0.5:
            line.keys["timeout_ms"] = TIMEOUT_MS + (line.keys["timeout_ms"] == TIMEOUT_MS)
        else:
            scale = chance.choice(line.scales)
            scale["poll_ms"] = SCALE_KEYS["poll_ms"] + (scale["poll_ms"] == SCALE_KEYS["poll_ms"])
        await operator.gateway.daemon.reload()


async def restart_gateway(operator, chance):
    async with operator.gateway.undisturbed:
        await operator.gateway.stop(chance.choice((signal.SIGTERM, signal.SIGKILL)))
        await operator.gateway.start()


class Disturbance(NamedTuple):
    befall: Callable
    every_s: float
    lines: tuple = (*LINES, *PLC_PROTOCOLS)


DISTURBANCES = {
    "lost connections": Disturbance(lose_connection, 0.5, ("server", "converter", *PLC_PROTOCOLS)),
    "second masters": Disturbance(second_master, 6, ("server",)),
    "twin devices": Disturbance(twin_device, 4, ("serial", "pair")),
    "very late replies": Disturbance(very_late_reply, 1),
    "hung devices": Disturbance(hang_device, 1, ("serial", *SHARED_LINES)),
    "device restarts": Disturbance(restart_device, 0.5, tuple(LINES)),
    "devices lost by a PLC": Disturbance(restart_device, 3, tuple(PLC_PROTOCOLS)),
    "stopped PLCs": Disturbance(stop_plc, 5, tuple(PLC_PROTOCOLS)),
    "stalls": Disturbance(stall_daemon, 12),
    "reloads": Disturbance(reload, 5),
    "gateway restarts": Disturbance(restart_gateway, 75),
}


class Disturber:
    """Lets each kind of disturbance befall a scale chosen by chance, again and again. `pace` shortens the pauses."""

    def __init__(self, operators, seed, pace):
        self.happened = dict.fromkeys(DISTURBANCES, 0)
        self._operators, self._seed, self._pace = operators, seed, pace

    async def keep_up(self, name, done):
        befall, every_s, lines = DISTURBANCES[name]
        chance = random.Random(f"{self._seed} {name}")
        victims = [operator for operator in self._operators if operator.witness.line.kind in lines]
        while victims:
            await asyncio.wait([done], timeout=chance.uniform(0.5, 1.5) * every_s / self._pace)
            if done.done():
                return
            victim = chance.choice(victims)
            victim.witness.note("begins:", name)
            await befall(victim, chance)
            victim.witness.note("is over:", name)
            self.happened[name] += 1
