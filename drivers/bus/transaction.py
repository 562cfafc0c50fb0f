"""One request in flight, and what was heard while no usable reply came."""

import asyncio
import time

from drivers import clock
from drivers.bus import diagnosis
from drivers.bus.diagnosis import address_of
from drivers.bus.frames import Frame, Request, Station
from drivers.bus.wire import Wire
from drivers.errors import BadReply, DriverError, NoReply
from drivers.reading import Stamp

_GRACE_S = 0.005


def station_name(station: Station) -> str:
    return f"address {station}" if isinstance(station, int) else f"station {station.hex(' ').upper()}"


class Transaction:
    """One request, from when it has left until its reply or its time-out."""

    at: Stamp
    response_s: float

    # What most transactions never change is kept on the class, which makes each cheaper to build.
    reply = b""
    error: DriverError | None = None
    wait_s = 0.0
    quiet_s = 0.0
    """How long nothing had been heard when it left."""
    needs_no_proof = False
    """Any reply that fits ends it. So it is with a fence, whose data nobody uses."""
    echo_seen = False
    unexplained = 0
    """Bytes heard that are neither our echo nor a late reply."""
    timed_out = False
    was_cut_off = False
    """The connection was lost under it."""
    is_unfinished = False
    """The start of its reply has been heard."""
    heard_late_reply = False
    heard_wrong_number = False
    _stranger: Frame | None = None
    _restarts = 0

    def __init__(
        self,
        wire: Wire,
        station: Station,
        request: Request,
        data: bytes,
        opening: bytes,
        loop: asyncio.AbstractEventLoop | None = None,
    ) -> None:
        """Finding the running loop takes a system call, so a bus hands it in."""
        self.station = station
        self.request = request
        self.data = data
        self.opening = opening
        self.sent_at = clock.now()
        self.done: asyncio.Future[None] = loop.create_future() if loop else asyncio.Future()
        self._wire = wire

    def expire(self) -> None:
        """The loop runs timers before it reads. After a stall the reply may be waiting, so that is read first."""
        self.done.get_loop().call_later(_GRACE_S, self._time_out, 0)

    def restart_wait(self) -> None:
        """It gets its full time again: until now the other end was busy with an earlier request, or we held it up."""
        self._restarts += 1
        loop = self.done.get_loop()
        loop.call_later(self.wait_s, loop.call_later, _GRACE_S, self._time_out, self._restarts)

    def end(self, result: bytes | DriverError) -> None:
        if self.done.done():
            return
        if isinstance(result, bytes):
            self.reply = result
        else:
            self.error = result
        self.at = Stamp(self.sent_at, time.time())
        self.response_s = clock.now() - self.sent_at
        self.done.set_result(None)

    def take_error(self) -> DriverError:
        """To raise it. Its traceback will hold this transaction, which therefore lets go of it."""
        error, self.error = self.error, None
        assert error is not None
        return error

    def overheard(self, frame: Frame, size: int, *, explained: bool) -> None:
        if explained:
            self.unexplained -= size
        else:
            self._stranger = frame

    def _time_out(self, restarts: int) -> None:
        if restarts == self._restarts and not self.done.done():
            self.timed_out = True
            self.end(self._diagnose())

    def _diagnose(self) -> DriverError:
        address = address_of(self.station)
        if self.heard_wrong_number:
            return BadReply(diagnosis.WRONG_NUMBER(place=self._wire.place))
        if self._stranger is not None and self._stranger.station != self.station:
            return BadReply(diagnosis.WRONG_ADDRESS(other=address_of(self._stranger.station), address=address))
        if self._stranger is not None:
            return BadReply(diagnosis.MISFIT(address=address))
        if self.is_unfinished:
            return BadReply(diagnosis.CUT_SHORT(address=address))
        # An RS-485 driver that switches off often leaves one stray byte.
        if self.unexplained > 1:
            return BadReply(diagnosis.garbage(self._wire, self.station))
        if self.heard_late_reply:
            return NoReply(diagnosis.REPLIES_LATE(address=address))
        return NoReply(diagnosis.silence(self._wire, self.station))
