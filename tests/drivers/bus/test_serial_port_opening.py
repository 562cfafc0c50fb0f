"""Opening, writing to and losing a serial port, on a bare pseudo-terminal."""

import asyncio
import contextlib
import errno
import fcntl
import grp
import os
import termios
from pathlib import Path

import pytest
import serial

from drivers.bus.serial_port import flush_output, open_serial
from drivers.errors import LinkDown
from tests.drivers.bus.far_end import code_of, failure_of, wire_of

TIOCGEXCL = 0x80045440


class Terminal(asyncio.Protocol):
    """Both ends of a pseudo-terminal, and the protocol of the port that is opened on it."""

    def __init__(self):
        self.far, self.near = os.openpty()
        self.name = os.ttyname(self.near)
        self.events, self.transport = asyncio.Queue(), None

    def data_received(self, data):
        self.events.put_nowait(data)

    def connection_lost(self, error):
        self.events.put_nowait("lost")

    async def open(self, protocol="modbus-rtu", **keys):
        wire = wire_of(protocol, **{"serial": self.name, "baud": 9600, "framing": "8N1"} | keys)
        self.transport = await open_serial(wire, self)
        return self.transport

    def unplug(self):
        os.close(self.far)
        self.far = None


@pytest.fixture
async def terminal():
    yield (terminal := Terminal())
    if terminal.transport and not terminal.transport.is_closing():
        terminal.transport.abort()
        await asyncio.sleep(0)
    for descriptor in filter(None, (terminal.near, terminal.far)):
        os.close(descriptor)


def raising(error):
    def fail(*_):
        raise error

    return fail


async def test_bytes_pass_both_ways_at_the_speed_and_stop_bits_that_are_set(terminal):
    transport = await terminal.open(baud=19200, framing="8N2")
    _, _, control, _, speed, *_ = termios.tcgetattr(terminal.near)
    assert (speed, bool(control & termios.CSTOPB)) == (termios.B19200, True)
    transport.write(b"request")
    os.write(terminal.far, b"r")
    assert (os.read(terminal.far, 99), await terminal.events.get()) == (b"request", b"r")
    assert (flush_output(transport), transport.is_closing()) == (False, False)


@pytest.mark.parametrize(
    ("keys", "flags"),
    [
        ({}, termios.INPCK),
        ({"protocol": "tenso-m"}, termios.INPCK | termios.IGNPAR),
        ({"listen_only": True}, termios.IGNPAR),
    ],
)
async def test_a_bad_character_is_read_as_zero_unless_there_may_be_no_checksum(terminal, keys, flags):
    _, *others = termios.tcgetattr(terminal.near)
    termios.tcsetattr(terminal.near, termios.TCSANOW, [termios.IGNPAR | termios.IMAXBEL, *others])
    await terminal.open(**keys)
    assert termios.tcgetattr(terminal.near)[0] == flags | termios.IMAXBEL


async def test_a_port_is_ours_alone_until_it_is_closed(terminal):
    transport = await terminal.open()
    assert code_of(await failure_of(terminal.open())) == "port-busy"
    transport.abort()
    assert await terminal.events.get() == "lost"
    await terminal.open()


@pytest.mark.parametrize("is_hardware", [False, True])
async def test_a_real_port_is_barred_to_programs_that_take_no_lock(terminal, monkeypatch, is_hardware):
    if is_hardware:
        monkeypatch.setattr(os.path, "realpath", lambda *_, **__: "/dev/ttyS99")
    await terminal.open()
    assert any(fcntl.ioctl(terminal.near, TIOCGEXCL, bytes(4))) == is_hardware


async def test_a_stalled_port_takes_nothing_and_one_that_takes_only_a_part_is_closed(terminal):
    transport = await terminal.open()
    termios.tcflow(terminal.near, termios.TCOOFF)
    with pytest.raises(LinkDown, match="is stuck"):
        transport.write(b"tare")
    termios.tcflow(terminal.near, termios.TCOON)
    transport.write(bytes(300))
    assert not transport.is_closing()
    transport.write(bytes(1_000_000))
    assert transport.is_closing()


@pytest.mark.parametrize("writes", [False, True])
async def test_an_unplugged_port_is_lost_without_a_traceback(terminal, writes):
    transport, unhandled = await terminal.open(), []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: unhandled.append(context))
    terminal.unplug()
    assert flush_output(transport)
    if writes:
        with pytest.raises(LinkDown, match="does not exist"):
            transport.write(b"tare")
    assert (await terminal.events.get(), unhandled) == ("lost", [])


async def test_a_read_that_finds_nothing_is_no_fault_but_one_that_fails_is(terminal, monkeypatch):
    port = (await terminal.open()).get_extra_info("serial")
    with monkeypatch.context() as patch:
        patch.setattr(os, "read", raising(BlockingIOError()))
        assert port.read() == b""
        patch.setattr(os, "read", raising(OSError(errno.EIO, "it broke")))
        with pytest.raises(serial.SerialException, match="it broke"):
            port.read()


async def test_each_failure_to_open_is_explained(terminal, monkeypatch):
    group = grp.getgrgid(Path(terminal.name).stat().st_gid).gr_name
    for error, keys, words in (
        *((OSError(number, ""), {}, "does not exist") for number in (errno.ENOENT, errno.ENODEV, errno.ENXIO)),
        *((OSError(number, ""), {}, "is busy") for number in (errno.EBUSY, errno.EAGAIN)),
        (OSError(errno.EACCES, ""), {}, f"group {group}."),
        (OSError(errno.EPERM, ""), {"serial": f"{terminal.name}-gone"}, "group dialout."),
        (OSError(errno.EIO, "it broke"), {}, "serial port (it broke)"),
        (OSError("it broke"), {}, "serial port (it broke)"),
        (ValueError("no such speed"), {}, "refuses 9600 baud with 8N1"),
        (termios.error(errno.EINVAL, ""), {}, "refuses 9600 baud with 8N1"),
    ):
        monkeypatch.setattr(serial.Serial, "open", raising(error))
        assert words in str(await failure_of(terminal.open(**keys)))


async def test_a_port_that_cannot_switch_with_rts_says_so(terminal):
    assert code_of(await failure_of(terminal.open(rs485_rts=True))) == "port-no-rts"


@pytest.mark.parametrize("error", [OSError(errno.ENODEV, ""), ValueError(), termios.error()])
async def test_a_port_that_fails_just_after_opening_is_closed_again(terminal, monkeypatch, error):
    with monkeypatch.context() as patch, contextlib.suppress(LinkDown):
        patch.setattr("serial_asyncio.SerialTransport.__init__", raising(error))
        await terminal.open()
    assert terminal.transport is None
    await terminal.open()


@pytest.mark.parametrize("listen_only", [False, True])
async def test_the_latency_is_lowered_and_a_listener_keeps_rts_low(terminal, monkeypatch, listen_only):
    modes, levels = [], []
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda _, mode: modes.append(mode))
    monkeypatch.setattr(serial.Serial, "_update_dtr_state", lambda _: None)
    monkeypatch.setattr(serial.Serial, "_update_rts_state", lambda port: levels.append(port.rts))
    await terminal.open(listen_only=listen_only)
    assert (modes, levels) == ([True], [not listen_only])
