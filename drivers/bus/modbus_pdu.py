"""Modbus requests, what answers them, and what exceptions mean."""

import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from drivers.bus.frames import Overheard, Request
from drivers.causes import Cause
from drivers.errors import Busy, Deferred, DriverError, NoReply, NotSupported, OutOfRange, Refused

READ_HOLDING, READ_INPUT, WRITE_ONE, WRITE_MANY, READ_WRITE = 3, 4, 6, 16, 23
MOST_READ = 125

_FAILED_MIDWAY = 4
_FROM_CONVERTER = (b"\x0a", b"\x0b")

_NO_FUNCTION = Cause(
    "modbus-no-function",
    "The device answers with Modbus exception 1: it has no such function.",
    "Check the driver setting. If a converter has only function 16, set write_function = 16 on the bus.",
)
_NO_REGISTER = Cause(
    "modbus-no-register",
    "The device answers with Modbus exception 2: it has no such register.",
    "Check the driver and register settings. If it takes only short reads, set max_registers on the bus.",
)
_BAD_VALUE = Cause(
    "modbus-bad-value",
    "The device answers with Modbus exception 3: it does not accept the value.",
    "Check the value. If it takes only short reads, set max_registers on the bus.",
)
_FAILED = Cause(
    "modbus-failed",
    "The device answers with Modbus exception 4: it failed while carrying out the request.",
    "Look at its display.",
)
_DEFERRED = Cause(
    "modbus-deferred",
    "The device answers with Modbus exception 5: it needs more time.",
    "Wait, and look at the scale before you repeat it.",
)
_BUSY = Cause(
    "modbus-busy",
    "The device answers with Modbus exception 6: it is busy.",
    "If that goes on, set pause_ms on the bus.",
)
_NO_PATH = Cause(
    "converter-no-path",
    "The converter answers with Modbus exception 10: it has no path to this address.",
    "Check the key address, and the converter's table of addresses.",
)
_UNIT_SILENT = Cause(
    "converter-no-reply",
    "The converter answers with Modbus exception 11: the device behind it is silent.",
    "Check the device's power, wiring and address, and the converter's baud rate and parity.",
)
_OTHER = Cause("modbus-exception", "The device answers with Modbus exception {number}.", "See its manual.")

_EXCEPTIONS: dict[int, tuple[type[DriverError], Cause]] = {
    1: (NotSupported, _NO_FUNCTION),
    2: (NotSupported, _NO_REGISTER),
    3: (OutOfRange, _BAD_VALUE),
    _FAILED_MIDWAY: (Refused, _FAILED),
    5: (Deferred, _DEFERRED),
    6: (Busy, _BUSY),
    10: (NoReply, _NO_PATH),
    11: (NoReply, _UNIT_SILENT),
}


class Registers(NamedTuple):
    """Words that were seen going to or from a device."""

    function: int
    address: int
    words: tuple[int, ...]


def to_words(data: bytes) -> tuple[int, ...]:
    return struct.unpack(f">{len(data) // 2}H", data)


def to_bytes(words: Sequence[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


def expectation(body: bytes, *, secret: bool = False) -> Request | None:
    """A request's body together with the shape of its reply."""
    if len(body) < 5:
        return None
    function, count = body[0], int.from_bytes(body[3:5])
    refusals = (bytes([function | 0x80]),)
    if function in (5, WRITE_ONE) and len(body) == 5:
        return Request(body, body, 5, refusals, secret)
    if function in (15, WRITE_MANY) and len(body) > 6 and body[5] == len(body) - 6:
        return Request(body, body[:5], 5, refusals, secret)
    if (function in (1, 2, READ_HOLDING, READ_INPUT) and len(body) == 5) or (function == READ_WRITE and len(body) > 10):
        size = (count + 7) // 8 if function < READ_HOLDING else 2 * count
        if 0 < size <= 2 * MOST_READ:
            return Request(body, bytes([function, size]), 2 + size, refusals, secret)
    return None


def _request(pdu: ModbusPDU, *, secret: bool = False) -> Request:
    request = expectation(bytes([pdu.function_code]) + pdu.x_encode(), secret=secret)
    assert request is not None
    return request


@lru_cache(maxsize=4096)
def read(address: int, count: int, function: int = READ_HOLDING) -> Request:
    pdu = ReadInputRegistersRequest if function == READ_INPUT else ReadHoldingRegistersRequest
    return _request(pdu(address=address, count=count))


def write_one(address: int, word: int, *, secret: bool = False) -> Request:
    return _request(WriteSingleRegisterRequest(address=address, registers=[word]), secret=secret)


def write_many(address: int, words: Sequence[int], *, secret: bool = False) -> Request:
    return _request(WriteMultipleRegistersRequest(address=address, registers=list(words)), secret=secret)


def refusal(body: bytes) -> DriverError:
    code = int.from_bytes(body[1:2])
    kind, cause = _EXCEPTIONS.get(code, (Refused, _OTHER))
    error = kind(cause(number=code))
    if isinstance(error, Refused):
        error.certain = code != _FAILED_MIDWAY
    return error


def is_converters_refusal(body: bytes) -> bool:
    return bool(body[0] & 0x80) and body[1:] in _FROM_CONVERTER


def written(body: bytes) -> Registers | None:
    """What a request writes."""
    offsets = {WRITE_ONE: (1, 3), WRITE_MANY: (1, 6), READ_WRITE: (5, 10)}.get(body[0])
    if offsets is None:
        return None
    address_at, data_at = offsets
    address, data = body[address_at : address_at + 2], body[data_at:]
    return None if len(data) % 2 else Registers(body[0], int.from_bytes(address), to_words(data))


def was_read(exchange: Overheard) -> Registers | None:
    """What an overheard exchange read, unless it was refused."""
    function = exchange.reply[0]
    if function not in (READ_HOLDING, READ_INPUT, READ_WRITE):
        return None
    table = READ_INPUT if function == READ_INPUT else READ_HOLDING
    return Registers(table, int.from_bytes(exchange.request[1:3]), to_words(exchange.reply[2:]))


def describe(body: bytes, *, request: bool) -> str:
    function = body[0]
    if function & 0x80:
        return str(refusal(body))
    first, second = int.from_bytes(body[1:3]), int.from_bytes(body[3:5])
    if function in (READ_HOLDING, READ_INPUT):
        if request:
            return f"read {second} {'input' if function == READ_INPUT else 'holding'} register(s) from {first}"
        return f"registers {body[2:].hex(' ', -2).upper()}"
    if function == WRITE_MANY and not request:
        return f"wrote {second} register(s) from {first}"
    if registers := written(body):
        words = to_bytes(registers.words).hex(" ", 2).upper()
        return f"{'write' if request else 'wrote'} {words} at {registers.address}"
    return f"function {function}"
