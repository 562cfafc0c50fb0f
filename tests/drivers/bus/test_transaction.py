"""How a transaction ends, and the cause that a technician reads when no usable reply came."""

import pytest

from drivers.bus import diagnosis
from drivers.bus.transaction import station_name
from drivers.causes import as_detail
from drivers.errors import BadReply, NoReply
from tests.drivers.bus.far_end import code_of, wire_of
from tests.drivers.bus.test_receiver import ANSWER, Ear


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


async def test_a_transaction_ends_once_even_if_its_time_out_is_due():
    transaction = (ear := Ear("modbus-rtu")).ask()
    assert (transaction.wait_s, transaction.quiet_s, transaction.unexplained) == (0, 0, 0)
    transaction.expire()
    ear.hear(ear.framed())
    transaction.end(NoReply("too late"))
    await ear.time_out(ear.ask())
    assert (transaction.reply, transaction.error, transaction.timed_out) == (ANSWER, None, False)


def test_a_station_is_named_by_its_address_or_its_serial_number():
    assert [station_name(station) for station in (7, b"\x0a\x0b\x0c")] == ["address 7", "station 0A 0B 0C"]
    assert [diagnosis.address_of(station) for station in (7, b"\x0a\x0b\x0c")] == [7, "0A 0B 0C"]


@pytest.mark.parametrize(
    ("protocol", "code"), [("modbus-rtu", "garbage"), ("tenso-m", "garbage"), ("modbus-tcp", "wrong-protocol")]
)
def test_the_advice_fits_the_protocol(protocol, code):
    garbage, silence = diagnosis.garbage(wire_of(protocol), 1), diagnosis.silence(wire_of(protocol), 1)
    assert (code_of(garbage), code_of(silence)) == (code, "no-reply")
    assert ("crc key" in garbage) == ("crc key" in silence) == (protocol == "tenso-m")
