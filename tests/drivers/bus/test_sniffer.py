"""Telling requests from replies in one stream. The frames are the Modbus specification's and the manuals'."""

import pytest

from drivers.bus.frames import Frame
from drivers.bus.protocols import make_framing
from drivers.bus.sniffer import Sniffer

hexed = bytes.fromhex
REQUEST, REPLY = hexed("11 03 006B 0003 7687"), hexed("11 03 06 AE41 5652 4340 49AD")
OTHERS_REQUEST, OTHERS_REPLY = hexed("7B 03 006B 0003 7F8D"), hexed("7B 03 06 005F 01A8 3C69 FF28")
WRITE, REFUSAL = hexed("69 06 0058 05AF 43DD"), hexed("69 86 02 427D")


def rtu(body):
    return make_framing("modbus-rtu").wrap(Frame(0x11, body))


def kinds(stream, protocol="modbus-rtu"):
    """Each frame as `request`, `answer`, or `reply` if it answers nothing. How the stream is cut must not matter."""
    results = []
    for size in (1, 3, len(stream)):
        sniffer = Sniffer(make_framing(protocol))
        found = [each for at in range(0, len(stream), size) for each in sniffer.feed(stream[at : at + size])]
        assert b"".join(each.skipped + each.data for each in found) + sniffer.flush() == stream
        results.append(["request" if each.is_request else "answer" if each.answers else "reply" for each in found])
    assert results[0] == results[1] == results[2]
    return " ".join(results[0])


def test_a_reply_answers_the_request_before_it_once():
    for stream, expected in (
        (REQUEST + REPLY + REPLY, "request answer reply"),
        (REPLY + REQUEST + REQUEST + REPLY, "reply request request answer"),
        (REQUEST + OTHERS_REPLY + REPLY, "request reply answer"),
        (OTHERS_REQUEST + REPLY, "request reply"),
        (REQUEST + OTHERS_REQUEST + REPLY, "request request reply"),
        (REQUEST + rtu(hexed("03 02 0001")), "request reply"),
        (REQUEST + rtu(hexed("03 0000 0000")) + REPLY, "request request reply"),
        (WRITE + REFUSAL, "request answer"),
        (WRITE * 3, "request answer request"),
        (REQUEST + WRITE, "request request"),
        (REQUEST + b"\x55" * 3 + REPLY, "request answer"),
        (REQUEST + b"\x55" * 4 + REPLY, "request reply"),
        (REQUEST + b"\x55" * 4 + OTHERS_REPLY + REPLY, "request reply reply"),
        ((REQUEST + REPLY) * 10, " ".join(["request answer"] * 10)),
    ):
        assert kinds(stream) == expected, stream.hex(" ")


@pytest.mark.parametrize(("number", "kind"), [("1233", "reply"), ("1234", "answer"), ("1235", "reply")])
def test_on_modbus_tcp_it_must_have_the_requests_number(number, kind):
    stream = hexed(f"1234 0000 0006 11 03 006B 0001  {number} 0000 0005 11 03 02 AE41")
    assert kinds(stream, "modbus-tcp") == f"request {kind}"


def test_tenso_frames_are_told_apart_by_their_length():
    request, reply = hexed("FF 01 C3 E3 FF FF"), hexed("FF 01 C3 74 00 00 11 FF FE FF FF")
    assert kinds(reply + request + reply + request, "tenso-m") == "reply request answer request"


@pytest.mark.parametrize("noise", [b"", b"\x55" * 3])
@pytest.mark.parametrize("registers", [4, 40])
def test_a_request_inside_a_reply_that_is_still_arriving_is_only_its_data(noise, registers):
    reply = rtu(bytes([3, 2 * registers]) + OTHERS_REQUEST.rjust(2 * registers, b"\x55"))
    assert kinds(rtu(bytes([3, 0, 0, 0, registers])) + noise + reply) == "request answer"


def test_a_request_behind_a_reply_that_broke_off_is_found_once_that_replys_length_has_come():
    sniffer = Sniffer(make_framing("modbus-rtu"))
    list(sniffer.feed(rtu(hexed("03 0000 0004"))))
    pieces = (b"\x55" * 3 + hexed("11 03 08") + OTHERS_REQUEST + b"\x55", b"\x55")
    assert [[each.data for each in sniffer.feed(piece)] for piece in pieces] == [[], [OTHERS_REQUEST]]


def test_a_request_is_found_at_once_if_no_reply_has_begun_before_it_or_if_it_is_a_retry():
    long_read = rtu(hexed("03 0000 0010"))
    for rest in (OTHERS_REQUEST, OTHERS_REQUEST + hexed("11 03 20"), hexed("11 03 20") + long_read):
        sniffer = Sniffer(make_framing("modbus-rtu"))
        assert [each.is_request for piece in (long_read, rest) for each in sniffer.feed(piece)] == [True, True]


def test_of_long_noise_only_the_end_is_kept():
    sniffer, noise = Sniffer(make_framing("modbus-rtu")), bytes(range(0x20, 0x7F)) * 20
    assert (list(sniffer.feed(noise)), sniffer.flush(), sniffer.flush()) == ([], noise[-256 - 270 :], b"")


def test_a_flush_forgets_the_request():
    sniffer = Sniffer(make_framing("modbus-rtu"))
    list(sniffer.feed(REQUEST))
    sniffer.flush()
    assert [each.answers for each in sniffer.feed(REPLY)] == [None]
