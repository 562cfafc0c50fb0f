"""Finding Modbus frames by length and checksum, or by their header."""

import pytest

from drivers.bus import modbus_pdu
from drivers.bus.frames import Frame
from drivers.bus.protocols import make_framing
from drivers.errors import NoReply
from tests.drivers.bus.test_modbus_pdu import FUNCTIONS

hexed = bytes.fromhex
PROTOCOLS = ["modbus-rtu", "modbus-ascii", "modbus-tcp"]
LONGEST_WRITE = hexed("17 0000 0001 0000 0079 F2") + b"\x55" * 242


def assert_found_at_its_last_byte(framing, body, **kind):
    frame = Frame(17, body, 0x1235 * framing.numbered)
    stream, buffer, found = b"\x55" * 9 + framing.wrap(frame), bytearray(), []
    for byte in stream + b"\x55":
        buffer.append(byte)
        found.append(framing.take(buffer, **kind))
    assert (found, buffer) == ([None] * (len(stream) - 1) + [frame, None], b"\x55")
    assert framing.take(bytearray(stream + b"\x55"), **kind) == frame
    assert framing.numbered or framing.size_on_wire(len(body)) == len(stream) - 9


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_request_the_reply_and_the_exception_of_each_function_are_found(protocol):
    framing = make_framing(protocol)
    assert_found_at_its_last_byte(framing, LONGEST_WRITE, requests=True)
    for asked, head, size in FUNCTIONS:
        assert_found_at_its_last_byte(framing, hexed(asked), requests=True)
        assert_found_at_its_last_byte(framing, hexed(head).ljust(size, b"\x55"))
        assert_found_at_its_last_byte(framing, bytes([hexed(asked)[0] + 0x80, 2]))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_framing_speaks_modbus(protocol):
    framing = make_framing(protocol)
    assert isinstance(framing.refusal(b"\x83\x0b"), NoReply)
    assert framing.is_converters_refusal(b"\x83\x0b")
    assert framing.expectation(hexed("03 006B 0003")).size == 8
    assert framing.describe(hexed("06 005A 0002"), request=True) == "write 0002 at 90"


def test_how_a_reply_opens_on_the_wire():
    openings = [make_framing(protocol).opening(0x7B, modbus_pdu.read(0x6B, 3)) for protocol in PROTOCOLS]
    assert openings == [hexed("7B 03 06"), b":7B0306", b""]


def test_rtu_has_no_frames_of_other_functions():
    framing = make_framing("modbus-rtu")
    for function in (0, 7, 14, 17):
        data = framing.wrap(Frame(17, bytes([function, 0, 0, 0, 1])))
        assert framing.take(bytearray(data), requests=True) is framing.take(bytearray(data)) is None


@pytest.mark.parametrize("awaited", [b"", hexed("11 03 06")])
def test_an_rtu_frame_is_found_behind_noise_that_looks_like_the_start_of_a_long_one(awaited):
    buffer = bytearray(hexed("01 03 F0  69 86 02 427D"))
    assert make_framing("modbus-rtu").take(buffer, awaited=awaited) == Frame(0x69, hexed("86 02"))
    assert make_framing("modbus-rtu").take(bytearray(hexed("01 03 F0  69 86 02 427D")), awaited=b"\1\3\xf0") is None


def test_an_ascii_frame_with_a_wrong_checksum_is_passed_over():
    buffer = bytearray(b":11100045000303\r\n:110306005f01a83c6939\r\n:")
    assert (make_framing("modbus-ascii").take(buffer), buffer) == (Frame(0x11, hexed("03 06 005F 01A8 3C69")), b":")


@pytest.mark.parametrize(("protocol", "kept"), [("modbus-rtu", 270), ("modbus-ascii", 515), ("modbus-tcp", 7)])
def test_of_noise_only_so_much_is_kept_as_may_begin_a_frame(protocol, kept):
    buffer = bytearray(b"\x55" * 3000)
    assert (make_framing(protocol).take(buffer), len(buffer)) == (None, kept)


def test_a_tcp_header_has_number_protocol_length_and_unit():
    framing = make_framing("modbus-tcp")
    assert framing.wrap(Frame(255, hexed("03 0004 0001"), 0x1501)) == hexed("1501 0000 0006 FF 03 0004 0001")
    assert framing.wrap(Frame(1, hexed("83 02"), 7)) == hexed("0007 0000 0003 01 83 02")


def test_a_tcp_header_must_agree_with_what_follows():
    for flawed in (
        "0001 0001 0005 01 03 02 1111",
        "0001 0000 0105 01 03 02 1111",
        "0001 0000 0004 01 03 02 1111",
        "0001 0000 0006 01 03 02 1111",
        "0001 0000 0002 01 03 02 1111",
        "0001 0000 0005 01 06 1111 11",
        "0001 0000 0007 01 06 1111 1111 11",
        "0001 0000 0003 01 2B 11",
    ):
        buffer = bytearray(hexed(f"{flawed}  0002 0000 0005 01 03 02 2222"))
        assert make_framing("modbus-tcp").take(buffer) == Frame(1, hexed("03 02 2222"), 2), flawed


def test_a_tcp_reply_may_count_no_bytes_but_must_have_its_count():
    framing = make_framing("modbus-tcp")
    assert framing.take(bytearray(hexed("0001 0000 0003 01 03 00"))) == Frame(1, hexed("03 00"), 1)
    assert framing.take(bytearray(hexed("0001 0000 0002 01 03"))) is None


def test_a_short_tcp_request_of_any_function_is_found():
    for function, length, is_found in (
        (0x2B, 1, False),
        (0x2B, 2, True),
        (0x7F, 16, True),
        (0x2B, 17, False),
        (0x00, 5, False),
        (0x80, 5, False),
        (0x81, 5, False),
    ):
        buffer = bytearray([0, 1, 0, 0, 0, length, 1, function]) + b"\x55" * 20
        assert bool(make_framing("modbus-tcp").take(buffer, requests=True)) == is_found, (function, length)
