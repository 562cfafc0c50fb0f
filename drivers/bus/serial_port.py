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

import serial
import serial.rs485
from serial_asyncio import SerialTransport

from drivers.bus.threads import in_own_thread
from drivers.bus.wire import Wire
from drivers.errors import LinkDown

_closing: dict[str, threading.Thread] = {}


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
    def _fatal_error(self, exc: Exception, message: str = "") -> None:
        """An unplugged adapter is reported as the bus's state, not as a traceback."""
        self._abort(exc)


async def open_serial(wire: Wire, protocol: asyncio.Protocol) -> asyncio.Transport:
    port = await in_own_thread(lambda: _open(wire), if_unwanted=_Port.close)
    try:
        transport: asyncio.Transport = _Transport(asyncio.get_running_loop(), protocol, port)
    except (OSError, ValueError, termios.error) as error:
        port.close()
        raise LinkDown(_explain(wire, error)) from error
    return transport


def _open(wire: Wire) -> _Port:
    assert wire.baud is not None
    assert wire.framing is not None
    if closing := _closing.pop(wire.place, None):
        closing.join()
    bits, parity, stop = tuple(wire.framing)
    port = _Port(None, wire.baud, int(bits), parity, int(stop), timeout=0, write_timeout=0, exclusive=True)
    port.port = wire.place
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
    return port


def _explain(wire: Wire, error: Exception) -> str:
    port = wire.place
    code = error.errno if isinstance(error, OSError) else None
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return f"The port {port} does not exist: plug the adapter in, or pick a name from 'weighgate ports'."
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"The port {port} is busy: another program is using it. Stop that program."
    if code in (errno.EACCES, errno.EPERM):
        return f"No permission to open {port}: add the user that runs weighgate to the group {_group_of(port)}."
    if "RS485" in str(error):
        return f"The port {port} cannot switch direction with RTS: remove rs485_rts."
    if isinstance(error, OSError):
        return f"{port} cannot be used as a serial port ({error.strerror or error}): see 'weighgate ports'."
    return f"The port {port} refuses {wire.baud} baud with {wire.framing}: check baud and framing."


def _group_of(port: str) -> str:
    try:
        return grp.getgrgid(Path(port).stat().st_gid).gr_name
    except (OSError, KeyError):
        return "dialout"
