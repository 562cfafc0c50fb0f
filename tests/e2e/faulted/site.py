"""The simulated site of a fault run: each kind of device, on each kind of bad line."""

from drivers.bus.wire import PLC_PROTOCOLS
from drivers.registry import PACKAGES, simulator_type
from drivers.simulation.faults import Fault
from drivers.simulation.pair import Pair
from tests.e2e.faulted.judge import STALE_MS, Witness
from tests.e2e.faulted.trace import Trace
from tests.support.equipment import behind_converter, behind_serial_server
from tests.support.plc import HEARTBEATS, IMAGE_KEYS, add_image

RATES = dict.fromkeys(Fault, 0.004) | {Fault.REBOOT: 0.0002}
TIMEOUT_MS = 80
LATE_S = 0.12
SCALE_KEYS = {"poll_ms": 40, "stale_ms": STALE_MS}


def _serial_protocol(driver):
    return simulator_type(driver).sample_protocol.replace("tcp", "rtu")


async def own_line(rig, driver):
    return await rig.line(simulator_type(driver).sample_protocol, timeout_ms=TIMEOUT_MS)


async def serial_line(rig, driver):
    return await rig.line(_serial_protocol(driver), timeout_ms=TIMEOUT_MS)


async def converter_line(rig, driver):
    """It gives up just before a late reply comes, which the next request then gets."""
    line, converter = await behind_converter(rig, timeout_ms=TIMEOUT_MS)
    converter.timeout_s = 0.1
    return line


async def serial_server_line(rig, driver):
    return await behind_serial_server(rig, _serial_protocol(driver), timeout_ms=TIMEOUT_MS)


async def colliding_line(rig, driver):
    line = await rig.line(_serial_protocol(driver), paced=True, timeout_ms=TIMEOUT_MS)
    line.pair = Pair()
    return line


LINES = {
    "own": own_line,
    "serial": serial_line,
    "converter": converter_line,
    "server": serial_server_line,
    "pair": colliding_line,
}
SHARED_LINES = ("converter", "server", "pair")
EVERY_PAIRING = [
    *((kind, driver) for kind in LINES for driver in PACKAGES if (kind, driver) != ("converter", "tenso-tv011")),
    *((protocol, "images") for protocol in PLC_PROTOCOLS),
]


async def build_site(rig, pairings, seed):
    """Returns a witness for each scale. A line's `kind` is its key in `LINES`, or a PLC's protocol."""
    witnesses = []
    for number, (kind, driver) in enumerate(pairings):
        if kind in PLC_PROTOCOLS:
            line = await rig.line(kind, timeout_ms=TIMEOUT_MS)
            witnesses += _images(line, number)
        else:
            line = await LINES[kind](rig, driver)
            for address in (1, 2) if kind in SHARED_LINES else (1,):
                keys = {"name": f"{driver}-{kind}-{number}-{address}", **simulator_type(driver).sample_keys}
                keys["device_items"] = (kind, driver) not in pairings[:number]  # The copies are there for speed.
                witnesses.append(Witness(keys["name"], line, line.add(driver, keys, address=address, **SCALE_KEYS)))
        line.kind, line.trace = kind, Trace(line)
        line.faults.random.seed(f"{seed} line {number}")
        line.faults.late_s, line.faults.rates = LATE_S, RATES
    return witnesses


def _images(line, number):
    """A 2710 has nothing that moves, so it gets the heartbeat that `check` asks for."""
    protocol = line.wire.protocol
    for place, driver in enumerate(IMAGE_KEYS):
        name = f"{driver}-{protocol}-{number}"
        heartbeat = {"heartbeat_address": HEARTBEATS[protocol], "heartbeat_ms": 500} if driver == "alfa-2710" else {}
        yield Witness(name, line, add_image(line, driver, name, place=place, **SCALE_KEYS, **heartbeat))
