"""A simulated S7-300."""

import struct

from drivers.bus.modbus_pdu import to_bytes
from drivers.bus.wire import Wire
from drivers.plc import s7
from drivers.plc.s7_address import Area, S7Address
from drivers.plc.s7_framing import (
    ACKNOWLEDGEMENT,
    CONFIRM,
    CONNECT,
    DISCONNECT,
    HEADER,
    READ,
    RESULT,
    S7_PDU,
    SET_UP,
    USER_DATA,
    ReadItem,
    items_of,
)
from drivers.simulation.plc import PlcSimulator

_CONGESTED, _UNKNOWN_ADDRESS = 0x81, 0x03
_TOO_LONG = 0x8500
_RUN, _STOP = 0x08, 0x04
_NO_SUCH_LIST = 0xD401


def _pdu(kind: int, parameters: bytes = b"", data: bytes = b"", error: int = 0) -> bytes:
    error_field = b"" if kind == USER_DATA else error.to_bytes(2)
    return HEADER.pack(S7_PDU, kind, 0, len(parameters), len(data)) + error_field + parameters + data


class S7Simulator(PlcSimulator):
    """Its inputs, flags and blocks end with the last image in them. Peripheral inputs exist only under a device."""

    keeps_lost_inputs = False

    def __init__(self, wire: Wire) -> None:
        super().__init__(wire)
        self.rack, self.slot = wire.rack or 0, s7.DEFAULT_SLOT if wire.slot is None else wire.slot
        self.pdu_size = 240
        self.permits_reading = True
        self.optimised_blocks: set[int] = set()

    def answer(self, body: bytes) -> bytes | None:
        if body[0] == CONNECT:
            return self._connect(body[1:])
        if body[1] == USER_DATA:
            return self._run_state()
        function = body[HEADER.size : HEADER.size + 1]
        if function == bytes([SET_UP]):
            return _pdu(RESULT, struct.pack(">BxHHH", SET_UP, 1, 1, self.pdu_size))
        if function != bytes([READ]) or not self.permits_reading:
            return _pdu(ACKNOWLEDGEMENT, error=s7.NOT_PERMITTED)
        try:
            items = items_of(body)
        except ValueError:
            return _pdu(ACKNOWLEDGEMENT, error=s7.NOT_PERMITTED)
        memory = self._bytes_by_address()
        results = [self._result(item, memory) for item in items]
        padded = [result + bytes(len(result) % 2) for result in results[:-1]] + results[-1:]
        reply = _pdu(RESULT, bytes([READ, len(items)]), b"".join(padded))
        return reply if max(len(body), len(reply)) <= self.pdu_size else _pdu(ACKNOWLEDGEMENT, error=_TOO_LONG)

    def _connect(self, parameters: bytes) -> bytes:
        if not self.has_free_connection:
            return bytes([DISCONNECT, _CONGESTED])
        _, _, called = parameters.partition(b"\xc2\2")
        if called[1:2] != bytes([self.rack << 5 | self.slot]):
            return bytes([DISCONNECT, _UNKNOWN_ADDRESS])
        return bytes([CONFIRM]) + parameters

    def _run_state(self) -> bytes:
        parameters = bytes.fromhex("000112 08 12 84 01 01 00 00")
        if not self.tells_run_state:
            return _pdu(USER_DATA, parameters + _NO_SUCH_LIST.to_bytes(2), bytes([s7.ITEM_MISSING, 0, 0, 0]))
        record = struct.pack(">HBB16x", 0x4302, 0xFF, _RUN if self.running else _STOP)
        status_list = struct.pack(">4H", s7.RUN_STATE_LIST, 0, len(record), 1) + record
        return _pdu(
            USER_DATA, parameters + bytes(2), struct.pack(">BBH", s7.ITEM_OK, 9, len(status_list)) + status_list
        )

    def _bytes_by_address(self) -> dict[tuple[Area, int], dict[int, int]]:
        memory: dict[tuple[Area, int], dict[int, int]] = {}
        for stored in self.memory():
            address, data = S7Address.parse(stored.address), to_bytes(stored.words)
            if stored.is_heartbeat:
                data = data.rjust(address.value_bytes, b"\0")
            memory.setdefault((address.area, address.block), {}).update(enumerate(data, address.byte))
        return memory

    def _result(self, item: ReadItem, memory: dict[tuple[Area, int], dict[int, int]]) -> bytes:
        address = item.address
        held = memory.get((address.area, address.block), {})
        wanted = range(address.byte, address.byte + item.size)
        if address.area is Area.PERIPHERAL:
            exists = all(byte in held for byte in wanted)
        else:
            words = max(held, default=-1) // 2 + 1
            exists = wanted.stop <= 2 * words and address.block not in self.optimised_blocks
        if not exists:
            code = s7.ITEM_MISSING if address.area is Area.DATA_BLOCK and not held else s7.ITEM_OUT_OF_RANGE
            return bytes([code, 0, 0, 4])
        return struct.pack(">BBH", s7.ITEM_OK, 4, 8 * item.size) + bytes(held.get(byte, 0) for byte in wanted)


SIMULATOR = S7Simulator
