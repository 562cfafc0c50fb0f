"""All buses, devices and scales, kept in step with the settings."""

import asyncio
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from drivers.bus.bus import Bus
from drivers.bus.threads import in_own_thread
from drivers.commands import Outcome
from drivers.reading import Reading, Stamp, State
from gateway.languages.catalogues import Language
from gateway.plant.admission import SWITCHED_OFF
from gateway.plant.ages import AgeWatch
from gateway.plant.budget import BusBudget
from gateway.plant.commands import OrderQueue
from gateway.plant.device import Device, PolledDevice
from gateway.plant.learned import LearnedFile, identity_of
from gateway.plant.observer import Observers
from gateway.plant.orders import Caller, Job, Journal, NoJournal
from gateway.plant.overheard import OverheardDevice
from gateway.plant.scale import Scale
from gateway.plant.slicing import in_slices, together
from gateway.plant.supervisor import Supervisor
from gateway.plant.verifications import Verifications
from gateway.settings.devices import DevicePlan, plan_devices
from gateway.settings.model import Settings
from gateway.settings.scale import ScaleSettings

_DEFAULT_STALE_S = 3.0
_TURNAROUND_S = 0.01


class Plant:
    """The scales exist from the start, so that views can be built on them. Nothing is opened until `start`."""

    def __init__(self, settings: Settings, journal: Journal | None = None) -> None:
        self.observers = Observers()
        self.scales: dict[str, Scale] = {}
        """In the order of the settings file."""
        self.buses: dict[str, Bus] = {}
        self.devices: dict[Hashable, Device] = {}
        self._ages = AgeWatch(lambda: [*self.scales.values(), *self.devices.values()])
        self.check_ages = self._ages.check
        """For a view that keeps copies: call it just before handing one out. It tells observers what is too old."""
        self.supervisor = Supervisor(self.devices, self._ages, self._share_buses)
        self.verifications = Verifications(settings.state_dir)
        self._journal = journal or NoJournal()
        self._learned = LearnedFile(settings.state_dir)
        self._queues: dict[str, OrderQueue] = {}
        self._gateway_queues: dict[str, OrderQueue] = {}
        self._budgets: dict[str, BusBudget] = {}
        plans = plan_devices(settings.bus, settings.scale)
        self._learned.keep_only(set(map(identity_of, plans.values())))
        self._unstarted = [part for key, plan in plans.items() for part in self._build(key, plan)]
        for scale in settings.scale:
            self._arrange(scale.name, settings.language)
        self._share_buses()

    def start(self) -> None:
        for part in self._unstarted:
            self._start(part)
        self._unstarted = []
        self._ages.expect(0.0)
        self._learned.start()
        self.supervisor.start()

    def wind_down(self) -> None:
        """Just before `stop`: leave the buses to the last orders, such as those that cancel a calibration."""
        for device in self.devices.values():
            device.wind_down()

    async def stop(self) -> None:
        """Orders end first, while their devices are still polled."""
        await asyncio.gather(*(queue.stop() for queue in (*self._queues.values(), *self._gateway_queues.values())))
        self.supervisor.stop()
        self._ages.stop()
        await asyncio.gather(self._learned.stop(), *(device.stop() for device in self.devices.values()))
        await asyncio.gather(*(bus.stop() for bus in self.buses.values()))

    def submit(self, job: Job, arguments: tuple[object, ...], caller: Caller, *, name: str) -> asyncio.Future[Outcome]:
        """Like `Scale.submit`, for a job that concerns no scale. `name` stands for the scale's in the journal."""
        queue = self._gateway_queues.setdefault(name, OrderQueue(name, None, self._journal, self.observers))
        return queue.submit(job, arguments, caller)

    async def apply(self, settings: Settings) -> None:
        """Touch only what differs. One call at a time."""
        plans = await in_own_thread(partial(plan_devices, settings.bus, settings.scale))
        outdated = [key async for key, device in in_slices(self.devices.items()) if device.plan != plans.get(key)]
        await self._retire([self.devices[key] for key in outdated])
        retired = [self.devices.pop(key) for key in outdated]
        async for key, plan in in_slices(plans.items()):
            if key not in self.devices:
                self._withdraw_changed(plan)
        await self._remove_unwanted(settings, plans.values())
        self._learned.keep_only({identity_of(plan) async for plan in in_slices(plans.values())})
        new = [part async for key, plan in in_slices(plans.items()) for part in self._build(key, plan)]
        async for scale in in_slices(settings.scale):
            self._arrange(scale.name, settings.language)
        self._share_buses()
        async for part in in_slices(new):
            self._start(part)
        self._ages.expect(0.0)
        # Held until here, so that a successor inherits what the bus knows of its station's unanswered requests.
        async for device in in_slices(retired):
            device.discard()

    def _withdraw_changed(self, plan: DevicePlan) -> None:
        """A changed scale's last reading may be of another device, or in another unit.

        It waits as starting, and does not go offline however long a large plant takes to be rebuilt.
        """
        for settings in plan.scales:
            if (scale := self.scales.get(settings.name)) is not None and not _fits(scale, settings, plan):
                scale.device = None
                scale.publish(Reading(state=State.STARTING, at=Stamp.now()))

    async def _remove_unwanted(self, settings: Settings, plans: Iterable[DevicePlan]) -> None:
        in_use = {plan.wire async for plan in in_slices(plans) if any(scale.enabled for scale in plan.scales)}
        unused = [name async for name, bus in in_slices(self.buses.items()) if bus.wire not in in_use]
        removed = self.scales.keys() - {scale.name for scale in settings.scale}
        await asyncio.gather(
            together(self._remove_bus(name) for name in unused),
            together(self._queues[name].stop() for name in removed),
        )
        async for name in in_slices(removed):
            self._remove_scale(name)

    async def _remove_bus(self, name: str) -> None:
        del self._budgets[name]
        bus = self.buses.pop(name)
        await bus.stop()
        bus.discard()

    def _remove_scale(self, name: str) -> None:
        scale = self.scales.pop(name)
        self.observers.tell("scale_removed", scale)
        # The collector leaves old objects alone, so their circles must be cut.
        self._queues.pop(name).discard()
        scale.discard()

    async def _retire(self, devices: Sequence[Device]) -> None:
        """Orders under way are seen to their end, which can take a minute. Until then every device goes on working."""
        while running := [task for device in devices for task in self._drain(device)]:
            await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
        for device in devices:
            device.is_retiring = True
        await together(device.stop(gently=True) for device in devices)

    def _drain(self, device: Device) -> list[asyncio.Task[Outcome]]:
        """Its orders under way. Once it has had one it takes only urgent ones, so that the reload comes to an end."""
        running = [task for scale in device.scales for task in self._queues[scale.name].drain()]
        device.is_retiring |= bool(running)
        return running

    def _start(self, part: Bus | Device) -> None:
        part.start()
        if isinstance(part, Device):
            for scale in part.scales:
                scale.start_ageing()

    def _build(self, key: Hashable, plan: DevicePlan) -> list[Bus | Device]:
        """Returns what is new, and has to be started."""
        new: list[Bus | Device] = []
        if key in self.devices:
            return new
        if scales := [scale for each in plan.scales if (scale := self._scale_for(each, plan)).settings.enabled]:
            if plan.wire.name not in self.buses:
                new.append(self.buses.setdefault(plan.wire.name, Bus(plan.wire)))
                self._budgets[plan.wire.name] = BusBudget()
            new.append(self.devices.setdefault(key, self._device_for(plan, scales)))
        return new

    def _arrange(self, name: str, language: Language) -> None:
        """Move a scale behind those that the settings name before it, and have it speak their language."""
        scale = self.scales[name] = self.scales.pop(name)
        if scale.language != language:
            scale.language = language
            self.observers.tell("commands_changed", scale)

    def _device_for(self, plan: DevicePlan, scales: Sequence[Scale]) -> Device:
        bus, budget = self.buses[plan.wire.name], self._budgets[plan.wire.name]
        driver = plan.driver(bus, replace(plan.setup, learned=self._learned.facts_for(plan)))
        device: Device
        if bus.wire.listen_only:
            device = OverheardDevice(plan, bus, driver, scales)
        else:
            device = PolledDevice(plan, bus, driver, scales, budget)
        for scale in scales:
            scale.device = device
        return device

    def _scale_for(self, settings: ScaleSettings, plan: DevicePlan) -> Scale:
        scale = self.scales.get(settings.name)
        if scale is None:
            scale = self.scales[settings.name] = Scale(settings, plan, self.observers, self._ages)
            scale.orders = self._queues[scale.name] = OrderQueue(scale.name, scale, self._journal, self.observers)
            event = "scale_added"
        elif _fits(scale, settings, plan):
            scale.plan = plan
            return scale
        else:
            scale.configure(settings, plan)
            event = "scale_changed"
        self.observers.tell(event, scale)
        if not settings.enabled:
            scale.publish(Reading(state=State.OUT_OF_SERVICE, at=Stamp.now(), detail=SWITCHED_OFF()))
        return scale

    def _share_buses(self) -> None:
        """A scale's normal cycle is no shorter than one round of its bus."""
        round_s = dict.fromkeys(self.buses, 0.0)
        for budget in self._budgets.values():
            budget.devices = 0
        for device in self.devices.values():
            bus = device.bus
            self._budgets[bus.wire.name].devices += 1
            round_s[bus.wire.name] += device.driver.poll_requests * bus.wire.pause_ms / 1000
            if bus.character_s:
                round_s[bus.wire.name] += device.driver.poll_bytes * bus.character_s + _TURNAROUND_S
        for device in self.devices.values():
            for scale in device.scales:
                cycle_s = max(scale.settings.poll_ms / 1000, device.driver.update_s, round_s[device.bus.wire.name])
                stale_ms = scale.settings.stale_ms
                scale.stale_s = max(_DEFAULT_STALE_S, 3 * cycle_s) if stale_ms is None else stale_ms / 1000


def _fits(scale: Scale, settings: ScaleSettings, plan: DevicePlan) -> bool:
    return scale.settings == settings and scale.plan.wire == plan.wire and scale.catalog is plan.catalog(settings)
