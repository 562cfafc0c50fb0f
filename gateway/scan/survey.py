"""Going through the addresses of one open bus, whether it is the scan's own or the running gateway's."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Sequence
from dataclasses import dataclass, replace

from drivers import clock
from drivers.bus.bus import Bus
from drivers.probe import Target
from gateway.scan.findings import FoundScale, ScanOptions, Sighting, Technician, probes_for
from gateway.scan.identify import answers, identify, unhurried
from gateway.scan.plc import search_s7
from gateway.scan.settle import settle

OWN_UNITS = (255, 0)
"""On Modbus TCP, many devices answer only as one of these."""

_UNLIKELY_UNIT = 246
_SHARE_OF_A_LIVE_BUS = 0.6


@dataclass(frozen=True, kw_only=True)
class Survey:
    """One pass over a bus."""

    bus: Bus
    options: ScanOptions
    technician: Technician
    addresses: Sequence[int]
    heard: Collection[int] | None = None
    """The addresses that answered a sweep, if there was one. The others then get fewer further chances."""
    is_live: bool = False
    """The gateway polls this bus meanwhile, and must get its turns."""

    async def run(self) -> list[FoundScale]:
        """Raises `LinkDown`."""
        return await SURVEYS.get(self.bus.wire.protocol, _of_line)(self)

    def target(self, address: int) -> Target:
        return Target(self.bus, address, wait_s=self.options.timeout_ms / 1000)

    async def at(self, address: int) -> list[Sighting]:
        self.technician.progress(f"{self.bus.wire.protocol}, address {address}")
        tries = max(2, len(probes_for(self.bus.wire)))
        target = self.target(address)
        if self.heard is not None and address in self.heard:
            target, tries = unhurried(target), 2 * tries
        elif self.heard is not None:
            tries //= 2
        began = clock.now()
        if await answers(target, tries):
            return await identify(self.target(address), self.options.registers)
        if self.is_live:
            await asyncio.sleep((clock.now() - began) * (1 / _SHARE_OF_A_LIVE_BUS - 1))
        return []

    async def answers_as_any_unit(self, drivers: Collection[str]) -> bool:
        return any(sighting.driver in drivers for sighting in await self.at(_UNLIKELY_UNIT))

    async def settled(self, sightings: Sequence[Sighting]) -> list[FoundScale]:
        scales = []
        for sighting in sightings:
            found = await settle(sighting, self.options, self.technician)
            if sum(other.target.address == sighting.target.address for other in sightings) > 1:
                # Several images under one address are a PLC's copies.
                found = [replace(scale, keys={**scale.keys, "read_only": True}) for scale in found]
            scales += found
        return scales


async def _of_line(survey: Survey) -> list[FoundScale]:
    return await survey.settled([sighting for address in survey.addresses for sighting in await survey.at(address)])


async def _of_one_device(survey: Survey) -> list[FoundScale]:
    return await survey.settled(await survey.at(survey.addresses[0])) if survey.addresses else []


async def _of_modbus_tcp(survey: Survey) -> list[FoundScale]:
    """A device here may answer as any unit, or as 255 and 0 besides its own. It is listed once."""
    sightings: list[Sighting] = []
    as_any_unit: list[Sighting] | None = None
    for address in survey.addresses:
        earlier, here = list(sightings), await survey.at(address)
        if here and as_any_unit is None:
            as_any_unit = await survey.at(_UNLIKELY_UNIT)
        if here and as_any_unit and here[0].is_like(as_any_unit[0]) and here[0].driver is not None:
            return await survey.settled(here)
        for sighting in here:
            may_be_alias = address in OWN_UNITS or (as_any_unit and sighting.driver is None)
            if not (may_be_alias and any(map(sighting.is_like, earlier))):
                sightings.append(sighting)
    if any(sighting.driver for sighting in sightings):
        # A converter refuses for units that are not behind it, and has registers of its own.
        strangers = survey.addresses if as_any_unit else OWN_UNITS
        sightings = [each for each in sightings if each.driver or each.target.address not in strangers]
    return await survey.settled(sightings)


async def _of_tags(survey: Survey) -> list[FoundScale]:
    note = "A Logix controller is not scanned: take the tag's name from its project, and write it as in_address."
    return [FoundScale(address=None, driver=None, note=note)]


SURVEYS: dict[str, Callable[[Survey], Awaitable[list[FoundScale]]]] = {
    "modbus-tcp": _of_modbus_tcp,
    "ethernet-ip": _of_one_device,
    "s7": lambda survey: search_s7(survey.bus, survey.technician),
    "logix": _of_tags,
}
"""How each protocol is searched. One that is not named here is a line with addresses, and is swept first."""
