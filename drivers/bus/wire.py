"""A `[[bus]]` table: where a line is and how it speaks."""

import re
from typing import Annotated, Literal, NamedTuple, get_args

from pydantic import AfterValidator, Field

from drivers.options import Table

PlcProtocol = Literal["s7", "logix"]
"""Each is a module in `drivers.plc`."""
ProtocolName = Literal["modbus-rtu", "modbus-ascii", "modbus-tcp", "tenso-m", "ethernet-ip", PlcProtocol]
CharacterFraming = Literal["8N1", "8N2", "8E1", "8E2", "8O1", "8O2", "7N1", "7N2", "7E1", "7E2", "7O1", "7O2"]

PLC_PROTOCOLS: tuple[ProtocolName, ...] = get_args(PlcProtocol)
NETWORK_PROTOCOLS: tuple[ProtocolName, ...] = ("modbus-tcp", "ethernet-ip", *PLC_PROTOCOLS)


class NetworkAddress(NamedTuple):
    """The two parts of "host:port"."""

    host: str
    port: int


def split_host_port(text: str) -> NetworkAddress:
    match = re.fullmatch(r"(?:\[(?P<ipv6>[0-9A-Fa-f:.%\w]+)\]|(?P<host>[^\s:/\[\]]+)):(?P<port>[0-9]{1,5})", text)
    if not match or not 0 < int(match["port"]) < 65536:
        raise ValueError('write it as "host:port" with a port from 1 to 65535, such as "localhost:502"')
    return NetworkAddress(match["ipv6"] or match["host"], int(match["port"]))


def _checked(text: str) -> str:
    split_host_port(text)
    return text


HostPort = Annotated[str, AfterValidator(_checked)]


class Wire(Table):
    """One port or connection, and how it speaks."""

    name: str = Field(min_length=1)
    """Any name. A scale gives it in its key bus."""
    protocol: ProtocolName
    """The protocol that the devices on it use."""
    serial: str | None = Field(None, min_length=1)
    """The serial port, best by its name under /dev/serial/by-id. Give this or tcp."""
    tcp: HostPort | None = None
    """"host:port" of a network device, or of a serial device server that passes frames unchanged."""
    baud: int | None = Field(None, ge=300, le=4_000_000)
    """Needed for a serial port. Behind a serial device server it is optional, and sets the timing."""
    framing: CharacterFraming | None = None
    """Data bits, parity and stop bits. Needed for a serial port."""
    timeout_ms: int = Field(300, ge=10, le=60_000)
    """How long to wait for one reply."""
    pause_ms: int = Field(0, ge=0, le=10_000)
    """The least time from a reply to the next request, for a device or converter that needs a pause."""
    max_registers: int = Field(125, ge=2, le=125)
    """The most registers in one Modbus read. A longer read is split, but never inside one reading."""
    write_function: Literal[6, 16] | None = None
    """Use this Modbus function for all writes, if a converter has only one. Without it, each driver chooses."""
    rs485_rts: bool = False
    """For an RS-485 port on the box's own board: Linux switches it between sending and receiving with RTS."""
    listen_only: bool = False
    """Never send. Take the weights from the devices' replies to another master."""
    rack: int | None = Field(None, ge=0, le=7)
    """For s7: the rack of the PLC's processor. The default is 0."""
    slot: int | None = Field(None, ge=0, le=31)
    """For s7 and logix: the slot of the PLC's processor. The default is 2 for s7, and 0 for logix."""

    @property
    def is_plc(self) -> bool:
        """Whether its images are read out of the PLC that owns their devices."""
        return self.protocol in PLC_PROTOCOLS

    @property
    def is_read_only(self) -> bool:
        return self.listen_only or self.is_plc

    @property
    def place(self) -> str:
        return self.serial or self.tcp or ""

    @property
    def character_s(self) -> float:
        """How long a byte takes on the line, or 0 where there is no line to speak of."""
        if self.baud is None or self.protocol in NETWORK_PROTOCOLS:
            return 0.0
        data, parity, stop = tuple(self.framing or "8N2")
        return (1 + int(data) + (parity != "N") + int(stop)) / self.baud

    @property
    def gap_s(self) -> float:
        """The silence before a frame: 3.5 characters of 11 bits or more, and never less than 1.75 ms."""
        if self.baud is None or not self.character_s:
            return 0.0
        return max(3.5 * max(self.character_s, 11 / self.baud), 0.00175)
