"""From the bytes that are heard to the end of a transaction, and to the cause that a technician reads."""

import asyncio
import struct
from dataclasses import replace
from types import SimpleNamespace

import pytest

from drivers.bus import cip, modbus_pdu
from drivers.bus.frames import Frame
from drivers.bus.numbering import Numbering
from drivers.bus.peer import Peer
from drivers.bus.protocols import make_framing
from drivers.bus.receiver import Receiver
from drivers.bus.schedule import Schedule
from drivers.bus.transaction import Transaction
from drivers.bus.wire import Wire
from drivers.errors import BadReply, NoReply

WEIGHT, STATE, KEY = modbus_pdu.read(80, 2), modbus_pdu.read(10, 1), modbus_pdu.write_one(90, 2)
ANSWER = bytes.fromhex("03 04 0001 0002")


class Ear:
    """A bus's receiving half, with stations 5 and 6."""

    def __init__(self, protocol):
        wire = self.wire = Wire(name="line", protocol=protocol, tcp="127.0.0.1:1")
        self.framing, self.numbering, self.withdrawn = make_framing(protocol), Numbering(), []
        self.peers = {station: Peer(numbered=self.framing.numbered) for station in (5, 6)}
        for peer in self.peers.values():
            peer.backlog.clear()
            peer.watchers.append(SimpleNamespace(withdraw=self.withdrawn.append))
        self.schedule = Schedule(wire, self.peers, self.numbering)
        self.receiver = Receiver(self.framing, self.peers, self.numbering, self.schedule)

    def ask(self, request=WEIGHT, station=5):
        data = self.framing.wrap(Frame(station, request.body, self.numbering.next()))
        transaction = Transaction(self.wire, station, request, data, self.framing.opening(station, request))
        self.receiver.begin(transaction)
        self.peers[station].backlog.sent(request)
        return transaction

    def framed(self, body=ANSWER, station=5, number=None):
        return self.framing.wrap(Frame(station, body, number or self.numbering.newest))

    def hear(self, *pieces):
        for piece in pieces:
            self.receiver.feed(piece, self.receiver.current.sent_at + 0.3)

    async def time_out(self, transaction):
        transaction.expire()
        await asyncio.wait_for(transaction.done, 20)
        self.numbering.timed_out(transaction.station, transaction.sent_at)
        return transaction.error


@pytest.mark.parametrize("noise", [b"", b"\0", bytes(8)])
async def test_an_echo_is_never_taken_for_the_receipt_of_a_write(noise):
    ear = Ear("modbus-rtu")
    poll = ear.ask()
    ear.hear(poll.data + ear.framed())
    write = ear.ask(KEY)
    ear.hear(noise + write.data[:3], write.data[3:])
    assert (poll.reply, write.done.done(), ear.receiver.is_tidy) == (ANSWER, False, False)
    ear.hear(write.data)
    assert (write.reply, ear.receiver.is_tidy) == (KEY.body, True)
    ear.receiver.reset()
    write = ear.ask(modbus_pdu.write_one(90, 8))
    ear.hear(write.data)
    assert write.reply == write.request.body


@pytest.mark.parametrize("is_owing", [False, True])
async def test_a_refusal_is_certain_only_if_nothing_else_was_owed(is_owing):
    ear = Ear("modbus-rtu")
    if is_owing:
        await ear.time_out(ear.ask(STATE))
    transaction = ear.ask()
    ear.hear(ear.framed(b"\x83\2"))
    assert transaction.error.certain != is_owing


@pytest.mark.parametrize(
    ("unit", "is_taken"), [(5, True), (0, True), (255, True), (1, False), (6, False), (254, False)]
)
async def test_a_server_may_answer_as_unit_0_or_255(unit, is_taken):
    ear = Ear("modbus-tcp")
    transaction = ear.ask()
    ear.hear(ear.framed(station=unit))
    assert transaction.done.done() == is_taken


@pytest.mark.parametrize(("body", "is_alive"), [(ANSWER, True), (b"\x83\x0b", False)])
@pytest.mark.parametrize("next_station", [5, 6])
async def test_a_reply_under_an_old_number_is_not_used_but_shows_how_slow_its_unit_is(body, is_alive, next_station):
    ear = Ear("modbus-tcp")
    await ear.time_out(ear.ask())
    transaction = ear.ask(STATE, next_station)
    ear.hear(ear.framed(body, number=1))
    assert (transaction.done.done(), transaction.heard_wrong_number, ear.schedule.is_calm) == (False, False, False)
    assert (ear.peers[5].answered_late, transaction.heard_late_reply) == (is_alive, is_alive and next_station == 5)
    assert ear.numbering.converter_s > 0.3


@pytest.mark.parametrize(("number", "is_wrong"), [(1, True), (2, False), (9, True)])
async def test_only_a_copy_of_the_last_reply_may_carry_another_number(number, is_wrong):
    ear = Ear("modbus-tcp")
    for _ in range(2):
        ear.ask()
        ear.hear(ear.framed())
    transaction = ear.ask()
    ear.hear(ear.framed(number=number))
    assert isinstance(await ear.time_out(transaction), BadReply if is_wrong else NoReply)


async def test_a_converters_own_refusal_leaves_the_reply_owed():
    ear = Ear("modbus-tcp")
    transaction = ear.ask()
    ear.hear(ear.framed(b"\x83\x0b"))
    assert isinstance(transaction.error, NoReply)
    assert (ear.peers[5].backlog.is_clear, ear.schedule.is_calm) == (False, False)
    assert ear.numbering.converter_s == pytest.approx(0.35)


@pytest.mark.parametrize("protocol", ["modbus-rtu", "modbus-ascii"])
async def test_a_reply_is_unfinished_only_while_less_than_its_length_has_come(protocol):
    ear = Ear(protocol)
    transaction, whole = ear.ask(), ear.framed()
    for piece, is_unfinished in ((whole[:-2], True), (b"?", True), (b"?", False), (b"?", False)):
        ear.hear(piece)
        assert transaction.is_unfinished == is_unfinished
    transaction = ear.ask()
    ear.hear(whole[:-1], ear.framed(station=6) if protocol == "modbus-ascii" else b"??")
    assert not transaction.is_unfinished


async def test_without_a_known_opening_or_size_no_reply_counts_as_begun():
    for protocol, request in (("modbus-tcp", WEIGHT), ("modbus-rtu", replace(WEIGHT, size=None))):
        ear = Ear(protocol)
        transaction = ear.ask(request)
        ear.hear(ear.framed()[:4])
        assert not transaction.is_unfinished


async def test_the_line_is_tidy_only_straight_after_a_frame():
    ear = Ear("modbus-rtu")
    tidy = [ear.receiver.is_tidy]
    for step in (ear.ask, ear.receiver.reset, lambda: ear.hear(b"\0"), lambda: ear.hear(ear.framed() + b"\0")):
        ear.ask()
        ear.hear(ear.framed())
        assert ear.receiver.is_tidy
        step()
        tidy.append(ear.receiver.is_tidy)
    assert tidy == [False] * 5


async def test_an_adapter_that_has_echoed_may_leave_its_echo_out():
    ear = Ear("modbus-rtu")
    first = ear.ask()
    ear.hear(b"\0\0\0" + first.data + ear.framed())
    second = ear.ask()
    ear.hear(ear.framed())
    assert (first.reply, first.echo_seen, second.reply, second.echo_seen) == (ANSWER, True, ANSWER, False)


@pytest.mark.parametrize("protocol", ["modbus-rtu", "modbus-tcp"])
async def test_frames_before_any_request_or_from_unknown_stations_do_no_harm(protocol):
    ear = Ear(protocol)
    ear.receiver.feed(ear.framed(station=9) + ear.framed(b"\x83\x0b"), 100)
    transaction = ear.ask()
    ear.hear(ear.framed(station=9), ear.framed(b"\x83\x0b", station=4), ear.framed(b"\x83\x0b", station=6))
    assert (transaction.done.done(), ear.schedule.is_calm, ear.withdrawn) == (False, True, [])
    ear.hear(ear.framed())
    assert transaction.reply == ANSWER


@pytest.mark.parametrize("needs_no_proof", [False, True])
async def test_a_reply_that_may_be_an_earlier_requests_ends_only_a_fence(needs_no_proof):
    ear = Ear("modbus-rtu")
    ear.ask()
    transaction = ear.ask()
    transaction.needs_no_proof |= needs_no_proof
    ear.hear(ear.framed())
    assert (transaction.done.done(), ear.peers[5].answered_late) == (needs_no_proof, not needs_no_proof)


@pytest.mark.parametrize(
    ("protocol", "late_station", "waited_s", "code"),
    [
        ("modbus-rtu", 5, 0.7, "replies-late"),
        ("modbus-rtu", 6, 0.5, "no-reply"),
        ("modbus-tcp", 5, 0.7, "replies-late"),
        ("modbus-tcp", 6, 0.9, "no-reply"),
    ],
)
async def test_a_late_reply_gives_the_request_that_it_held_up_its_time_again(
    far, protocol, late_station, waited_s, code
):
    ear, loop = Ear(protocol), asyncio.get_running_loop()
    for _ in range(2):
        ear.ask(STATE, late_station)
    transaction = ear.ask()
    transaction.wait_s = 0.5
    loop.call_later(0.5, transaction.expire)
    for value, at in enumerate((0.2, 0.4)):
        loop.call_later(at, ear.hear, ear.framed(bytes([3, 2, 0, value]), late_station))
    await transaction.done
    assert (transaction.response_s, str(transaction.error).cause.code) == (pytest.approx(waited_s + 0.005), code)
    assert ear.peers[late_station].answered_late


async def test_so_does_a_reply_under_an_old_number(far):
    ear, loop = Ear("modbus-tcp"), asyncio.get_running_loop()
    await ear.time_out(ear.ask(station=6))
    transaction = ear.ask()
    transaction.wait_s = 0.5
    loop.call_later(0.5, transaction.expire)
    loop.call_later(0.2, ear.hear, ear.framed(station=6, number=1))
    await transaction.done
    assert (transaction.response_s, transaction.heard_late_reply) == (pytest.approx(0.705), False)


@pytest.mark.parametrize("protocol", ["modbus-rtu", "modbus-tcp"])
async def test_a_reply_after_the_time_out_is_a_sign_of_life_and_no_more(protocol):
    ear = Ear(protocol)
    await ear.time_out(transaction := ear.ask())
    ear.hear(ear.framed())
    assert (transaction.reply, ear.peers[5].answered_late) == (b"", True)
    assert ear.peers[5].backlog.is_clear == (protocol == "modbus-rtu")


async def test_a_reply_in_time_closes_the_older_numbers():
    ear = Ear("modbus-tcp")
    await ear.time_out(ear.ask(station=6))
    ear.numbering.newest = 1000
    ear.ask()
    ear.hear(ear.framed())
    assert not ear.numbering.open
    transaction = ear.ask()
    ear.hear(ear.framed(number=1001))
    assert not transaction.heard_wrong_number


async def test_only_a_second_reply_that_differs_withdraws_the_reading():
    ear = Ear("modbus-rtu")
    for request, body in ((STATE, b"\3\2\0\0"), (WEIGHT, ANSWER)):
        ear.ask(request)
        ear.hear(ear.framed(body), ear.framed(body), ear.framed(b"\x83\2"))
    assert (ear.withdrawn, ear.peers[5].answered_late) == ([], False)
    ear.hear(ear.framed(ANSWER[:-1] + b"\x09"))
    assert [str(error).cause.code for error in ear.withdrawn] == ["second-talker"]


async def test_without_a_converter_the_number_alone_proves_a_reply():
    def heard(message, number=None):
        header = struct.pack("<HHIIQI", 0x6F, 16 + len(message), 7, 0, number or ear.numbering.newest, 0)
        ear.hear(header + struct.pack("<IHHHHHH", 0, 0, 2, 0, 0, 0xB2, len(message)) + message)

    ear, request, value = Ear("ethernet-ip"), cip.get_attribute(1, 1, 1), bytes.fromhex("8E000000 07")
    ear.peers[1] = ear.peers[0] = Peer(numbered=True)
    await ear.time_out(ear.ask(request, 1))
    transaction = ear.ask(request, 1)
    heard(value, number=1)
    heard(bytes.fromhex("8E000500"))
    assert (transaction.error.certain, ear.numbering.converter_s) == (True, 0)
    transaction = ear.ask(request, 1)
    heard(value)
    assert transaction.reply == value
    for station, message, code in (
        (1, bytes.fromhex("90000000"), "reply-misfit"),
        (0, value, "wrong-address"),
        (5, value, "wrong-address"),
    ):
        transaction = ear.ask(request, station)
        heard(message)
        assert str(await ear.time_out(transaction)).cause.code == code


@pytest.mark.parametrize(
    ("left_over", "is_confusing"),
    [(b"\5", False), (b"\5\3", True), (b"\0\5\3\2", True), (b"\5\4", False), (b"\6\3", False)],
)
async def test_the_start_of_a_second_reply_that_the_next_request_cuts_off_is_noted(left_over, is_confusing):
    ear = Ear("modbus-rtu")
    ear.ask()
    ear.hear(ear.framed())
    assert ear.receiver.holds_nothing
    ear.hear(left_over)
    assert not ear.receiver.holds_nothing
    ear.receiver.heard_at = 100
    ear.ask(station=6)
    assert (ear.peers[5].backlog.confused_at == 100) == is_confusing


@pytest.mark.parametrize(("number", "is_confusing"), [(1, False), (2, True), (4, False)])
async def test_so_is_another_reply_under_the_number_before(number, is_confusing):
    ear = Ear("modbus-tcp")
    for _ in range(3):
        ear.ask()
    ear.hear(ear.framed(number=number))
    assert (ear.peers[5].backlog.confused_at > 0) == is_confusing
