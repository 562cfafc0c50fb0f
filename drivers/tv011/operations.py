"""Doing something at a TV-011 once, and learning by reading whether it happened."""

from collections.abc import Awaitable, Callable

from drivers.bus.frames import Request
from drivers.causes import Cause
from drivers.commands import Operation
from drivers.errors import NotSupported, Refused
from drivers.items import Item, Layout
from drivers.tv011 import blocks, codec
from drivers.tv011.blocks import Group
from drivers.tv011.conditions import BY_WEIGHT_POINTS, require_stopped, require_unlocked
from drivers.tv011.link import Tv011Link

SAVE_S = 1.0
"""The device may save to its memory before it answers a write."""

_NO_DOSER = Cause(
    "tv011-no-doser-mode",
    "The TV-011 did not take this value while its working mode, SEL_5-1, is 0.",
    "Set Device.Menus.Sel5.P1 first.",
)


class ZeroRequest(Operation):
    """Its reply is only a receipt, so the weight decides."""

    def __init__(self, link: Tv011Link) -> None:
        self._link = link

    async def check(self) -> None:
        await require_stopped(self._link)

    async def prepare(self) -> None:
        await self.check()

    async def send(self) -> None:
        await self._link.exchange(codec.ZERO)


class SetOutputs(Operation):
    """One request sets all outputs. While the controller doses, it could reopen a valve that has just been shut."""

    def __init__(self, link: Tv011Link, item: Item, data: bytes) -> None:
        self._link = link
        self._layout = item.layout
        self._data = data

    async def check(self) -> None:
        await require_stopped(self._link, provably=True)

    async def prepare(self) -> None:
        await self.check()
        wanted = self._layout.decode(self._data, 0)
        self._data = self._layout.encode(await self._link.read(blocks.OUTPUTS), wanted, 0)

    async def send(self) -> None:
        await self._link.exchange(blocks.OUTPUTS.write(self._data))


class WriteGroup(Operation):
    """A write of parameters, which are locked while it doses."""

    def __init__(self, link: Tv011Link, group: Group, data: bytes) -> None:
        self._link, self._data = link, data
        self._request = group.write(data)

    async def check(self) -> None:
        await require_unlocked(self._link)

    async def send(self) -> None:
        await self._link.exchange(self._request, wait_s=SAVE_S)


class WriteLimits(WriteGroup):
    """By B4 where B3 shows that it exists with the manual's layout, and else through menu 8."""

    changes = (blocks.SEL_8, blocks.CYCLE_LIMIT)

    async def prepare(self) -> None:
        try:
            if (await self._link.read(blocks.SEL_5))[0] == BY_WEIGHT_POINTS:
                self.why_no_effect = _NO_DOSER()
        except NotSupported:
            return  # Without menus, the limits were read by B3.
        if self.why_no_effect or not await self._has_limits_code():
            menu = await self._link.read(blocks.SEL_8)
            self._request = blocks.SEL_8.write(menu[:1] + self._data[:6] + menu[7:10] + self._data[6:])

    async def send(self) -> None:
        try:
            await super().send()
        except Refused as error:
            if error.certain and self.why_no_effect:
                raise Refused(self.why_no_effect) from error
            raise

    async def _has_limits_code(self) -> bool:
        try:
            return bool(await self._link.read(blocks.LIMITS))
        except Refused:
            return False


class ShownByItems(Operation):
    """A request that is done once a group of items shows it. `requires` raises if the device could not take it."""

    confirms = reads_effect = True

    def __init__(
        self,
        link: Tv011Link,
        request: Request,
        group: Group,
        shows: Callable[[bytes], bool],
        requires: Callable[[Tv011Link], Awaitable[None]] | None = None,
    ) -> None:
        self._link = link
        self._request = request
        self._group = group
        self._shows = shows
        self._requires = requires
        self._was_so = self._answered = False

    async def check(self) -> None:
        if self._requires is not None:
            await self._requires(self._link)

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


class Halt(ShownByItems):
    """Stop or Pause. Product is flowing, so nothing is asked first: what counts is that it stands still afterwards."""

    async def prepare(self) -> None:
        pass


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


# Their released names.
Zero = ZeroRequest
Watched = ShownByItems
