"""Doing something at a TV-011 once, and learning by reading whether it happened."""

from collections.abc import Callable

from drivers.bus.frames import Request
from drivers.commands import Operation
from drivers.errors import NotSupported, Refused
from drivers.items import Item, Layout
from drivers.tv011 import blocks, codec
from drivers.tv011.blocks import Group
from drivers.tv011.codec import StatusBit
from drivers.tv011.link import Tv011Link

SAVE_S = 1.0
"""The device may save to its memory before it answers a write."""


async def _require_stopped(link: Tv011Link, what: str) -> None:
    if not (await link.read(blocks.STATUS))[0] & StatusBit.STOPPED:
        raise Refused(f"A TV-011 {what} only while it is stopped: stop dosing first.")


class Zero(Operation):
    """Its reply is only a receipt, so the weight decides."""

    def __init__(self, link: Tv011Link) -> None:
        self._link = link

    async def prepare(self) -> None:
        try:
            await _require_stopped(self._link, "is zeroed")
        except NotSupported as error:
            # A model without a status byte refuses by itself when it must.
            if not error.certain:
                raise

    async def send(self) -> None:
        await self._link.exchange(codec.ZERO)


class SetOutputs(Operation):
    """One request sets all outputs. While the controller doses, it could reopen a valve that has just been shut."""

    def __init__(self, link: Tv011Link, item: Item, data: bytes) -> None:
        self._link = link
        self._layout = item.layout
        self._data = data

    async def prepare(self) -> None:
        await _require_stopped(self._link, "has its outputs set")
        wanted = self._layout.decode(self._data, 0)
        self._data = self._layout.encode(await self._link.read(blocks.OUTPUTS), wanted, 0)

    async def send(self) -> None:
        await self._link.exchange(blocks.OUTPUTS.write(self._data))


class Watched(Operation):
    """A request that is done once a group of items shows it."""

    confirms = True

    def __init__(self, link: Tv011Link, request: Request, group: Group, shows: Callable[[bytes], bool]) -> None:
        self._link = link
        self._request = request
        self._group = group
        self._shows = shows
        self._was_so = self._answered = False

    async def prepare(self) -> None:
        self._was_so = self._shows(await self._link.read(self._group))

    async def send(self) -> None:
        await self._link.exchange(self._request, wait_s=SAVE_S)
        self._answered = True

    async def confirmed(self) -> bool:
        if self._was_so and not self._answered:
            return False  # What was so before does not show that the request arrived.
        try:
            return self._shows(await self._link.read(self._group))
        except Refused as error:
            error.certain = False  # It refuses the question, which says nothing about the request.
            raise


class Fetch(Operation):
    """A read on request."""

    confirms = True

    def __init__(self, link: Tv011Link, group: Group, layouts: list[Layout], decimals: int) -> None:
        self._link = link
        self._group = group
        self._layouts = layouts
        self._decimals = decimals

    async def send(self) -> None:
        data = await self._link.read(self._group)
        self.results = tuple(layout.decode(data, self._decimals) for layout in self._layouts)

    async def confirmed(self) -> bool:
        if not self.results:
            await self.send()  # Asking again changes nothing.
        return True
