"""Whole frames as the manuals print them."""

import pytest

from drivers.bus import modbus_pdu as pdu
from drivers.bus.frames import Frame
from drivers.bus.protocols import make_framing
from drivers.errors import NotSupported

REQUESTS = [
    (0x45, pdu.read(10, 1), "45 03 000A 0001 AB4C", ":4503000A0001AD"),
    (0x7B, pdu.read(0x6B, 3), "7B 03 006B 0003 7F8D", ":7B03006B000314"),
    (0x11, pdu.read(0x6B, 3), "11 03 006B 0003 7687", ":1103006B00037E"),
    (0x69, pdu.write_one(0x58, 0x05AF), "69 06 0058 05AF 43DD", None),
    (0x11, pdu.write_one(0x15E, 0x07D5), "11 06 015E 07D5 28DB", ":1106015E07D5AE"),
    (
        0x11,
        pdu.write_many(0x45, [0x350B, 0x6068, 0xFF98]),
        "11 10 0045 0003 06 350B 6068 FF98 B536",
        ":11100045000306350B6068FF98F2",  # The manual misprints this checksum as 03.
    ),
    (1, pdu.read(80, 6), "01 03 0050 0006 C5D9", None),
    (1, pdu.write_one(90, 0x02), "01 06 005A 0002 2818", None),
    (1, pdu.write_one(90, 0x08), "01 06 005A 0008 A81F", None),
    (1, pdu.write_one(90, 0x01), "01 06 005A 0001 6819", None),
    (1, pdu.write_one(90, 0x40), "01 06 005A 0040 A829", None),
]
REPLIES = [
    ("modbus-rtu", bytes.fromhex("7B 03 06 005F 01A8 3C69 FF28"), 0x7B, "03 06 005F 01A8 3C69"),
    ("modbus-rtu", bytes.fromhex("11 03 06 005F 01A8 3C69 298A"), 0x11, "03 06 005F 01A8 3C69"),
    ("modbus-rtu", bytes.fromhex("11 10 0045 0003 934D"), 0x11, "10 0045 0003"),
    ("modbus-rtu", bytes.fromhex("69 86 02 427D"), 0x69, "86 02"),
    ("modbus-ascii", b":7B0306005F01A83C69CF\r\n", 0x7B, "03 06 005F 01A8 3C69"),
    ("modbus-ascii", b":110306005F01A83C6939\r\n", 0x11, "03 06 005F 01A8 3C69"),
    ("modbus-ascii", b":11100045000397\r\n", 0x11, "10 0045 0003"),  # Misprinted with 03 too.
    ("tenso-m", bytes.fromhex("FF 01 C3 74 00 00 11 FF FE FF FF"), 1, "C3 74 00 00 11"),
    ("tenso-m", bytes.fromhex("FF FF FF 01 C3 72 02 00 11 FE FF FF"), 1, "C3 72 02 00 11"),
]


@pytest.mark.parametrize(("address", "request_", "rtu", "ascii_"), REQUESTS)
def test_modbus_requests(address, request_, rtu, ascii_):
    frame = Frame(address, request_.body)
    assert make_framing("modbus-rtu").wrap(frame) == bytes.fromhex(rtu)
    assert ascii_ is None or make_framing("modbus-ascii").wrap(frame) == f"{ascii_}\r\n".encode()


@pytest.mark.parametrize("frame", ["FF 01 C3 E3 FF FF", "FF 01 C2 8A FF FF", "FF 01 C0 58 FF FF"])
def test_tenso_requests(frame):
    data = bytes.fromhex(frame)
    assert make_framing("tenso-m").wrap(Frame(1, data[2:3])) == data


@pytest.mark.parametrize(("protocol", "data", "address", "body"), REPLIES)
def test_replies(protocol, data, address, body):
    assert make_framing(protocol).take(bytearray(data)) == Frame(address, bytes.fromhex(body))


def test_the_exception_for_a_missing_register():
    assert isinstance(pdu.refusal(b"\x86\x02"), NotSupported)
