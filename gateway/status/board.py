"""Gathers the facts of all parts into one report."""

import asyncio
import math
import socket
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice

from gateway import __version__
from gateway.history.alarms.transition import Transition
from gateway.history.service import History
from gateway.languages.catalogues import Language, words
from gateway.plant.plant import Plant
from gateway.plant.reloads import ReloadRecord
from gateway.plant.scale import Scale
from gateway.plant.verifications import Verified
from gateway.status import faults
from gateway.status.buses import SAMPLE_S, BusHealth, BusMonitor, bus_row
from gateway.status.faults import FaultEntry, Severity
from gateway.status.opcua import opcua_faults, opcua_row
from gateway.status.reader import Reader, Row
from gateway.status.scales import scale_row, scale_view
from gateway.times import SECOND

_MOST_ALARMS = 20


class StatusBoard:
    """A report is made in one go, without waiting, so no weight in it can grow old while the rest is gathered."""

    def __init__(
        self,
        plant: Plant,
        language: Language = "en",
        *,
        history: History | None = None,
        reloads: ReloadRecord | None = None,
        opcua: Callable[[], Row] | None = None,
    ) -> None:
        """A part that is not given is null in the report."""
        self.plant = plant
        self.history = history
        self.language = language
        """Of the settings, for a reader who names none."""
        self.page_problem = ""
        """Why the status page is not listening, though the settings ask for it."""
        self._reloads = reloads or ReloadRecord()
        self._opcua = opcua
        self._buses = BusMonitor()
        self._timer: asyncio.TimerHandle | None = None

    async def start(self) -> None:
        self._sample()

    async def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def report(self, reader: Reader, healths: dict[str, BusHealth] | None = None) -> Row:
        """`healths` hold no weight, so they may be from a moment ago."""
        plant, opcua = self.plant, self._opcua() if self._opcua else None
        scales_on = self._scales_by_bus()
        if healths is None or healths.keys() != plant.buses.keys():
            healths = self.bus_healths()
        found = [*self._gateway_faults(opcua, reader)]
        found += (fault for scale in plant.scales.values() for fault in faults.scale_faults(scale, reader))
        found += (fault for name in healths for fault in faults.bus_faults(name, healths[name], scales_on[name]))
        found.sort(key=lambda fault: fault.severity is Severity.WARNING)
        return {
            "version": __version__,
            "scales": [scale_row(scale, reader) | self._verification(scale) for scale in plant.scales.values()],
            "buses": [
                bus_row(bus, healths[name], reader, is_behind=name in plant.supervisor.behind)
                for name, bus in plant.buses.items()
            ],
            "box": socket.gethostname(),
            "time": time.time(),
            "language": reader.language,
            "fault_count": sum(fault.severity is Severity.FAULT for fault in found),
            "faults": [fault.row(reader) for fault in found],
            "opcua": opcua and opcua_row(opcua, reader),
            "storage": self._storage_row(reader),
            "reload": self._reload_row(),
            "recent_alarms": self._recent_alarms(reader),
        }

    def scale_report(self, scale: Scale, reader: Reader) -> Row:
        return {
            **scale_view(scale, reader),
            **self._verification(scale),
            "language": reader.language,
            "recent_alarms": self._recent_alarms(reader, scale.name),
        }

    def bus_healths(self) -> dict[str, BusHealth]:
        scales_on, behind = self._scales_by_bus(), self.plant.supervisor.behind
        return {
            name: self._buses.health(bus, scales_on[name], is_behind=name in behind)
            for name, bus in self.plant.buses.items()
        }

    def good_until(self) -> float:
        """When, on `clock.now()`, the first of the present weights becomes too old to hand out."""
        ends = (
            reading.at.asked + scale.stale_s
            for scale in self.plant.scales.values()
            if (reading := scale.reading).state.has_weight
        )
        return min(ends, default=math.inf)

    def _verification(self, scale: Scale) -> Row:
        verified, at = self.plant.verifications.standing(scale.plan.wire, scale.settings)
        return {"verified": verified is Verified.YES, "verification": verified.value, "verified_at": at}

    def _sample(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(SAMPLE_S, self._sample)
        self._buses.sample(self.plant.buses.values())

    def _scales_by_bus(self) -> dict[str, list[Scale]]:
        scales_on = defaultdict(list)
        for scale in self.plant.scales.values():
            if scale.settings.enabled:
                scales_on[scale.settings.bus].append(scale)
        return scales_on

    def _gateway_faults(self, opcua: Row | None, reader: Reader) -> Iterator[FaultEntry]:
        yield from faults.polling_faults(is_alive=self.plant.supervisor.is_alive)
        yield from faults.reload_faults(self._reloads.last)
        if self.history:
            yield from faults.storage_faults(self.history.storage)
        if opcua:
            yield from opcua_faults(opcua["problems"], reader)
        if self.page_problem:
            yield FaultEntry(kind="page", name=words("Status page"), severity=Severity.FAULT, detail=self.page_problem)

    def _storage_row(self, reader: Reader) -> Row | None:
        if self.history is None:
            return None
        storage = self.history.storage
        return storage.snapshot() | {"detail": reader.explain(storage.detail).detail}

    def _reload_row(self) -> Row | None:
        last = self._reloads.last
        if last is None:
            return None
        return {"at": last.at, "refused": last.refused, "needs_restart": list(last.needs_restart)}

    def _recent_alarms(self, reader: Reader, source: str | None = None) -> list[Row]:
        """Each time that one was raised or cleared, newest first. Acknowledgements, with their users, are left out."""
        transitions = reversed(self.history.alarms.recent if self.history else ())
        changes = (
            transition
            for transition in transitions
            if transition.time == transition.active_changed_at and source in (None, transition.source)
        )
        return [_alarm_row(transition, reader) for transition in islice(changes, _MOST_ALARMS)]


def _alarm_row(transition: Transition, reader: Reader) -> Row:
    return {
        "time": transition.time / SECOND,
        "source": transition.source,
        "name": transition.name,
        "active": transition.active,
        "message": reader.explain(transition.reason).sentence,
    }
