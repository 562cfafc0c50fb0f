"""Finding Modbus frames in a stream that has noise in it. pymodbus wraps them and computes their checksums."""

import re
import struct
from typing import ClassVar

from pymodbus.framer import FramerAscii, FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from drivers.bus import modbus_pdu
from drivers.bus.frames import Frame, Framing, Request, Station
from drivers.errors import DriverError

_LONGEST_RTU = 270
_ASCII_FRAME = re.compile(rb":((?:[0-9A-Fa-f]{2}){3,255})\r\n")
_LONGEST_ASCII = 515
TCP_HEADER = 7
pack_tcp_header = struct.Struct(">HHHB").pack
"""Number, protocol, length and unit. pymodbus takes five times as long over it, in every poll."""

# By function: a frame's length without its counted bytes, and where it has their count (0: it has none).
_REQUEST_SIZES = {**dict.fromkeys(range(1, 7), (8, 0)), 15: (9, 6), 16: (9, 6), 23: (13, 10)}
_REPLY_SIZES = {
    **dict.fromkeys((1, 2, 3, 4, 23), (5, 2)),
    **dict.fromkeys((5, 6, 15, 16), (8, 0)),
    **dict.fromkeys((0x80 | function for function in _REQUEST_SIZES), (5, 0)),
}


class _ModbusFraming(Framing):
    framer_type: ClassVar[type[FramerBase]]

    def __init__(self) -> None:
        self._framer = self.framer_type(DecodePDU(False))

    def wrap(self, frame: Frame) -> bytes:
        assert isinstance(frame.station, int)
        return self._framer.encode(frame.body, frame.station, frame.number)

    def refusal(self, body: bytes) -> DriverError:
        return modbus_pdu.refusal(body)

    def is_converters_refusal(self, body: bytes) -> bool:
        return modbus_pdu.is_converters_refusal(body)

    def expectation(self, body: bytes) -> Request | None:
        return modbus_pdu.expectation(body)

    def describe(self, body: bytes, *, request: bool) -> str:
        return modbus_pdu.describe(body, request=request)


class RtuFraming(_ModbusFraming):
    """USB adapters and device servers blur the silent gaps, so frames are found by length and checksum."""

    framer_type = FramerRTU

    def opening(self, station: Station, request: Request) -> bytes:
        assert isinstance(station, int)
        return bytes([station]) + request.head

    def take(self, buffer: bytearray, *, requests: bool = False, awaited: bytes = b"") -> Frame | None:
        for start in range(len(buffer) - 4):
            end = self.end_of(buffer, start, requests=requests)
            if end is None:
                continue
            if end > len(buffer):
                if awaited and buffer.startswith(awaited, start):
                    break
            elif self.is_intact(data := bytes(buffer[start:end])):
                del buffer[:end]
                return Frame(data[0], data[1:-2])
        del buffer[:-_LONGEST_RTU]
        return None

    @staticmethod
    def end_of(buffer: bytearray, start: int, *, requests: bool) -> int | None:
        """Where a frame that began at `start` would end, or None if none can begin there."""
        sizes = (_REQUEST_SIZES if requests else _REPLY_SIZES).get(buffer[start + 1])
        if sizes is None:
            return None
        size, count_at = sizes
        return start + size + (buffer[start + count_at] if count_at and start + count_at < len(buffer) else 0)

    @staticmethod
    def is_intact(data: bytes) -> bool:
        return FramerRTU.check_CRC(data[:-2], int.from_bytes(data[-2:]))


class AsciiFraming(_ModbusFraming):
    """Each byte is two hex digits, between a colon and a line end."""

    framer_type = FramerAscii

    def opening(self, station: Station, request: Request) -> bytes:
        assert isinstance(station, int)
        return b":" + (bytes([station]) + request.head).hex().upper().encode()

    def size_on_wire(self, body_size: int) -> int:
        return 2 * (body_size + 2) + 3

    def take(self, buffer: bytearray, *, requests: bool = False, awaited: bytes = b"") -> Frame | None:
        for match in _ASCII_FRAME.finditer(bytes(buffer)):
            data = bytes.fromhex(match[1].decode())
            if FramerAscii.check_LRC(data[:-1], data[-1]):
                del buffer[: match.end()]
                return Frame(data[0], data[1:-1])
        del buffer[:-_LONGEST_ASCII]
        return None


class TcpFraming(_ModbusFraming):
    """A header with a transaction id and a length, and no checksum."""

    framer_type = FramerSocket
    numbered = True
    relayed = True

    def wrap(self, frame: Frame) -> bytes:
        station, body, number = frame
        return pack_tcp_header(number, 0, len(body) + 1, station) + body

    def take(self, buffer: bytearray, *, requests: bool = False, awaited: bytes = b"") -> Frame | None:
        while len(buffer) > TCP_HEADER:
            if not buffer.startswith(b"\0\0\0", 2) or not self._is_plausible(buffer, requests=requests):
                del buffer[0]
                continue
            end = 6 + buffer[5]
            if end > len(buffer):
                break
            frame = Frame(buffer[6], bytes(buffer[TCP_HEADER:end]), buffer[0] << 8 | buffer[1])
            del buffer[:end]
            return frame
        return None

    @staticmethod
    def _is_plausible(buffer: bytearray, *, requests: bool) -> bool:
        """There is no checksum, so a header counts only if its length agrees with the function behind it."""
        length = buffer[5]
        sizes = (_REQUEST_SIZES if requests else _REPLY_SIZES).get(buffer[TCP_HEADER])
        if sizes is None:
            return requests and 2 <= length <= 16 and 0 < buffer[TCP_HEADER] < 0x80
        size_with_crc, count_at = sizes
        size = size_with_crc - 2
        if not count_at:
            return length == size
        return length >= size and (6 + count_at >= len(buffer) or length == size + buffer[6 + count_at])
