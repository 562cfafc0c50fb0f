"""The requests that read and write groups of items."""

from dataclasses import dataclass
from functools import cache

from drivers.bus.frames import Request
from drivers.bus.tenso_framing import request
from drivers.items import ONCE, Block
from drivers.tv011.codec import bcd_byte


@dataclass(frozen=True, eq=False)
class Group(Block):
    """Its bytes are the data of the reply to `read`, after whatever that repeats of the request."""

    read: Request
    write_head: bytes = b""
    """How the request that writes it starts."""
    not_written: range = range(0)
    """Bytes of the reply that this request leaves out."""
    when_empty: bytes | None = None
    """What stands for the answer "no data", where that is no fault."""

    def fitted(self, data: bytes) -> bytes | None:
        """A reply of another length in the expected layout, where the manual allows both."""
        return None

    def write(self, data: bytes) -> Request:
        return request(self.write_head + bytes(byte for at, byte in enumerate(data) if at not in self.not_written))


SERIAL_NUMBER = Group("serial number", ONCE, request(b"\xa1"))
# Any code that the device lacks is answered with its name. FD is that answer's own code, so it can mean nothing else.
NAME = Group("name", ONCE, request(b"\xfd"))
STATUS = Group("status", 2, request(b"\xbf"))
ERRORS = Group("errors", 5, request(b"\xdf\x08"), when_empty=b"")
INPUTS = Group("inputs", 2, request(b"\xc4"))
OUTPUTS = Group("outputs", 2, request(b"\xc5"), b"\xd0")
DISPLAYS = Group("displays", 5, request(b"\xc6"))
LAST_KEY = Group("last key", 5, request(b"\xc9"), when_empty=b"\0")
CONVERTER = Group("converter code", 5, request(b"\xcc"))
CALIBRATION = Group("calibration data", 60, request(b"\xcb"))
SETTINGS = Group("main settings", 60, request(b"\xc1"), b"\xda", range(8))
LIMITS = Group("dosing limits", 30, request(b"\xb3"), b"\xb4")
SEL_3 = Group("SEL_3", 60, request(b"\xe0\x03", 2), b"\xe1\x03")
SEL_5 = Group("SEL_5", 60, request(b"\xe0\x05", 19), b"\xe1\x05", range(15, 16))
CLOCK = Group("SEL_6", 30, request(b"\xe0\x06", 6), b"\xe1\x06")
SEL_8 = Group("SEL_8", 60, request(b"\xe0\x08", 13), b"\xe1\x08", range(7, 8))

_LIVE_COUNTERS = (6, 7, 8, 26, 27)
COUNTERS = tuple(
    Group(f"counter {number}", 5 if number in _LIVE_COUNTERS else 30, request(bytes([0xC8, number]), 5))
    for number in range(28)
)
CYCLE_LIMIT, SHIFT_TOTAL, SHIFT_CYCLES = (COUNTERS[number] for number in (2, 4, 5))
THROUGHPUT, CYCLE_TIME, LOADED_RECIPE = (COUNTERS[number] for number in (8, 9, 26))
COMPONENTS = {
    number: Group(f"component {number}", 30, request(bytes([0xDC, number]), 9), bytes([0xDD, number]))
    for number in range(1, 9)
}


@dataclass(frozen=True, eq=False)
class _RecipeGroup(Group):
    """The manual shows its reply both with and without a byte for the decimal places, after the dose."""

    def fitted(self, data: bytes) -> bytes | None:
        if len(data) == 10:
            return data[:3] + data[4:]
        return data[:3] + b"\0" + data[3:] if len(data) == 9 else None


@cache
def recipe(number: int, component: int, has_decimals: bool) -> Group:
    which = bcd_byte(number) + bytes([component])
    size = 9 + has_decimals
    return _RecipeGroup(
        name=f"recipe {number}.{component}",
        refresh_s=600,
        read=request(b"\xe2" + which, size),
        write_head=b"\xe3" + which,
        not_written=range(3, 3 + has_decimals),
        when_empty=bytes(size),
    )
