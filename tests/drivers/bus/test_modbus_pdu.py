"""Modbus requests and exceptions, with the examples of the application protocol's specification."""

import pytest

from drivers.bus import modbus_pdu
from drivers.bus.frames import Overheard
from drivers.bus.modbus_pdu import was_read, written
from drivers.errors import Busy, Deferred, NoReply, NotSupported, OutOfRange, Refused
from drivers.reading import Stamp

hexed = bytes.fromhex

# A request, how its reply starts, and that reply's length.
FUNCTIONS = [
    ("01 0013 0001", "01 01", 3),
    ("01 0013 0008", "01 01", 3),
    ("01 0013 0013", "01 03", 5),
    ("01 0013 07D0", "01 FA", 252),
    ("02 00C4 0009", "02 02", 4),
    ("03 006B 0003", "03 06", 8),
    ("04 0008 007D", "04 FA", 252),
    ("05 00AC FF00", "05 00AC FF00", 5),
    ("06 0001 0003", "06 0001 0003", 5),
    ("0F 0013 0002 01 03", "0F 0013 0002", 5),
    ("10 0001 0002 04 000A 0102", "10 0001 0002", 5),
    ("10 0001 0004 08 0001 0002 0003 0004", "10 0001 0004", 5),
    ("17 0003 0006 000E 0001 02 00FF", "17 0C", 14),
]


def test_each_function_gets_its_reply_or_its_exception():
    for asked, head, size in FUNCTIONS:
        request = modbus_pdu.expectation(body := hexed(asked))
        assert (request.body, request.head, request.size, request.secret) == (body, hexed(head), size, False)
        assert request.refusals == (bytes([body[0] + 0x80]),)


def test_a_malformed_request_expects_nothing():
    for body in (
        "",
        "03 0000 00",
        "03 0000 0000",
        "03 0000 007E",
        "01 0000 07D1",
        "03 0000 0001 00",
        "06 0000 0001 00",
        "00 0000 0001",
        "07 0000 0001",
        "10 0000 0000",
        "10 0000 0000 00",
        "10 0000 0001 04 0000",
        "10 0000 0001 01 0000",
        "17 0000 0001",
        "17 0000 0001 0000 0000 00",
        "16 0000 0001 0000 0001 02 0000",
        "18 0000 0001 0000 0001 02 0000",
    ):
        assert modbus_pdu.expectation(hexed(body)) is None, body


def test_requests_are_built_as_the_specification_shows_them_and_are_secret_only_on_demand():
    for request, body, is_secret in (
        (modbus_pdu.read(0x6B, 3), "03 006B 0003", False),
        (modbus_pdu.read(8, 1, 4), "04 0008 0001", False),
        (modbus_pdu.write_one(1, 3), "06 0001 0003", False),
        (modbus_pdu.write_one(1, 3, secret=True), "06 0001 0003", True),
        (modbus_pdu.write_many(1, [0x0A, 0x102]), "10 0001 0002 04 000A 0102", False),
        (modbus_pdu.write_many(1, [0x0A], secret=True), "10 0001 0001 02 000A", True),
    ):
        assert (request.body, request.secret) == (hexed(body), is_secret)


def test_words_go_high_byte_first():
    assert modbus_pdu.to_words(hexed("022B 0000 FF64")) == (0x22B, 0, 0xFF64)
    assert modbus_pdu.to_bytes([0x22B, 0xFF64]) == hexed("022B FF64")


def test_each_exception_has_its_meaning_and_a_device_that_failed_midway_may_have_acted():
    for number, kind, code in (
        (1, NotSupported, "modbus-no-function"),
        (2, NotSupported, "modbus-no-register"),
        (3, OutOfRange, "modbus-bad-value"),
        (4, Refused, "modbus-failed"),
        (5, Deferred, "modbus-deferred"),
        (6, Busy, "modbus-busy"),
        (7, Refused, "modbus-exception"),
        (10, NoReply, "converter-no-path"),
        (11, NoReply, "converter-no-reply"),
    ):
        error = modbus_pdu.refusal(body := bytes([0x83, number]))
        assert (type(error), str(error).cause.code) == (kind, code)
        assert f"exception {number}" in str(error)
        assert modbus_pdu.describe(body, request=False) == str(error)
        assert modbus_pdu.is_converters_refusal(body) == (kind is NoReply)
        assert getattr(error, "certain", True) == (number != 4)


@pytest.mark.parametrize("body", ["03 0B", "7F 0B", "83 0B 00"])
def test_only_an_exception_can_be_a_converters_refusal(body):
    assert not modbus_pdu.is_converters_refusal(hexed(body))


def test_a_trace_puts_bodies_into_words():
    for is_request, body, words in (
        (True, "03 0150 0106", "read 262 holding register(s) from 336"),
        (True, "04 0050 0006", "read 6 input register(s) from 80"),
        (False, "03 04 0081 00FB", "registers 0081 00FB"),
        (False, "03 03 0081 FB", "registers 0081 FB"),
        (True, "10 005A 0002 04 0002 00AB", "write 0002 00AB at 90"),
        (False, "10 005A 0002", "wrote 2 register(s) from 90"),
        (False, "06 005A 0002", "wrote 0002 at 90"),
        (True, "01 0000 0001", "function 1"),
        (False, "2B 0E01", "function 43"),
    ):
        assert modbus_pdu.describe(hexed(body), request=is_request) == words


def test_what_was_written_or_read_is_known_from_the_frames():
    assert written(hexed("06 0102 0304")) == (6, 0x102, (0x304,))
    assert written(hexed("10 0102 0002 04 0304 0506")) == (16, 0x102, (0x304, 0x506))
    assert written(hexed("17 0003 0006 0102 0001 02 0304")) == (23, 0x102, (0x304,))
    assert written(hexed("03 0102 0001")) is written(hexed("06 0102 03")) is None
    for function, table in ((3, 3), (4, 4), (23, 3), (0x83, None), (1, None)):
        seen = Overheard(hexed("03 0102 0001"), bytes([function]) + hexed("02 0304"), Stamp.now(), after_gap=False)
        assert was_read(seen) == (table and (table, 0x102, (0x304,)))
