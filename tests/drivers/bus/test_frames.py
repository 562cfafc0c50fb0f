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


def test_a_new_protocol_needs_five_methods_and_is_otherwise_a_plain_serial_one():
    methods = dict.fromkeys(["wrap", "take", "refusal", "expectation", "describe"], lambda *_: None)
    framing = type("Plain", (Framing,), methods)()
    assert (framing.numbered, framing.relayed, framing.lead_in, Frame(1, b"ask").number) == (False, False, b"", 0)
    assert (framing.opening(1, Request(b"ask", b"re", 4)), framing.is_converters_refusal(b"no")) == (b"", False)
    assert framing.size_on_wire(5) == 8
    for lacking in methods:
        with pytest.raises(TypeError, match=lacking):
            type("Lacking", (Framing,), {name: method for name, method in methods.items() if name != lacking})()
