"""A value with its quality and times, and its binary encoding: the one hot path of the server."""

import math
import struct
from typing import Any
from uuid import UUID

import structlog
from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import variant_to_binary

log = structlog.get_logger()

Kind = ua.VariantType
Status = StatusCodes
Attribute = AttributeIds

GOOD = 0
BAD = 0x8000_0000
"""The bit that every Bad status code has."""

Sample = tuple[Any, int, float, float]
"""Value, status code, source time and server time (seconds since 1970). A plain tuple, as it is made so often."""

INTEGER_RANGES = {
    Kind.SByte: range(-(2**7), 2**7),
    Kind.Byte: range(2**8),
    Kind.Int16: range(-(2**15), 2**15),
    Kind.UInt16: range(2**16),
    Kind.Int32: range(-(2**31), 2**31),
    Kind.UInt32: range(2**32),
    Kind.Int64: range(-(2**63), 2**63),
    Kind.UInt64: range(2**64),
}
NUMBERS = frozenset({Kind.Float, Kind.Double, *INTEGER_RANGES})

_HAS_VALUE, _HAS_STATUS, _HAS_SOURCE_TIME, _HAS_SERVER_TIME = 1, 2, 4, 8
_HAS_ALL = _HAS_VALUE | _HAS_STATUS | _HAS_SOURCE_TIME | _HAS_SERVER_TIME
_TICKS_1601_TO_1970 = 116_444_736_000_000_000
_DOUBLE, _DOUBLE_CODE = Kind.Double, Kind.Double.value
_pack_double = struct.Struct("<BBdIqq").pack
_TIMES = struct.Struct("<qq")
_pack_tail = struct.Struct("<Iqq").pack


def ticks(seconds: float) -> int:
    """An OPC UA DateTime."""
    return int(seconds * 1e7) + _TICKS_1601_TO_1970


def encode_sample(sample: Sample, kind: Kind) -> bytes:
    """A DataValue, always with both timestamps: some SCADA clients drop a value that lacks one."""
    value, status, source_time, server_time = sample
    source = int(source_time * 1e7) + _TICKS_1601_TO_1970
    server = int(server_time * 1e7) + _TICKS_1601_TO_1970
    if value is None:
        return bytes([_HAS_ALL & ~_HAS_VALUE]) + _pack_tail(status, source, server)
    if kind is _DOUBLE and type(value) is float:
        return _pack_double(_HAS_ALL, _DOUBLE_CODE, value, status, source, server)
    try:
        variant = variant_to_binary(ua.Variant(value, kind))
    except Exception:
        # One value of the wrong type must not spoil the response that carries all the others.
        log.exception("a value does not fit its OPC UA type", kind=kind.name)
        return encode_sample((None, Status.BadEncodingError, source_time, server_time), kind)
    return bytes([_HAS_ALL]) + variant + _pack_tail(status, source, server)


def encode_stored(value: Any, status: int, microseconds: int, kind: Kind) -> bytes:
    """A DataValue from history. Its time must not pass through a float, since clients page by it."""
    exact = 10 * microseconds + _TICKS_1601_TO_1970
    return encode_sample((value, status, 0.0, 0.0), kind)[: -_TIMES.size] + _TIMES.pack(exact, exact)


def encode_status(status: int) -> bytes:
    """A DataValue that holds only a status."""
    return struct.pack("<BI", _HAS_STATUS, status)


def encode_array(items: list[bytes]) -> bytes:
    return struct.pack("<i", len(items)) + b"".join(items)


class Refusal(Exception):
    """Ends a request, or one operation of it, with a Bad status code. A reason is logged for the technician."""

    def __init__(self, status: int, reason: str = "") -> None:
        super().__init__(reason or status_code(status).name)
        self.status = status
        self.reason = reason


def status_code(status: int) -> ua.StatusCode:
    return ua.StatusCode(ua.UInt32(status))


def make_id(identifier: int | str | bytes | UUID, namespace: int = 0) -> ua.NodeId:
    return ua.NodeId(identifier, namespace)  # type: ignore[arg-type]


def convert(variant: ua.Variant, kind: Kind, array: bool = False) -> Any:
    """What a client sent, as a value of `kind`. Clients guess the types of numbers, so any that fits is taken."""
    value, given = variant.Value, variant.VariantType
    if value is None or bool(variant.is_array) != array or variant.Dimensions:
        raise Refusal(Status.BadTypeMismatch)
    if array:
        return [convert(ua.Variant(element, given), kind) for element in value]
    if given == kind:
        return value
    if given not in NUMBERS or kind not in NUMBERS:
        raise Refusal(Status.BadTypeMismatch)
    if kind not in INTEGER_RANGES:
        # A Float's 12.3 arrives as 12.300000190734863.
        return float(f"{value:.7g}") if given == Kind.Float else float(value)
    if not math.isfinite(value) or value != int(value) or int(value) not in INTEGER_RANGES[kind]:
        raise Refusal(Status.BadOutOfRange)
    return int(value)
