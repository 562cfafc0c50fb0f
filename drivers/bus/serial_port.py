"""Opening a serial port. The only file that knows pyserial-asyncio."""

import asyncio
import contextlib
import errno
import fcntl
import grp
import os
import termios
import threading
from pathlib import Path
from weakref import WeakValueDictionary

import serial
import serial.rs485
from serial_asyncio import SerialTransport

from drivers.bus.adapters import AdapterGuard
from drivers.bus.threads import in_own_thread
from drivers.bus.wire import Wire
from drivers.causes import Cause, Detail
from drivers.errors import LinkDown

_MISSING = Cause(
    "port-missing", "The port {place} does not exist.", "Plug the adapter in, or pick a name from 'weighgate ports'."
)
_BUSY = Cause("port-busy", "The port {place} is busy: another program is using it.", "Stop that program.")
_FORBIDDEN = Cause(
    "port-forbidden", "No permission to open {place}.", "Add the user that runs weighgate to the group {group}."
)
_NO_RTS = Cause("port-no-rts", "The port {place} cannot switch direction with RTS.", "Remove rs485_rts.")
_UNUSABLE = Cause("port-unusable", "{place} cannot be used as a serial port ({error}).", "See 'weighgate ports'.")
_REFUSES = Cause("port-settings", "The port {place} refuses {baud} baud with {framing}.", "Check baud and framing.")
_STALLED = Cause(
    "port-stalled",
    "The port {place} is stuck, and takes nothing to send.",
    "Unplug the adapter and plug it in again, and try another USB cable or hub.",
)

_closing: WeakValueDictionary[str, threading.Thread] = WeakValueDictionary()


class _Port(serial.Serial):
    """pyserial's own reads and writes use select(), which fails from descriptor 1024 up, and its close can block."""

    def read(self, size: int = 1) -> bytes:
        try:
            data = os.read(self.fileno(), size)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise serial.SerialException(error.strerror) from error
        if not data:
            raise serial.SerialException("the device has gone")
        return data

    def write(self, data: bytes) -> int:  # type: ignore[override]
        try:
            return os.write(self.fileno(), data)
        except BlockingIOError:
            return 0
        except OSError as error:
            raise serial.SerialException(error.strerror) from error

    def flush(self) -> None:
        """Waiting for the line to drain would block the loop."""

    def close(self) -> None:
        if self.is_open:
            thread = _closing[self.name or ""] = threading.Thread(target=self._close_now, daemon=True)
            thread.start()

    def _close_now(self) -> None:
        # What has not left by now must never leave: it may be a command.
        with contextlib.suppress(OSError, termios.error):
            self.reset_output_buffer()
        with contextlib.suppress(OSError):
            super().close()


class _Transport(SerialTransport):  # type: ignore[misc]
    def write(self, data: bytes) -> None:
        """Now or never: pyserial-asyncio would keep a command while the port stalls. Raises if nothing left."""
        try:
            written = self.serial.write(data)
        except serial.SerialException as error:
            self._abort(error)
            raise LinkDown(_MISSING(place=self.serial.name)) from error
        if not written:
            raise LinkDown(_STALLED(place=self.serial.name))
        if written < len(data):
            self.abort()

    def _fatal_error(self, exc: Exception, message: str = "") -> None:
        """An unplugged adapter is reported as the bus's state, not as a traceback."""
        self._abort(exc)


async def open_serial(wire: Wire, protocol: asyncio.Protocol, guard: AdapterGuard | None = None) -> asyncio.Transport:
    port = await in_own_thread(lambda: _open(wire, guard or AdapterGuard(wire.place)), if_unwanted=_Port.close)
    try:
        transport: asyncio.Transport = _Transport(asyncio.get_running_loop(), protocol, port)
    except (OSError, ValueError, termios.error) as error:
        port.close()
        raise LinkDown(_explain(wire, error)) from error
    # If the port has gone already, its first read will say so.
    with contextlib.suppress(termios.error):
        _check_characters(port, wire)
    return transport


def flush_output(transport: asyncio.Transport) -> bool:
    """Empty the kernel's queue. True if it held something: then the adapter may hold more."""
    port = transport.get_extra_info("serial")
    try:
        was_stuck = bool(port.out_waiting)
        port.reset_output_buffer()
    except (OSError, termios.error):
        return True
    return was_stuck


def _check_characters(port: _Port, wire: Wire) -> None:
    """Have the kernel check parity and stop bits. pyserial switches that off each time that anything is set.

    A bad character is read as 0, which breaks a checksum. Tenso-M may have none, so there it is left out.
    """
    if wire.listen_only and "N" in (wire.framing or ""):
        return  # Without parity a listener can hear a line that has it, and that does no harm.
    flags, *others = termios.tcgetattr(port.fileno())
    flags = flags & ~termios.IGNPAR | termios.INPCK | (termios.IGNPAR if wire.protocol == "tenso-m" else 0)
    termios.tcsetattr(port.fileno(), termios.TCSANOW, [flags, *others])


def _open(wire: Wire, guard: AdapterGuard) -> _Port:
    assert wire.baud is not None
    assert wire.framing is not None
    if closing := _closing.pop(wire.place, None):
        closing.join()
    adapter = guard.admit()
    bits, parity, stop = tuple(wire.framing)
    port = _Port(None, wire.baud, int(bits), parity, int(stop), timeout=0, write_timeout=0, exclusive=True)
    port.port = wire.place
    if wire.listen_only:
        port.rts = False  # On many adapters it turns the transmitter on, which would jam the other master.
    if wire.rs485_rts:
        port.rs485_mode = serial.rs485.RS485Settings()
    try:
        port.open()
        # The lock keeps out only programs that ask for it. On a pseudo-terminal this flag would outlive us.
        if not os.path.realpath(wire.place).startswith("/dev/pts/"):
            fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
    except (OSError, ValueError, termios.error) as error:
        port.close()
        raise LinkDown(_explain(wire, error)) from error
    guard.opened(adapter)
    # An FTDI adapter otherwise holds a short reply back for up to 16 ms. Most other ports have no such setting.
    with contextlib.suppress(OSError, ValueError):
        port.set_low_latency_mode(True)
    return port


def _explain(wire: Wire, error: Exception) -> Detail:
    place = wire.place
    code = error.errno if isinstance(error, OSError) else None
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return _MISSING(place=place)
    if code in (errno.EBUSY, errno.EAGAIN):
        return _BUSY(place=place)
    if code in (errno.EACCES, errno.EPERM):
        return _FORBIDDEN(place=place, group=_group_of(place))
    if "RS485" in str(error):
        return _NO_RTS(place=place)
    if isinstance(error, OSError):
        return _UNUSABLE(place=place, error=error.strerror or str(error))
    return _REFUSES(place=place, baud=wire.baud, framing=wire.framing)


def _group_of(port: str) -> str:
    try:
        return grp.getgrgid(Path(port).stat().st_gid).gr_name
    except (OSError, KeyError):
        return "dialout"
