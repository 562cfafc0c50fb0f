"""A guided calibration that has begun and is not complete.

Any locking, also by the front switch, puts the pending changes into use. Half of them give wrong weights that the
device marks as valid. So the calibration in use is noted while one is open, across restarts of the gateway too.
"""

import zlib
from collections.abc import MutableMapping

from drivers import clock
from drivers.alfa2710.blocks import pack
from drivers.alfa2710.codec import UNLOCKED
from drivers.alfa2710.frame import channel_part
from drivers.alfa2710.port import Port
from drivers.causes import Cause
from drivers.commands import Operation
from drivers.reading import Reading, State

_IN_USE_CCMDS = (0x76, 0x78, 0x7C)
_STATUS_CCMD, _MODE_BITS = 0x7F, 0x0140
_LOOK_AGAIN_S = 2.0

_LEFT_OPEN = Cause(
    "2710-calibration-open",
    "A calibration was begun with weighgate calibrate, and is not finished. The device is unlocked.",
    "If nobody is calibrating, run weighgate calibrate to cancel it. Do not lock the device before that.",
)
_HALF_DONE = Cause(
    "2710-calibration-half-done",
    "The device was locked in the middle of a calibration, and now weighs with half of it.",
    "Calibrate it again. If a test weight shows it to be right, call Device.Calibration.Trust instead.",
)


async def read_checksum(port: Port, channel: int) -> bytes:
    """Of the range, the mode, and the time and noise of each measured point."""
    mode = channel_part((await port.look(_STATUS_CCMD)).values, channel).status & _MODE_BITS
    records = [pack((await port.look(ccmd + channel - 1)).values) for ccmd in _IN_USE_CCMDS]
    return zlib.crc32(b"".join(records), mode).to_bytes(4)


class UnfinishedCalibration:
    """One channel's note: the checksum from before, and that of a half calibration once one is found in use."""

    def __init__(self, learned: MutableMapping[str, str | int | bool], channel: int) -> None:
        self._learned, self._channel = learned, channel
        self._before_key, self._half_key = f"calibration_before_{channel}", f"calibration_half_{channel}"
        self._looked_at = -_LOOK_AGAIN_S

    @property
    def exists(self) -> bool:
        return self._before_key in self._learned or self._half_key in self._learned

    def open(self, checksum: str) -> None:
        if self._learned.get(self._before_key) != checksum:
            self._learned[self._before_key] = checksum

    def close(self) -> None:
        """The pending calibration is complete, so locking can do no harm."""
        self._learned.pop(self._before_key, None)

    def is_half(self, checksum: str) -> bool:
        """Call it with the checksum of a locked device."""
        if self._learned.pop(self._before_key, checksum) != checksum:
            self._learned[self._half_key] = checksum
        elif self._learned.get(self._half_key, checksum) != checksum:
            del self._learned[self._half_key]  # It has been calibrated since.
        return self._half_key in self._learned

    def trust(self) -> None:
        self._learned.pop(self._half_key, None)

    async def vouch(self, port: Port, reading: Reading, status: int) -> Reading:
        if status & UNLOCKED:
            self._looked_at = -_LOOK_AGAIN_S
            return reading._replace(detail=_LEFT_OPEN()) if self._before_key in self._learned else reading
        if not reading.state.has_weight:
            return reading
        if self._before_key in self._learned or clock.now() > self._looked_at + _LOOK_AGAIN_S:
            self.is_half((await read_checksum(port, self._channel)).hex().upper())
            self._looked_at = clock.now()
        if self._half_key not in self._learned:
            return reading
        return Reading(
            state=State.DEVICE_FAULT,
            at=reading.at,
            detail=_HALF_DONE(),
            decimals=reading.decimals,
            alarms=reading.alarms,
        )


class TrustCalibration(Operation):
    """It changes only the gateway's note."""

    confirms = True

    def __init__(self, note: UnfinishedCalibration) -> None:
        self._note = note

    async def send(self) -> None:
        self._note.trust()

    async def confirmed(self) -> bool:
        return True
