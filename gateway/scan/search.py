"""Asking each family's probe about each address. Nothing is written unless the user agrees."""

import contextlib
from collections.abc import AsyncIterator, Callable, Sequence
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from drivers.bus.bus import Bus
from drivers.bus.wire import Wire
from drivers.errors import DriverError, LinkDown, Refused
from drivers.probe import Found
from drivers.registry import PACKAGES, driver_type

_LIKELY_ADDRESSES = 3
_SILENCES = 2
_UNLIKELY_ADDRESS = 246


class Device(NamedTuple):
    address: int
    driver: str | None
    """None if it answers, but like none that we know."""
    scales: list[Found]


class Search:
    def __init__(self, step: Callable[[Wire, int], None], may_write: Callable[[int, str], bool]) -> None:
        self._step = step
        self._may_write = may_write
        self.heard_garbage = False

    async def run(self, wires: Sequence[Wire], addresses: Sequence[int]) -> tuple[Wire, list[Device]] | None:
        """All devices on a line share its settings, so the first that works is kept. Raises `LinkDown`."""
        refused: dict[Wire, LinkDown] = {}
        for some in (addresses[:_LIKELY_ADDRESSES], addresses[_LIKELY_ADDRESSES:]):
            for wire in (wire for wire in wires if wire not in refused and some):
                async with _opened(wire) as bus:
                    if not bus.connection.is_open:
                        refused[wire] = LinkDown(bus.connection.problem)
                        if len(refused) == len(wires) or wire.tcp:
                            raise refused[wires[0]] if wires[0] in refused else refused[wire]
                    elif devices := await self._survey(bus, some):
                        if not await self._ignores_addresses(bus):
                            devices += await self._survey(bus, addresses[addresses.index(some[-1]) + 1 :])
                        else:
                            del devices[1:]
                        return wire, [await self._settle(bus, device) for device in devices]
        return None

    async def _survey(self, bus: Bus, addresses: Sequence[int]) -> list[Device]:
        devices = []
        for address in addresses[:1] if bus.wire.protocol == "ethernet-ip" else addresses:
            self._step(bus.wire, address)
            if device := await self._identify(bus, address):
                devices.append(device)
        self.heard_garbage |= bus.counters.bad_frames > 0
        return devices

    async def _ignores_addresses(self, bus: Bus) -> bool:
        if bus.wire.protocol == "modbus-tcp":
            device = await self._identify(bus, _UNLIKELY_ADDRESS)
            return device is not None and device.driver is not None
        return bus.wire.protocol == "ethernet-ip"

    async def _identify(self, bus: Bus, address: int) -> Device | None:
        best: Device | None = None
        silences = 0
        for name, module in _probes(bus.wire).items():
            if address not in driver_type(name).addresses and bus.wire.protocol != "modbus-tcp":
                continue
            try:
                scales = await module.probe(bus, address)
            except Refused:
                scales = []
            except DriverError:
                if best is None and (silences := silences + 1) == _SILENCES:
                    break
                continue
            if scales and scales[0].sure:
                return Device(address, name, scales)
            if best is None or (scales and best.driver is None):
                best = Device(address, name if scales else None, scales)
        return best

    async def _settle(self, bus: Bus, device: Device) -> Device:
        """A family that only a write can prove comes last, and only where no other one fits."""
        for name, module in _probes(bus.wire).items():
            is_open = device.driver is None or (device.driver == name and not device.scales[0].sure)
            if is_open and hasattr(module, "WRITE_WARNING") and self._may_write(device.address, module.WRITE_WARNING):
                with contextlib.suppress(DriverError):
                    if scales := await module.probe_by_writing(bus, device.address):
                        return Device(device.address, name, scales)
        return device


def _probes(wire: Wire) -> dict[str, ModuleType]:
    spoken = (name for name in PACKAGES if wire.protocol in driver_type(name).protocols)
    return {name: import_module(f"{PACKAGES[name]}.probe") for name in spoken}


@contextlib.asynccontextmanager
async def _opened(wire: Wire) -> AsyncIterator[Bus]:
    bus = Bus(wire)
    bus.start()
    try:
        await bus.connection.tried.wait()
        yield bus
    finally:
        await bus.stop()
