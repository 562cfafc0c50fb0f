"""A calibration step: a read that acts, and may take a minute. The other devices of the line must not wait for it."""

from contextlib import suppress

from drivers.alfa3100 import codec, items
from drivers.alfa3100.menu import MenuWatch
from drivers.bus import modbus_pdu
from drivers.bus.bus import Traffic
from drivers.bus.frames import Request
from drivers.bus.link import Link
from drivers.bus.protocols import make_framing
from drivers.causes import Cause
from drivers.commands import Operation
from drivers.errors import BadReply, Busy, Deferred, NoReply, OutcomeUnknown, Refused
from drivers.reading import Reading, State, from_counts

_APPLY = "Calibration.Apply"
_STEPS_AT = {"Calibration.CaptureZero": 820, "Calibration.CaptureSpan": 830, _APPLY: 840}
_SLACK_STEPS = 3

_NOT_SHOWN = Cause(
    "3100-apply-unknown",
    "The indicator did not tell whether it took the calibration, and it does not show the test weight.",
    "Check the scale with the test weight.",
)
_DISTURBED = Cause(
    "3100-step-disturbed",
    "The step ended while the weight was moving or faulty, and the indicator did not tell its result.",
    "Let the scale settle, and repeat the step.",
)


class _LateReply:
    """Listens to the line, while others use it, for the reply to a request that has timed out."""

    def __init__(self, link: Link, request: Request) -> None:
        self.body: bytes | None = None
        self.framing = make_framing(link.bus.wire.protocol)
        self._link, self._request = link, request
        self._buffer = bytearray()
        link.bus.taps.append(self._hear)

    def close(self) -> None:
        with suppress(ValueError):
            self._link.bus.taps.remove(self._hear)

    def _hear(self, traffic: Traffic) -> None:
        if traffic.sent or traffic.data is None:
            return
        self._buffer += traffic.data
        while self.body is None and (frame := self.framing.take(self._buffer)):
            if frame.station == self._link.station and self._request.fits(frame.body):
                self.body = frame.body


class CalibrationStep(Operation):
    """Its reply is the result, however late. After exception 5 there is none, and the state must show the step run."""

    confirms = True
    patience_s = 62.0

    def __init__(self, menu: MenuWatch, name: str, hold_s: float) -> None:
        self._menu, self._link, self._hold_s = menu, menu.link, hold_s
        self._request = modbus_pdu.read(_STEPS_AT[name], 1)
        self._applies = name == _APPLY
        self._result: int | None = None
        self._late: _LateReply | None = None
        self._was_running = False

    async def send(self) -> None:
        try:
            self._result = int.from_bytes((await self._link.exchange(self._request, wait_s=self._hold_s))[2:])
        except (NoReply, BadReply):
            self._late, self._menu.awaits_step = _LateReply(self._link, self._request), True
            raise

    async def confirmed(self) -> bool:
        if self._late is not None and not self._take_late_reply(self._late):
            return False
        if self._result is not None and codec.check_calibration(self._result):
            return True
        return await self._has_run()

    async def release(self) -> None:
        self._stop_listening()

    def _stop_listening(self) -> None:
        if self._late is not None:
            self._late.close()
        self._late, self._menu.awaits_step = None, False
        self._menu.forget()

    def _take_late_reply(self, late: _LateReply) -> bool:
        if late.body is None:
            return False
        self._stop_listening()
        if self._request.is_answered_by(late.body):
            self._result = int.from_bytes(late.body[2:])
        elif not isinstance(error := late.framing.refusal(late.body), Deferred):
            raise error
        return True

    async def _has_run(self) -> bool:
        try:
            is_weighing = await self._menu.is_weighing()
        except Busy:
            self._was_running = True
            raise
        self._was_running |= self._menu.state in codec.CALIBRATING
        if not (is_weighing and self._was_running):
            return False
        reading = codec.decode_weight(await self._link.read(codec.WEIGHT_AT, codec.WEIGHT_WORDS), self._link.at)
        if self._applies:
            if reading.stable and not await self._shows_test_weight(reading):
                raise OutcomeUnknown(_NOT_SHOWN())
            return bool(reading.stable)
        # These are the two ways in which a measurement fails.
        if not reading.stable or reading.state is State.SENSOR_FAULT:
            raise Refused(_DISTURBED())
        return True

    async def _shows_test_weight(self, reading: Reading) -> bool:
        decimals, step, high, low, *_ = modbus_pdu.to_words(await self._link.read(*items.PARAMETERS.own_registers))
        if reading.gross is None:
            return False
        off = reading.gross - from_counts(high << 16 | low, decimals & 7)
        return abs(off) <= from_counts(_SLACK_STEPS * step, decimals & 7)
