"""Tenso-M frames and operation codes, as the TV-011's manual gives them."""

import pytest

from drivers.bus import tenso_framing
from drivers.bus.frames import Frame
from drivers.bus.tenso_framing import NoData, TensoFraming
from drivers.errors import NotSupported, OutOfRange, Refused

hexed = bytes.fromhex
GROSS_REQUEST = hexed("FF 01 C3 E3 FF FF")

# A request, its name in a trace, how its reply starts, and that reply's length with the code, unless it varies.
OPERATIONS = [
    ("A1", "serial number", "A1", 4),
    ("B3", "dosing limits", "B3", 10),
    ("B4 010203 040506 070809", "set dosing limits", "B4", 1),
    ("BF", "status", "BF", 2),
    ("C0", "zero", "C0", 1),
    ("C1", "main settings", "C1", 10),
    ("C2", "net weight", "C2", 5),
    ("C3", "gross weight", "C3", 5),
    ("C4", "inputs", "C4", 5),
    ("C5", "outputs", "C5", 5),
    ("C6", "displays", "C6", None),
    ("C8 01", "counter", "C8 01", None),
    ("C9", "last key", "C9", 2),
    ("CA 01", "combined data", "CA", None),
    ("CB", "calibration data", "CB", 10),
    ("CC", "converter code", "CC", 6),
    ("CD", "show the weight", "CD", 1),
    ("D0 01020304", "set outputs", "D0", 1),
    ("D2 313233343536", "show on the main display", "D2", 1),
    ("D3 31", "show on the second display", "D3", 1),
    ("DA 04", "set filter", "DA", 1),
    ("DC 01", "component", "DC 01", None),
    ("DD 01 010203 040506 070809", "set component", "DD 01", 2),
    ("DE 01", "load recipe", "DE 01", 2),
    ("DF 01", "dosing control", "DF 01", None),
    ("E0 01", "menu", "E0 01", None),
    ("E1 01 02", "set menu", "E1 01", None),
    ("E2 01 02", "recipe", "E2 01 02", None),
    ("E3 01 02 010203 040506 070809", "set recipe", "E3 01 02", None),
    ("FD", "name and version", "FD", None),
]


def without_crc(*stations):
    framing = TensoFraming()
    for station in stations:
        framing.use_crc(station, False)
    return framing


def frames_in(framing, *pieces):
    buffer, frames = bytearray(), []
    for piece in pieces:
        buffer += piece
        while frame := framing.take(buffer):
            frames.append(frame)
    return frames


def test_each_operation_has_its_name_and_its_reply():
    framing = TensoFraming()
    for asked, title, head, size in OPERATIONS:
        request = framing.expectation(body := hexed(asked))
        assert (request.body, request.head, request.size, request.secret) == (body, hexed(head), size, False)
        assert tenso_framing.request(body + b"\x55").head == hexed(head)
        assert request.fits(hexed("EE 02"))
        assert request.fits(b"\xfdTB011")
        assert framing.describe(body, request=True) == f"{title} {body[1:].hex(' ').upper()}".strip()


def test_a_body_of_another_length_or_with_an_unknown_code_is_no_request():
    for body in ("C3 00", "C8", "C8 01 02", "D0 010203", "D2", "E1", "E1 01", "77"):
        assert TensoFraming().expectation(hexed(body)) is None, body


def test_a_driver_may_give_the_size_that_a_code_leaves_open():
    assert tenso_framing.request(hexed("C8 01"), 5).size == 7


@pytest.mark.parametrize("body", ["E0 09", "E1 09 1234"])
def test_the_password_menu_is_secret(body):
    assert tenso_framing.request(hexed(body)).secret
    assert TensoFraming().describe(hexed(body), request=True) == "password menu"


def test_each_error_has_its_meaning_and_a_garbled_request_may_have_run():
    framing = TensoFraming()
    for body, kind, code, is_certain in (
        ("EE 01 55", NoData, "tenso-no-data", True),
        ("EE 02", OutOfRange, "tenso-bad-value", True),
        ("EE 03", Refused, "tenso-zero-range", True),
        ("EE 04", Refused, "tenso-locked", True),
        ("EE 05", Refused, "tenso-overrun", False),
        ("EE 06", Refused, "tenso-bad-crc", False),
        ("EE 11", Refused, "tenso-not-saved", True),
        ("EE 1A", Refused, "tenso-error", True),
        ("FD 5442", NotSupported, "tenso-unsupported", True),
    ):
        error = framing.refusal(hexed(body))
        assert (type(error), str(error).cause.code, error.certain) == (kind, code, is_certain)
        assert not framing.is_converters_refusal(hexed(body))


def test_a_trace_puts_replies_into_words():
    for body, words in (
        ("C3 050000 91", "gross weight -0.5, stable"),
        ("C3 510200 01", "gross weight 25.1, moving"),
        ("C2 563412 0A", "net weight 1234.56, moving, overload"),
        ("C3 563412 64", "gross weight 12.3456, moving"),
        ("C3 563412 1F", "gross weight 0.0123456, stable, overload"),
        ("C3 0A0000 11", "gross weight 0A 00 00 11"),
        ("C3 050000", "gross weight 05 00 00"),
        ("C3 050000 11 00", "gross weight 05 00 00 11 00"),
        ("C4 050000 11", "inputs 05 00 00 11"),
        ("FD D2C2", "no such request; the device is 'ТВ'"),
        ("EE 1A", "The device answers with error 1Ah. Look it up in the operating manual."),
        ("77 01", "code 77 01"),
    ):
        assert TensoFraming().describe(hexed(body), request=False) == words


def test_the_crc_of_the_manuals_frames():
    for data, crc in (("01 C3", 0xE3), ("01 C2", 0x8A), ("01 C3 74000011", 0xFF), ("01 C3 E3", 0), ("01", 0x69)):
        assert tenso_framing.crc(hexed(data)) == crc


def test_frames_are_stuffed_and_found_at_their_last_byte():
    for framing, frame, data in (
        (TensoFraming(), Frame(1, hexed("C3 74000011")), "FF 01 C3 74000011 FF FE FF FF"),
        (without_crc(0x9F), Frame(0x9F, hexed("C3 FFFF")), "FF 9F C3 FF FE FF FE FF FF"),
        (without_crc(b"\1\2\3"), Frame(b"\1\2\3", hexed("C3 04")), "FF 00 010203 C3 04 FF FF"),
    ):
        assert framing.wrap(frame) == hexed(data)
        buffer, found = bytearray(), []
        for byte in hexed(data):
            buffer.append(byte)
            found.append(framing.take(buffer))
        assert (found.pop(), any(found), buffer) == (frame, False, b"")
    assert [TensoFraming().size_on_wire(size) for size in (1, 5)] == [6, 10]


def test_each_device_has_its_own_crc_switch():
    framing = without_crc(1, 2)
    framing.use_crc(1, True)
    assert [framing.wrap(Frame(station, b"\xc3")) for station in (1, 2)] == [GROSS_REQUEST, hexed("FF 02 C3 FF FF")]


def test_what_is_no_frame_is_passed_over():
    framing = without_crc(2, 0xA0, 0xA1)
    for data in ("01 C3 E4 FF FF", "A0 C3 FF FF", "A1 C3 FF FF", "02 FF FF", "00 0102 FF FF", "02 C3 FF 55 FF FF"):
        assert frames_in(framing, hexed(f"FF {data}") + GROSS_REQUEST) == [Frame(1, b"\xc3")], data


def test_only_what_may_begin_a_frame_is_kept():
    for data, kept in (
        ("FF FF FF", "FF"),
        ("FE FE FE", ""),
        ("55 FF FF FF 01 C3", "FF 01 C3"),
        ("55 FF FF 01 C3 FF", "FF 01 C3 FF"),
        ("01 C3", "01 C3"),
        ("FF 01 C3 E3 FF FF FF 01", "FF 01"),
        ("FF FF 01 C3 E3 FF FF FF 01", "FF 01"),
    ):
        TensoFraming().take(buffer := bytearray(hexed(data)))
        assert buffer == hexed(kept), data


@pytest.mark.parametrize(("size", "frames"), [(255, 1), (256, 0), (300, 0)])
def test_a_frame_has_at_most_255_bytes_without_its_stuffing(size, frames):
    assert len(frames_in(without_crc(1), b"\xff\1" + b"\xff\xfe" * (size - 1), b"\xff\xff")) == frames


@pytest.mark.parametrize("tail", ["FF FF", "01 C3 E3 FF FF"])
def test_an_endless_frame_is_not_kept_and_its_tail_is_no_frame(tail):
    framing, buffer = without_crc(bytes(3)), bytearray(b"\xff" * 1500 + b"\x55" * 1100)
    assert (framing.take(buffer), len(buffer) < 300) == (None, True)
    assert frames_in(framing, buffer, hexed(tail), GROSS_REQUEST) == [Frame(1, b"\xc3")]
