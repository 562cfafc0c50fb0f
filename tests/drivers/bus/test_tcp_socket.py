"""Opening a TCP connection, and what is said when that fails."""

import asyncio
import contextlib
import errno
import os
import socket
import struct
from pathlib import Path
from types import SimpleNamespace

import pytest

from drivers import clock
from drivers.bus.tcp_socket import has_undelivered, open_tcp
from drivers.bus.wire import Wire
from tests.drivers.bus.far_end import code_of, failure_of


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server


def connect(port, host="127.0.0.1", **keys):
    return open_tcp(Wire(name="line", protocol="modbus-tcp", tcp=f"{host}:{port}", **keys), asyncio.Protocol())


@pytest.mark.parametrize(("timeout_ms", "given_up_ms"), [(300, 2000), (1500, 3000)])
async def test_the_kernel_neither_delivers_late_nor_keeps_a_dead_connection(server, timeout_ms, given_up_ms):
    with contextlib.closing(await connect(server.getsockname()[1], timeout_ms=timeout_ms)) as transport:
        option = transport.get_extra_info("socket").getsockopt
        assert struct.unpack("ii", option(socket.SOL_SOCKET, socket.SO_LINGER, 8)) == (1, 0)
        assert option(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        names = (socket.TCP_USER_TIMEOUT, socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL)
        assert [option(socket.IPPROTO_TCP, name) for name in names] == [given_up_ms, 5, 1]


@pytest.mark.parametrize("size", [50_000, 8_000_000], ids=["in the kernel", "in the loop"])
async def test_what_the_other_end_has_not_taken_is_undelivered(server, size):
    server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    transport = await connect(server.getsockname()[1])
    assert not has_undelivered(transport)
    transport.write(bytes(size))
    await asyncio.sleep(0)
    assert has_undelivered(transport)
    transport.abort()


async def test_each_address_of_a_name_is_tried(server, monkeypatch):
    port = server.getsockname()[1]
    found = [(socket.AF_INET, socket.SOCK_STREAM, 0, "", (address, port)) for address in ("127.0.0.2", "127.0.0.1")]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)
    with contextlib.closing(await connect(port, "localhost")) as transport:
        assert transport.get_extra_info("peername") == ("127.0.0.1", port)


@pytest.mark.parametrize("error", [socket.gaierror, UnicodeError])
async def test_a_name_that_does_not_resolve_is_named(monkeypatch, error):
    def look_up(*_, **__):
        raise error

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    assert code_of(await failure_of(connect(1, "localhost"))) == "host-unknown"


@pytest.mark.parametrize(
    ("error", "waited_s", "words"),
    [
        (None, 3, "does not answer"),
        (ConnectionRefusedError(), 0, "refuses the connection"),
        (OSError(errno.EHOSTUNREACH, "its own words"), 0, "cannot be reached (No route to host)"),
    ],
)
async def test_a_connection_that_fails_says_how(far, monkeypatch, error, waited_s, words):
    async def create_connection(*_):
        raise error or await asyncio.sleep(60)

    monkeypatch.setattr(asyncio.get_running_loop(), "create_connection", create_connection)
    began = clock.now()
    assert words in str(await failure_of(connect(1)))
    assert clock.now() - began == waited_s


async def test_only_25_connections_are_begun_in_one_turn_of_the_loop(far, monkeypatch):
    async def create_connection(*_):
        begun.append(True)
        raise ConnectionRefusedError

    begun = []
    monkeypatch.setattr(asyncio.get_running_loop(), "create_connection", create_connection)
    failures = asyncio.gather(*(failure_of(connect(1)) for _ in range(60)))
    await asyncio.sleep(0)
    assert len(begun) == 25
    await failures
    assert len(begun) == 60


def test_a_socket_that_cannot_be_asked_holds_nothing():
    with Path(os.devnull).open() as no_socket:
        transport = SimpleNamespace(get_write_buffer_size=lambda: 0, get_extra_info=lambda _: no_socket)
        assert not has_undelivered(transport)
