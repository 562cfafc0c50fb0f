"""How a request knows its reply, and what a framing does unless it says otherwise."""

import pytest

from drivers.bus.frames import Frame, Framing, Request
from drivers.bus.protocols import make_framing


def test_a_reply_has_the_requests_head_and_size_or_is_one_of_its_refusals():
    request = Request(b"ask", b"re", 300, (b"no",))
    replies = [b"re".ljust(size) for size in (299, 300, 301)] + [b"ra".ljust(300), b"no!"]
    assert [request.is_answered_by(reply) for reply in replies] == [False, True, False, False, False]
    assert [request.fits(reply) for reply in replies] == [False, True, False, False, True]
    assert Request(b"ask", b"re", None).is_answered_by(b"re, at any length")
    assert not request.secret


def test_requests_look_alike_if_one_reply_could_answer_both():
    request = Request(b"ask", b"re", 4)
    for head, size, is_alike in (
        (b"re", 4, True),
        (b"re", None, True),
        (b"r", 4, True),
        (b"re", 5, False),
        (b"ra", 4, False),
        (b"ra", None, False),
    ):
        other = Request(b"other", head, size)
        assert request.looks_like(other) == other.looks_like(request) == is_alike, other


def test_equal_requests_are_one_key():
    assert len({Request(b"ask", b"re", 4), Request(b"ask", b"re", 4)}) == 1


@pytest.mark.parametrize(
    ("protocol", "numbered", "relayed"),
    [
        ("modbus-rtu", False, False),
        ("modbus-ascii", False, False),
        ("tenso-m", False, False),
        ("modbus-tcp", True, True),
        ("ethernet-ip", True, False),
    ],
)
def test_which_protocols_number_their_replies_and_which_pass_through_converters(protocol, numbered, relayed):
    framing = make_framing(protocol)
    assert (framing.numbered, framing.relayed) == (numbered, relayed)


def test_a_frame_has_number_0_unless_it_is_given_one():
    assert make_framing("modbus-tcp").wrap(Frame(1, b"\7")) == bytes.fromhex("0000 0000 0002 01 07")


def test_a_framing_that_lacks_a_method_cannot_be_made():
    with pytest.raises(TypeError, match=r"describe.*expectation.*refusal.*take.*wrap"):
        Framing()
