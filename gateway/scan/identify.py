"""Finding out, by reading only, what is at one address."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from types import ModuleType

from drivers import clock
from drivers.bus.bus import Bus
from drivers.bus.link import Link
from drivers.bus.wire import Wire
from drivers.errors import DriverError, LinkDown, NotSupported, Refused
from drivers.probe import UNANSWERED, Candidate, Target, patiently
from drivers.registry import driver_type
from gateway.scan.findings import Sighting, probes_for

USUAL_REGISTERS = (0, 1, 100, 1000, 1024, 256, 200, 300, 400, 500, 512, 2000, 2048, 4096, 50, 64, 20, 10, 16, 8)
"""Where people put an image, likeliest first."""

_SMALLEST_IMAGE = 2
_USUAL_TIMEOUT_S: float = Wire.model_fields["timeout_ms"].default / 1000
_REOPEN_S = 3.0


async def answers(target: Target, tries: int) -> bool:
    """Asks in the way of one family after another, since a device may ignore registers that it lacks."""
    for probe in islice(cycle(_families(target).values()), tries):
        await wait_until_open(target.bus)
        if await _answers_probe(probe, target):
            return True
        if not target.bus.connection.is_open:
            break  # It hung up, as some do for a unit that is not theirs.
    return False


async def _answers_probe(probe: ModuleType, target: Target) -> bool:
    peer = Link(target.bus, target.address).peer
    try:
        await probe.look(target)
    except UNANSWERED:
        return peer.slowest_s > 0  # An earlier request of the look may have been answered.
    except DriverError:
        pass  # A refusal is an answer too.
    return True


async def identify(target: Target, extra_registers: Sequence[int] = ()) -> list[Sighting]:
    """For an address that answers. There is more than one only where a PLC keeps copies of several devices."""
    usual = await _best_at(target, _families(target))
    may_hold_copies = target.bus.wire.protocol == "modbus-tcp" or extra_registers
    if usual and not (may_hold_copies and _registers(usual)):
        return [usual]
    sightings = [usual] if usual else []
    registers = list(dict.fromkeys((*extra_registers, *USUAL_REGISTERS)))
    for table in ("holding", "input"):
        if table == "holding" or not sightings:
            await _add_images([replace(target, register=register, table=table) for register in registers], sightings)
    # What only might be an image counts where it was asked for, or where there is nothing better.
    trusted = [each for each in sightings if each.is_sure or each is usual or each.target.register in extra_registers]
    return trusted or sightings[:1] or [Sighting(target=target)]


async def look_patiently(probe: ModuleType, target: Target) -> list[Candidate]:
    await wait_until_open(target.bus)
    try:
        return list(await patiently(partial(probe.look, unhurried(target))))
    except DriverError:
        return []


def unhurried(target: Target) -> Target:
    """A device that is known to be there gets as long as the gateway would give it."""
    return target if target.wait_s is None else replace(target, wait_s=max(target.wait_s, _USUAL_TIMEOUT_S))


async def wait_until_open(bus: Bus) -> None:
    """A connection that was closed comes back by itself. Raises `LinkDown` if it does not."""
    give_up = clock.now() + _REOPEN_S
    while not bus.connection.is_open:
        if clock.now() > give_up:
            raise LinkDown(bus.connection.problem)
        await asyncio.sleep(0.02)


async def _add_images(places: Sequence[Target], sightings: list[Sighting]) -> None:
    families = {name: probe for name, probe in _families(places[0]).items() if hasattr(probe, "HAS_IMAGE")}
    for place in places if families and places[0].bus.wire.protocol.startswith("modbus") else ():
        taken = {register for sighting in sightings for register in _registers(sighting)}
        if not place.place_keys or place.register in taken or not await _is_readable(place):
            continue
        if (sighting := await _best_at(place, families)) and taken.isdisjoint(_registers(sighting)):
            sightings.append(sighting)


async def _is_readable(place: Target) -> bool:
    if place.could_act(_SMALLEST_IMAGE):
        return False
    await wait_until_open(place.bus)
    try:
        await patiently(partial(place.image(_SMALLEST_IMAGE).read, 0, _SMALLEST_IMAGE))
    except DriverError as error:
        # A device that objects only to the length may still have an image here.
        return isinstance(error, Refused) and not isinstance(error, NotSupported)
    return True


async def _best_at(target: Target, families: dict[str, ModuleType]) -> Sighting | None:
    """A long image may look like another family's registers by chance, so an image that is sure wins."""
    sightings = [
        Sighting(target=target, driver=name, candidates=candidates)
        for name, probe in families.items()
        if (candidates := await look_patiently(probe, target))
    ]
    return max(sightings, key=lambda sighting: (sighting.is_sure, bool(_registers(sighting))), default=None)


def _registers(sighting: Sighting) -> set[int]:
    return {register for candidate in sighting.candidates for register in candidate.registers}


def _families(target: Target) -> dict[str, ModuleType]:
    wire = target.bus.wire
    any_unit = wire.protocol == "modbus-tcp"
    probes = probes_for(wire).items()
    return {name: probe for name, probe in probes if any_unit or target.address in driver_type(name).addresses}
