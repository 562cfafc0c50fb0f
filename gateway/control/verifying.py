"""The daemon's side of `weighgate verify`: the frames of each step, and noting the result. It judges nothing."""

import asyncio
import contextlib
import time
from dataclasses import replace

import structlog

from drivers import clock
from drivers.errors import DriverError
from drivers.guesses import Keys
from gateway.capture.capture import CapturedScale
from gateway.control import operating
from gateway.control.capturing import FrameSender, capture_opening, captured
from gateway.control.conversation import Conversation
from gateway.control.dialogue import named
from gateway.control.protocol import ControlError, Message
from gateway.plant.device import Device, PolledDevice
from gateway.plant.plant import Plant
from gateway.plant.scale import Scale
from gateway.plant.verifications import Verified, fingerprint
from gateway.settings.devices import DevicePlan

_LOOK_S = 0.05
_LONGEST_STEP_S = 120.0
_UNKNOWN_KEYS = "The running gateway does not know the settings to try: restart it if it has been upgraded."

log = structlog.get_logger()


async def begin(plant: Plant, conversation: Conversation, request: Message) -> Message:
    scale = named(plant.scales, request.get("scale"), "scale")
    if not scale.settings.enabled:
        raise ControlError("This scale is switched off: remove enabled = false from it, and reload.")
    return capture_opening(scale.plan.wire, [scale]) | {
        "fingerprint": fingerprint(scale.plan.wire, scale.settings),
        "commands": sorted(scale.commands),
        "same_device": [each.name for each in scale.plan.scales if each.name != scale.name],
    }


async def record(plant: Plant, conversation: Conversation, request: Message) -> None:
    """Until the terminal hangs up. `other_keys` are further ways to ask a device that gives no weight."""
    scale, device = _unchanged(plant, request)
    present = CapturedScale(**captured(scale))
    try:
        other_plans = [present.listening_plan(scale.plan.wire, keys) for keys in request.get("other_keys", ())]
    except ValueError:
        raise ControlError(_UNKNOWN_KEYS) from None
    give_up = clock.now() + _LONGEST_STEP_S
    with FrameSender(device.bus, [scale], conversation) as sender:
        while not conversation.is_gone and clock.now() < give_up:
            _unchanged(plant, request)
            sender.send_changes()
            conversation.send(now=clock.now())
            if isinstance(device, PolledDevice) and not scale.reading.state.has_weight:
                for plan in other_plans:
                    await _read_once(device, plan)
            await asyncio.sleep(_LOOK_S)
            if scale.online:
                await device.next_look()  # A slow scale is polled sooner for it.


async def command(plant: Plant, conversation: Conversation, request: Message) -> Message:
    """Like `weighgate tare` and its kin, with the frames."""
    scale, device = _unchanged(plant, request)
    with FrameSender(device.bus, [scale], conversation):
        return await operating.command(plant, conversation, request)


async def end(plant: Plant, conversation: Conversation, request: Message) -> str:
    """Returns why the result could not be saved, or nothing. It also holds with the keys in `also_with`."""
    scale, _ = _unchanged(plant, request)
    result, user, also_with = Verified(request["result"]), conversation.caller.user, request["also_with"]
    fingerprints = [request["fingerprint"], *([_fingerprint_with(scale, also_with)] if also_with else [])]
    log.info("compared with its display", scale=scale.name, result=result.value, user=user)
    try:
        await plant.verifications.note(scale.name, result, at=time.time(), user=user, fingerprints=fingerprints)
    except OSError as error:
        return f"The gateway cannot save this result ({error.strerror}), so it will forget it when it restarts."
    return ""


def _fingerprint_with(scale: Scale, changes: Keys) -> str:
    try:
        return fingerprint(scale.plan.wire, CapturedScale(**captured(scale)).settings(changes))
    except ValueError:
        raise ControlError(_UNKNOWN_KEYS) from None


def _unchanged(plant: Plant, request: Message) -> tuple[Scale, Device]:
    scale = named(plant.scales, request.get("scale"), "scale")
    is_same = fingerprint(scale.plan.wire, scale.settings) == request["fingerprint"]
    if not is_same or not isinstance(scale.device, Device):
        raise ControlError("A reload has changed this scale: start verify again.")
    return scale, scale.device


async def _read_once(device: PolledDevice, plan: DevicePlan) -> None:
    """One poll of a driver that only reads. What counts is its frames: its reading goes nowhere."""
    async with device.poller.lend():
        guest = plan.driver(device.bus, replace(plan.setup, read_only=True))
        guest.link.is_guest = True
        try:
            with contextlib.suppress(DriverError):
                await guest.poll()
        finally:
            # Making a driver sets the bus's framing to its keys, so this sets it back.
            device.plan.driver(device.bus, replace(device.plan.setup, learned={}))
