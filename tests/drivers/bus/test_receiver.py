"""From the bytes that are heard to the end of a transaction, and to the cause that a technician reads."""

import asyncio
from types import SimpleNamespace

import pytest

from drivers.bus import modbus_pdu
from drivers.bus.frames import Frame
from drivers.bus.numbering import Numbering
from drivers.bus.peer import Peer
from drivers.bus.protocols import make_framing
from drivers.bus.receiver import Receiver
from drivers.bus.schedule import Schedule
from drivers.bus.transaction import Transaction
from drivers.bus.wire import Wire
from drivers.causes import as_detail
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


@pytest.mark.parametrize("protocol", ["modbus-rtu", "modbus-ascii"])
@pytest.mark.parametrize(
    ("heard", "kind", "words"),
    [
        (lambda ear: b"\0", NoReply, "no-reply"),
        (lambda ear: ear.receiver.current.data + b"\0", NoReply, "no-reply"),
        (lambda ear: b"\0\0", BadReply, "garb"),
        (lambda ear: ear.framed()[:-1], BadReply, "cut"),
        (lambda ear: ear.framed(station=4), BadReply, "4"),
        (lambda ear: ear.framed(station=7), BadReply, "7"),
        (lambda ear: ear.framed(b"\3\2\0\0"), BadReply, "fit"),
    ],
)
async def test_a_time_out_tells_what_was_heard_instead(protocol, heard, kind, words):
    ear = Ear(protocol)
    transaction = ear.ask()
    ear.hear(heard(ear))
    error = await ear.time_out(transaction)
    assert (type(error), transaction.timed_out) == (kind, True)
    assert words in f"{error} {as_detail(str(error)).cause.code}"


@pytest.mark.parametrize("noise", [b"", b"\0"])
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
