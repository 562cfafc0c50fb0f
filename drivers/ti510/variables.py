"""The terminal's extended data: its variables, and the two ways to them."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from decimal import Decimal

from drivers import clock
from drivers.bus import cip
from drivers.bus.cip import CipLink
from drivers.bus.modbus_pdu import to_bytes, to_words
from drivers.causes import Cause
from drivers.errors import BadReply, NoReply, NotSupported, Refused
from drivers.image import Image, order_word
from drivers.items import Block
from drivers.ti510 import codec
from drivers.ti510.options import Ti510Options

Pause = Callable[[], Awaitable[None]]

_CLASS, _ATTRIBUTE = 0xA2, 5
_NULL, _READ = 0, 1
_DONE = 1
_VALUE_WORDS = 10
_SHORT_SLEEP_S = 0.02

_NO_VARIABLE = Cause("ti510-no-such-variable", "The terminal does not have the variable {code}.")
_MODE_OFF = Cause(
    "ti510-mode-off",
    "The terminal does not give {code}, since the mode that it belongs to is off.",
    "Switch that mode on in the terminal, if you need this value.",
)
_OTHER_STATUS = Cause("ti510-variable-refused", "The terminal does not give {code}: status {status}.")
_TOO_SHORT = Cause(
    "ti510-variable-short", "The terminal's variable {code} is shorter than its manual says.", "Check the key driver."
)
_NO_ANSWER = Cause(
    "ti510-extended-silent",
    "The terminal does not answer in its extended words.",
    "Switch extended data on in the terminal, or remove extended from the settings.",
)
_REFUSALS: dict[int, tuple[type[Refused], Cause]] = {
    2: (NotSupported, _NO_VARIABLE),
    3: (NotSupported, _OTHER_STATUS),
    5: (Refused, _MODE_OFF),
}


async def short_sleep() -> None:
    """For waits inside a poll, which must not start another."""
    await asyncio.sleep(_SHORT_SLEEP_S)


@dataclass(frozen=True, eq=False)
class ExtendedVariable(Block):
    """Its name is its code in the manual."""

    instance: int
    size: int
    """1 for a bit or byte, 4 for a float or long, more for text."""


Variable = ExtendedVariable


class Variables(ABC):
    """A way to the terminal's extended data."""

    is_busy = False

    def __init__(self, options: Ti510Options) -> None:
        self._options = options
        self.order = options.byte_order

    async def read(self, variable: ExtendedVariable, pause: Pause) -> bytes:
        """One byte, four in big-endian order, or text."""
        data = await self.read_raw(variable, pause)
        if len(data) < min(variable.size, 4):
            raise BadReply(_TOO_SHORT(code=variable.name))
        if variable.size == 1:
            return data[:1] if data[0] else data[1:2] or b"\0"
        if variable.size == 4:
            return codec.float_bytes(int.from_bytes(data[:2]), int.from_bytes(data[2:4]), self.order)
        return data[: variable.size]

    @abstractmethod
    async def read_raw(self, variable: ExtendedVariable, pause: Pause) -> bytes:
        """With four-byte values as the two words of an image would have them."""


class ImageVariables(Variables):
    """Through the words that follow the last slot. A read is a change of the command word."""

    def __init__(self, image: Image, options: Ti510Options) -> None:
        super().__init__(options)
        self._image = image

    async def read_raw(self, variable: ExtendedVariable, pause: Pause) -> bytes:
        options = self._options
        self.is_busy = True
        try:
            code = to_words(variable.name.encode())
            await self._image.write(options.command_at, [_NULL, *[0] * options.extended_gap_words, *code])
            await self._await_status(lambda status: status == _NULL, pause)
            await self._image.write(options.command_at, [order_word(_READ, options.flags_order)])
            status, data = await self._await_status(lambda status: status != _NULL, pause)
        finally:
            self.is_busy = False
        if status != _DONE:
            kind, cause = _REFUSALS.get(status, (Refused, _OTHER_STATUS))
            raise kind(cause(code=variable.name, status=status))
        return data

    async def _await_status(self, is_awaited: Callable[[int], bool], pause: Pause) -> tuple[int, bytes]:
        options = self._options
        give_up = clock.now() + 0.5 + options.update_ms / 100
        while clock.now() < give_up:
            await pause()
            status, *words = await self._image.read(options.status_at, 1 + _VALUE_WORDS)
            if is_awaited(status := order_word(status, options.flags_order)):
                return status, to_bytes(words)
        raise NoReply(_NO_ANSWER())


def _swap_bytes(data: bytes) -> bytes:
    return data[:2][::-1] + data[2:][::-1]


class CipVariables(Variables):
    """By explicit messages. Each word is little-endian, so the order "word" gives the floats of a Logix."""

    def __init__(self, link: CipLink, options: Ti510Options) -> None:
        super().__init__(options)
        self.link = link

    async def read_raw(self, variable: ExtendedVariable, pause: Pause) -> bytes:
        data = await self.link.ask(cip.get_attribute(_CLASS, variable.instance, _ATTRIBUTE))
        return _swap_bytes(data[:4]) if variable.size == 4 else data

    async def write(self, instance: int, value: bool | Decimal) -> None:
        if isinstance(value, Decimal):
            data = _swap_bytes(to_bytes(codec.float_words(value, self.order)))
        else:
            data = bytes([value])
        await self.link.ask(cip.set_attribute(_CLASS, instance, _ATTRIBUTE, data))
