"""The ways in which a line may be set up, likeliest first."""

from collections.abc import Sequence
from itertools import product

from drivers.bus.wire import NETWORK_PROTOCOLS, CharacterFraming, ProtocolName, Wire

_ETHERNET_IP_PORT = ":44818"
_ON_NETWORK: tuple[ProtocolName, ...] = ("modbus-tcp", "modbus-rtu", "tenso-m", "ethernet-ip", "modbus-ascii")
_ON_SERIAL: dict[ProtocolName, tuple[tuple[int, ...], tuple[CharacterFraming, ...]]] = {
    "modbus-rtu": ((19200, 9600, 38400, 115200, 57600, 4800), ("8N2", "8E1", "8N1", "8O1")),
    "tenso-m": ((9600, 19200, 57600, 38400, 115200, 4800), ("8N1",)),
    "modbus-ascii": ((19200, 9600), ("7N2", "7E1", "8N2")),
}


def wires_to_try(
    place: str,
    protocols: Sequence[ProtocolName],
    bauds: Sequence[int],
    framings: Sequence[CharacterFraming],
    timeout_ms: int,
) -> list[Wire]:
    """An empty sequence stands for the usual ones."""
    if not place.startswith(("/", ".")):
        usual = sorted(_ON_NETWORK, key=lambda it: not (it == "ethernet-ip" and place.endswith(_ETHERNET_IP_PORT)))
        return [Wire(name="line1", protocol=it, tcp=place, timeout_ms=timeout_ms) for it in protocols or usual]
    ranked = []
    for protocol in (it for it in protocols or _ON_SERIAL if it not in NETWORK_PROTOCOLS):
        own_bauds, own_framings = _ON_SERIAL[protocol]
        for (first, baud), (second, framing) in product(
            enumerate(bauds or own_bauds), enumerate(framings or own_framings)
        ):
            if framing[0] == "8" or protocol == "modbus-ascii":
                wire = Wire(
                    name="line1", protocol=protocol, serial=place, baud=baud, framing=framing, timeout_ms=timeout_ms
                )
                ranked.append((first + second, wire))
    return [wire for _, wire in sorted(ranked, key=lambda entry: entry[0])]
