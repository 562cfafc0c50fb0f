"""Opening a TCP connection to a device or a serial device server."""

import asyncio
import os
import socket
import struct

from drivers.bus.threads import in_own_thread
from drivers.bus.wire import Wire, split_host_port
from drivers.errors import LinkDown

_CONNECT_S = 3.0


async def open_tcp(wire: Wire, protocol: asyncio.Protocol) -> asyncio.Transport:
    host, port = split_host_port(wire.place)
    try:
        addresses = await in_own_thread(lambda: socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    except (OSError, UnicodeError) as error:
        raise LinkDown(f"The host name {host} does not resolve: check its spelling, or use the IP address.") from error
    problem = ""
    for *_, address in addresses:
        try:
            async with asyncio.timeout(_CONNECT_S):
                transport, _protocol = await asyncio.get_running_loop().create_connection(
                    lambda: protocol, str(address[0]), port
                )
            _never_deliver_late(transport, wire)
        except TimeoutError:
            problem = f"{wire.place} does not answer: check its power, cable and IP address."
        except ConnectionRefusedError:
            problem = f"{wire.place} refuses the connection: check the port number, and that it has a connection free."
        except OSError as error:
            problem = f"{wire.place} cannot be reached ({os.strerror(error.errno or 0)}): check the network."
        else:
            return transport
    raise LinkDown(problem)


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
