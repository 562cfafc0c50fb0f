"""Opening a TCP connection to a device or a serial device server."""

import asyncio
import contextlib
import fcntl
import ipaddress
import os
import socket
import struct
import termios

from drivers.bus.bursts import wait_for_room
from drivers.bus.threads import in_own_thread
from drivers.bus.wire import Wire, split_host_port
from drivers.causes import Cause
from drivers.errors import LinkDown

_CONNECT_S = 3.0

_UNKNOWN_HOST = Cause(
    "host-unknown",
    "The host name {host} does not resolve to an IP address.",
    "Check its spelling, or use the IP address.",
)
_NO_ANSWER = Cause("host-silent", "{place} does not answer.", "Check its power, cable and IP address.")
_REFUSED = Cause(
    "connection-refused",
    "{place} refuses the connection.",
    "Check the port number. If it is right, close other programs that are connected to it.",
)
_UNREACHABLE = Cause("host-unreachable", "{place} cannot be reached ({error}).", "Check the network.")


async def open_tcp(wire: Wire, protocol: asyncio.Protocol) -> asyncio.Transport:
    host, port = split_host_port(wire.place)
    problem = ""
    await wait_for_room()
    for address in await _addresses_of(host, port):
        try:
            async with asyncio.timeout(_CONNECT_S):
                transport, _protocol = await asyncio.get_running_loop().create_connection(
                    lambda: protocol, address, port
                )
            _never_deliver_late(transport, wire)
        except TimeoutError:
            problem = _NO_ANSWER(place=wire.place)
        except ConnectionRefusedError:
            problem = _REFUSED(place=wire.place)
        except OSError as error:
            problem = _UNREACHABLE(place=wire.place, error=os.strerror(error.errno or 0))
        else:
            return transport
    raise LinkDown(problem)


def has_undelivered(transport: asyncio.Transport) -> bool:
    """Whether something that was written has not been acknowledged by the other end."""
    if transport.get_write_buffer_size():
        return True
    try:
        queued = fcntl.ioctl(transport.get_extra_info("socket").fileno(), termios.TIOCOUTQ, bytes(4))
    except OSError:
        return False
    return any(queued)


async def _addresses_of(host: str, port: int) -> list[str]:
    """A numeric address needs no thread, which matters with a server that closes after each reply."""
    with contextlib.suppress(ValueError):
        return [str(ipaddress.ip_address(host))]
    try:
        found = await in_own_thread(lambda: socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    except (OSError, UnicodeError) as error:
        raise LinkDown(_UNKNOWN_HOST(host=host)) from error
    return [str(address) for *_, (address, *_) in found]


def _never_deliver_late(transport: asyncio.Transport, wire: Wire) -> None:
    """The kernel retransmits for minutes, even after a close, and would deliver a tare long after we gave up on it."""
    sock = transport.get_extra_info("socket")
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, max(2000, 2 * wire.timeout_ms))
        # A bus that only listens sends nothing, so only probes can tell it that the peer has gone.
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 5)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 1)
