"""Finding the setting under which a line answers, on a port that the scan holds alone."""

import contextlib
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, replace

from drivers.bus.bus import Bus
from drivers.bus.wire import Wire
from drivers.errors import LinkDown
from gateway.scan.findings import FoundScale, ScanOptions, Technician
from gateway.scan.identify import answers
from gateway.scan.survey import OWN_UNITS, SURVEYS, Survey
from gateway.scan.sweep import Echoes, Sweep, greetings_for

_LISTEN_S = 0.6
_LIKELY_ADDRESSES = 3
_RECHECK_PAUSE_S = 0.02


@dataclass(frozen=True, kw_only=True)
class _Round:
    addresses: slice
    settings: slice
    greetings: slice
    pause_s: float
    """It differs between rounds, so that a reply which one request drowned is heard the next time."""


_ALL, _FIRST, _LAST = slice(None), slice(1), slice(-1, None)
_ROUNDS = (
    _Round(addresses=slice(_LIKELY_ADDRESSES), settings=_ALL, greetings=_ALL, pause_s=0.025),
    _Round(addresses=_ALL, settings=_ALL, greetings=_FIRST, pause_s=0.004),
    _Round(addresses=_ALL, settings=_ALL, greetings=_LAST, pause_s=0.008),
    _Round(addresses=_ALL, settings=slice(3), greetings=_ALL, pause_s=0.015),
)


def addresses_on(wire: Wire, asked: Sequence[int]) -> list[int]:
    """On a serial line 0 is a broadcast, which nothing answers."""
    if wire.protocol == "modbus-tcp":
        return list(dict.fromkeys((*asked, *OWN_UNITS)))
    return [address for address in asked if address]


class Search:
    """All devices on a line share its settings, so the first that works is kept."""

    def __init__(self, options: ScanOptions, technician: Technician) -> None:
        self._options = options
        self._technician = technician
        self._refused: dict[Wire, LinkDown] = {}
        self._cleared: dict[Wire, set[int]] = {}
        self._has_listened = False
        self.heard_garbage = False

    async def run(self, wires: Sequence[Wire]) -> tuple[Wire, list[FoundScale]] | None:
        """Raises `LinkDown` and `LineInUse`."""
        for number, round_ in enumerate(_ROUNDS):
            doubtful: dict[Wire, Echoes] = {}
            for wire in [wire for wire in wires[round_.settings] if wire not in self._refused]:
                try:
                    if wire.protocol in SURVEYS:
                        scales = await self._ask_directly(wire, number)
                    else:
                        echoes = doubtful[wire] = await self._sweep(wire, round_)
                        scales = await self._survey_line(wire, echoes.answered) if echoes.answered else []
                except LinkDown as error:
                    self._give_up(wire, error, wires)
                    continue
                if scales:
                    return wire, scales
            for wire, echoes in doubtful.items():
                if (answered := await self._who_answers(wire, echoes)) and (
                    scales := await self._survey_line(wire, answered)
                ):
                    return wire, scales
        return None

    def _give_up(self, wire: Wire, error: LinkDown, wires: Sequence[Wire]) -> None:
        """A port may refuse one framing, and a device may hang up on one protocol. All of them means the place."""
        self._refused[wire] = error
        if len(self._refused) == len(wires):
            raise self._refused[wires[0]]

    async def _sweep(self, wire: Wire, round_: _Round) -> Echoes:
        self._technician.progress(f"{wire.protocol} {wire.baud} {wire.framing}" if wire.serial else wire.protocol)
        addresses = addresses_on(wire, self._options.addresses)[round_.addresses]
        async with Sweep(wire) as sweep:
            if not self._has_listened:
                self._has_listened = True
                await sweep.listen(_LISTEN_S)
            return await sweep.run(addresses, greetings_for(wire)[round_.greetings], round_.pause_s)

    async def _who_answers(self, wire: Wire, echoes: Echoes) -> set[int]:
        """Garbage may be a reply that collided with the next request, so those who may have sent it are asked alone."""
        cleared = self._cleared.setdefault(wire, set())
        suspects = sorted(echoes.suspects - cleared)
        if not suspects:
            return set()
        self.heard_garbage = True
        async with _opened(wire) as bus:
            survey = self._survey(bus, suspects)
            for address in suspects:
                self._technician.progress(f"{wire.protocol}, address {address}")
                if await answers(survey.target(address), tries=2):
                    return {address}
        cleared.update(suspects)
        return set()

    async def _survey_line(self, wire: Wire, answered: set[int]) -> list[FoundScale]:
        addresses = addresses_on(wire, self._options.addresses)
        async with Sweep(wire) as sweep:
            echoes = await sweep.run(addresses, greetings_for(wire), _RECHECK_PAUSE_S)
        async with _opened(wire) as bus:
            return await replace(self._survey(bus, addresses), heard=answered | echoes.answered).run()

    async def _ask_directly(self, wire: Wire, round_number: int) -> list[FoundScale]:
        """A network protocol is not swept, since a converter would queue the requests. It gets two rounds."""
        addresses = addresses_on(wire, self._options.addresses)
        likely = addresses_on(wire, self._options.addresses[:_LIKELY_ADDRESSES])
        if round_number > 1:
            return []
        async with _opened(wire) as bus:
            survey = self._survey(bus, addresses)
            if round_number == 0 and wire.protocol == "modbus-tcp":
                for address in likely:
                    if await answers(survey.target(address), tries=2):
                        break
                else:
                    return []
            return await survey.run()

    def _survey(self, bus: Bus, addresses: Sequence[int]) -> Survey:
        return Survey(bus=bus, options=self._options, technician=self._technician, addresses=addresses)


@contextlib.asynccontextmanager
async def _opened(wire: Wire) -> AsyncIterator[Bus]:
    bus = Bus(wire)
    bus.start()
    try:
        await bus.connection.tried.wait()
        if not bus.connection.is_open:
            raise LinkDown(bus.connection.problem)
        yield bus
    finally:
        await bus.stop()
