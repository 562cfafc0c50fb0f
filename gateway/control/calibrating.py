"""The daemon's side of `weighgate calibrate`. It runs here, so that it can tidy up when the terminal goes."""

from drivers.items import Gate
from gateway.control.conversation import Conversation
from gateway.control.guide import TerminalGuide, named
from gateway.control.protocol import ControlError, Message
from gateway.plant.plant import Plant
from gateway.plant.scale import Scale


class Calibrations:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._busy: set[Scale] = set()

    async def calibrate(self, conversation: Conversation, request: Message) -> bool:
        scale = named(self._plant.scales, request.get("scale"), "scale")
        plan = scale.plan
        procedure = plan.driver.calibration(plan.setup, scale.channel)
        if plan.setup.read_only or not scale.settings.device_items:
            raise ControlError("A scale with read_only = true or device_items = false cannot be calibrated from here.")
        if procedure is None:
            raise ControlError(
                f"A {plan.driver.title} with these settings cannot be calibrated remotely: use its keys."
            )
        if Gate.CALIBRATION not in scale.settings.allow:
            raise ControlError('Calibration is off for this scale: add allow = ["calibration"] to it, and reload.')
        if not scale.online:
            raise ControlError(f"The scale is not answering. {scale.detail}")
        if any(other.device is scale.device for other in self._busy):
            raise ControlError("This device is being calibrated from another terminal: finish that first.")
        self._busy.add(scale)
        try:
            return await procedure(TerminalGuide(conversation, scale))
        finally:
            self._busy.discard(scale)
