"""EtherNet/IP's encapsulation and CIP's status codes."""

import struct

from drivers.bus.enip_framing import EnipFraming, SessionRefused
from drivers.bus.frames import Frame
from drivers.errors import Busy, NotSupported, OutOfRange, Refused

hexed = bytes.fromhex
GET, VALUE = hexed("0E 03 20A2 2407 3005"), hexed("8E000000 22")


def header(size, *, command=0x6F, session=7, status=0, context=5, options=0):
    return struct.pack("<HHIIQI", command, size, session, status, context, options)


def encapsulated(message, *, item=0xB2, **fields):
    data = struct.pack("<IHHHHHH", 0, 0, 2, 0, 0, item, len(message)) + message
    return header(len(data), **fields) + data


def registration(**fields):
    return header(4, command=0x65, **fields) + hexed("0100 0000")


def test_each_kind_of_frame_is_found_at_its_last_byte():
    for data, body, kind in (
        (encapsulated(VALUE), VALUE, {}),
        (encapsulated(b"\x8e" * 584), b"\x8e" * 584, {}),
        (encapsulated(GET), GET, {"requests": True}),
        (registration(session=0), b"\x65", {"requests": True}),
        (registration(), b"\xe5", {}),
        (header(0, status=0x64), hexed("FF 00000064"), {}),
        (header(0, command=0x65, status=0x69), hexed("FF 00000069"), {}),
    ):
        framing, buffer, found = EnipFraming(), bytearray(), []
        for byte in b"\x55" * 3 + data:
            buffer.append(byte)
            found.append(framing.take(buffer, **kind))
        assert (found.pop(), any(found), buffer) == (Frame(1, body, 5), False, b"")


def test_a_frame_with_one_flaw_is_passed_over():
    for flawed in (
        encapsulated(VALUE, command=0x70),
        encapsulated(VALUE, command=0x65),
        encapsulated(VALUE, options=1),
        encapsulated(VALUE, context=0x10000),
        encapsulated(VALUE, context=0x20000),
        encapsulated(VALUE, item=0xB1),
        encapsulated(VALUE, item=0xB3),
        encapsulated(b"\x8e" * 585),
        encapsulated(b"\x8e" * 700),
        encapsulated(b""),
        encapsulated(GET),
        header(500) + b"\x55" * 16,
        header(4, status=1) + bytes(4),
        header(1, command=0x65) + bytes(1),
        b"\x55",
    ):
        buffer = bytearray(flawed + encapsulated(VALUE, context=0xFFFF))
        assert (EnipFraming().take(buffer), buffer) == (Frame(1, VALUE, 0xFFFF), b""), flawed.hex()


def test_a_false_length_is_given_up_as_soon_as_the_inner_one_has_come():
    buffer = bytearray(header(500) + b"\x55" * 16)
    assert (EnipFraming().take(buffer), len(buffer)) == (None, 23)


def test_a_reply_is_not_taken_for_a_request():
    assert EnipFraming().take(bytearray(encapsulated(VALUE)), requests=True) is None


def test_a_session_is_opened_and_then_named_in_each_request():
    framing = EnipFraming()
    assert framing.wrap(Frame(1, GET, 5)) == encapsulated(GET, session=0)
    framing.take(bytearray(registration()))
    assert framing.wrap(Frame(1, GET, 5)) == encapsulated(GET)
    framing.take(bytearray(header(0, session=0, status=0x64)))
    assert framing.wrap(Frame(1, b"\x7f", 5)) == encapsulated(b"\x7f")
    assert framing.wrap(Frame(1, b"\x65", 5)) == registration(session=0)
    assert framing.wrap(Frame(1, b"\xe5", 5)) == registration(session=5)
    framing.take(bytearray(registration(session=9)))
    assert framing.wrap(Frame(1, GET, 5)) == encapsulated(GET, session=9)


def test_only_a_reply_with_status_0_is_an_answer():
    framing = EnipFraming()
    for asked, head, refusal in (("0E 65", "8E000000", "8E"), ("7F 03", "FF000000", "FF"), ("65", "E5", "E5")):
        request = framing.expectation(hexed(asked))
        assert (request.head, request.size, request.refusals) == (hexed(head), None, (hexed(refusal), b"\xff"))
    assert framing.expectation(VALUE) is None


def test_each_status_has_its_meaning():
    framing = EnipFraming()
    for body, kind, code, status in (
        ("8E 00 02 00", Busy, "cip-busy", "0x02"),
        ("8E 00 03 00", OutOfRange, "cip-bad-value", "0x03"),
        ("8E 00 04 00", NotSupported, "cip-bad-path", "0x04"),
        ("8E 00 05 00", NotSupported, "cip-no-object", "0x05"),
        ("8E 00 08 00", NotSupported, "cip-no-service", "0x08"),
        ("8E 00 09 00", OutOfRange, "cip-bad-value", "0x09"),
        ("90 00 0E 00", NotSupported, "cip-read-only", "0x0e"),
        ("8E 00 14 00", NotSupported, "cip-no-attribute", "0x14"),
        ("8E 00 16 00", NotSupported, "cip-no-object", "0x16"),
        ("8E 00 1F 00", Refused, "cip-status", "0x1f"),
        ("FF 01000064", SessionRefused, "cip-no-session", "0x1000064"),
    ):
        error = framing.refusal(hexed(body))
        assert (type(error), str(error).cause.code, status in str(error)) == (kind, code, True)
        assert framing.describe(hexed(body), request=False) == str(error)


def test_a_trace_puts_frames_into_words():
    for is_request, body, words in (
        (True, "65", "open a session"),
        (False, "E5", "session open"),
        (True, "0E 03 20A2 2407 3005", "get class 0xa2 instance 7 attribute 5"),
        (True, "10 03 20A2 2407 3005 01AB", "set class 0xa2 instance 7 attribute 5 to 01 AB"),
        (True, "0E 03 20A2 2407 30", "service 0x0e"),
        (True, "0E 02 2001 2401", "service 0x0e"),
        (True, "01 03 20A2 2407 3005", "service 0x01"),
        (False, "8E 00 00 00 01AB", "done 01 AB"),
        (False, "90 00 00 00", "done"),
    ):
        assert EnipFraming().describe(hexed(body), request=is_request) == words
