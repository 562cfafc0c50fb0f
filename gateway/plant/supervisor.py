"""Notices poll tasks that hang or die, and buses that cannot keep up."""

import asyncio
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import structlog

from drivers import clock
from gateway.plant.ages import AgeWatch
from gateway.plant.device import Device

_ROUND_S = 0.5
_STUCK_S = 150.0
_LOAD_WINDOW_S = 10.0
_LATE_SHARE = 0.1

log = structlog.get_logger()


class _PollCounts(NamedTuple):
    polls: int
    late: int


class Supervisor:
    """It runs on timers, not as a task, and sets its next timer first: nothing that it calls can end it."""

    def __init__(
        self, devices: Mapping[Hashable, Device], ages: AgeWatch, on_new_pace: Callable[[], None] | None = None
    ) -> None:
        """`on_new_pace` is called when a driver has measured how often its device renews its data."""
        self._on_new_pace = on_new_pace
        self._paces: list[float] = []
        self._ages = ages
        self._devices = devices
        self._timer: asyncio.TimerHandle | None = None
        self._counted_at = self._checked_at = clock.now()
        self._counts: WeakKeyDictionary[Device, _PollCounts] = WeakKeyDictionary()
        self.behind: list[str] = []
        """The buses whose polls are slower than their settings ask."""

    def start(self) -> None:
        self._check_devices()

    def stop(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = None

    @property
    def is_alive(self) -> bool:
        """Polling goes on, whether or not any device answers."""
        now = clock.now()
        return (
            self._timer is not None
            and now - self._checked_at < 10 * _ROUND_S
            and not any(device.is_stuck(now - _STUCK_S) for device in self._devices.values())
        )

    def _check_devices(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(_ROUND_S, self._check_devices)
        self._ages.check()
        now = clock.now()
        for device in self._devices.values():
            device.supervise(now)
        paces = [device.driver.update_s for device in self._devices.values()]
        if paces != self._paces and self._on_new_pace is not None:
            self._paces = paces
            self._on_new_pace()
        if now - self._counted_at >= _LOAD_WINDOW_S:
            self._counted_at = now
            self._check_load()
        self._checked_at = now

    def _check_load(self) -> None:
        behind = set()
        for device in self._devices.values():
            earlier = self._counts.get(device, _PollCounts(polls=0, late=0))
            self._counts[device] = now = _PollCounts(polls=device.polls, late=device.late_polls)
            if now.late - earlier.late > max(3, _LATE_SHARE * (now.polls - earlier.polls)):
                behind.add(device.bus.wire.name)
        if behind and not self.behind:
            fix = "raise poll_ms or baud, or spread the scales over more lines or boxes"
            log.warning("polls are slower than poll_ms asks", buses=sorted(behind)[:10], fix=fix)
        elif self.behind and not behind:
            log.info("polls keep to poll_ms again")
        self.behind = sorted(behind)
