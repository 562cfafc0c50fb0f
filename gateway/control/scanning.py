"""The daemon's side of `weighgate scan`: searching a line that it holds, between its polls."""

from dataclasses import asdict, replace

import structlog

from drivers.bus.bus import Bus
from drivers.calibration import Abandoned
from drivers.commands import Outcome, Status
from drivers.errors import LinkDown
from drivers.image import ImageOptions
from drivers.items import Field, Kind, Role
from gateway.control.conversation import Conversation
from gateway.control.protocol import ControlError, Message
from gateway.plant.orders import Job, Order
from gateway.plant.plant import Plant
from gateway.scan.findings import FoundScale, ScanOptions, probes_for
from gateway.scan.identify import look_patiently
from gateway.scan.search import addresses_on
from gateway.scan.survey import OWN_UNITS, Survey
from gateway.scan.wires import same_place
from gateway.settings.devices import DevicePlan
from gateway.settings.scale import GATEWAY

_ANSWER_S = 1800.0
_SHARE_OF_STALE = 0.25
"""Of the shortest `stale_ms` on the bus: so long may one request of the scan hold the polls up."""

log = structlog.get_logger()


async def _allow(order: Order) -> Outcome:
    return Outcome(Status.GOOD)


_ALLOW_WRITE = Job(
    "Scan.AllowWrite",
    _allow,
    Role.ENGINEER,
    fields=(Field("Bus", Kind.TEXT, "The bus that is scanned."), Field("Address", Kind.INTEGER, "Where it may write.")),
)


class _RemoteTechnician:
    def __init__(self, conversation: Conversation, plant: Plant, bus_name: str) -> None:
        self._conversation = conversation
        self._plant = plant
        self._bus_name = bus_name

    async def allowed_write(self, address: int) -> None:
        await self._plant.submit(_ALLOW_WRITE, (self._bus_name, address), self._conversation.caller, name=GATEWAY)

    def progress(self, text: str) -> None:
        if self._conversation.is_gone:
            raise Abandoned
        self._conversation.send(progress=text)

    def say(self, text: str) -> None:
        self._conversation.send(say=text)

    async def ask(self, question: str) -> str:
        self._conversation.send(ask=question, secret=False)
        message = await self._conversation.receive(_ANSWER_S)
        if message is None:
            raise Abandoned
        return str(message.get("answer") or "")


class Scans:
    """One scan at a time on each bus."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._busy: set[Bus] = set()

    async def scan(self, conversation: Conversation, request: Message) -> Message | None:
        """None if the gateway does not hold that place."""
        bus = next((bus for bus in self._plant.buses.values() if same_place(bus.wire.place, request["place"])), None)
        if bus is None:
            return None
        self._check(bus, request)
        given = request["options"]
        options = ScanOptions(**given | {key: tuple(given[key]) for key in ("addresses", "registers")})
        self._busy.add(bus)
        log.info("scanning a bus", bus=bus.wire.name, user=conversation.caller.user)
        try:
            scales = await self._survey(bus, options, _RemoteTechnician(conversation, self._plant, bus.wire.name))
        except LinkDown as error:
            raise ControlError(str(error)) from None
        except Abandoned:
            raise ControlError("The scan was given up.") from None
        finally:
            self._busy.discard(bus)
        return {"wire": bus.wire.model_dump(exclude_unset=True), "scales": [asdict(scale) for scale in scales]}

    def _check(self, bus: Bus, request: Message) -> None:
        wire = bus.wire
        if wire.listen_only:
            raise ControlError(f"The bus {wire.name} only listens, because another master polls it: it is not scanned.")
        if bus in self._busy:
            raise ControlError(f"The bus {wire.name} is being scanned from another terminal: wait until that ends.")
        if not bus.connection.is_open:
            raise ControlError(bus.connection.problem)
        for key, wanted in request["line"].items():
            if wanted and getattr(wire, key) not in (None, *wanted):
                raise ControlError(
                    f"The gateway polls this line as {wire.name} with {key} {getattr(wire, key)}, and all devices on a "
                    f"line must agree: leave --{key} out, or stop the gateway to try another."
                )

    async def _survey(self, bus: Bus, options: ScanOptions, technician: _RemoteTechnician) -> list[FoundScale]:
        wire = bus.wire
        technician.say(f"The gateway polls this line as {wire.name}, so the scan goes between its polls.")
        polled = [scale for scale in self._plant.scales.values() if scale.plan.wire == wire]
        longest_ms = min((round(1000 * _SHARE_OF_STALE * scale.stale_s) for scale in polled), default=0)
        if options.timeout_ms > (longest_ms := max(longest_ms, ScanOptions.timeout_ms)):
            technician.say(f"It waits only {longest_ms} ms for a reply, or the weights on this line would go stale.")
            options = replace(options, timeout_ms=longest_ms)
        plans = {scale.plan.scales: scale.plan for scale in polled}
        known = {plan.setup.address for plan in plans.values()}
        free = [address for address in addresses_on(wire, options.addresses) if address not in known]
        if wire.protocol not in ("modbus-rtu", "modbus-ascii", "modbus-tcp", "tenso-m"):
            free = []
        survey = Survey(bus=bus, options=options, technician=technician, addresses=free, is_live=True)
        scales = []
        for plan in plans.values():
            technician.say(f"In the settings already: {', '.join(scale.name for scale in plan.scales)}.")
            if plan.setup.address in options.addresses:
                scales += await _further_channels(plan, survey)
        if wire.protocol == "modbus-tcp":
            # There a known device may answer as other units too.
            if await survey.answers_as_any_unit({plan.scales[0].driver for plan in plans.values()}):
                return scales
            survey = replace(survey, addresses=[address for address in free if address not in OWN_UNITS])
        return scales + await survey.run()


async def _further_channels(plan: DevicePlan, survey: Survey) -> list[FoundScale]:
    """Of a device that is being polled. It is asked only in its own way, so that no reply can be mistaken."""
    first, options = plan.scales[0], plan.setup.options
    if not options.per_scale or not isinstance(options, ImageOptions) or first.address is None:
        return []
    target = replace(survey.target(first.address), register=options.in_register, table=options.in_table, wait_s=None)
    shared = options.model_dump(mode="json", exclude_unset=True) | ({"read_only": True} if first.read_only else {})
    scales = []
    for candidate in await look_patiently(probes_for(plan.wire)[first.driver], target):
        keys = shared | {key: candidate.keys[key] for key in options.per_scale if key in candidate.keys}
        if not any(
            all(getattr(scale.options, key) == keys.get(key) for key in options.per_scale) for scale in plan.scales
        ):
            scales.append(
                FoundScale(
                    address=first.address, driver=first.driver, note=candidate.note, keys=keys, sure=True, complete=True
                )
            )
    return scales
