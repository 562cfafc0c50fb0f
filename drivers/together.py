"""Writing several items of a block in one frame, so that the device never works with half of a change."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from drivers.causes import Cause
from drivers.commands import Operation
from drivers.driver import Driver
from drivers.errors import Refused
from drivers.item_paths import last_part
from drivers.items import WEIGHT, Action, Field, Item, Value

WHOLE_BLOCK = "*"
"""As the name of the item that a driver is asked to write: every field of the block counts."""
NO_DECIMALS = Cause(
    "decimals-unknown-for-write", "The scale has not told its decimal places yet.", "Wait until it shows a weight."
)


def write_together(name: str, description: str, items: Sequence[Item]) -> Action:
    """A method that takes a value for each of these items, which share a block."""
    arguments = tuple(
        Field(last_part(item.name), item.kind, item.description, item.unit, item.limits, item.choices) for item in items
    )
    return Action(
        name,
        description,
        arguments,
        gate=next((item.gate for item in items if item.gate), None),
        changes=(items[0].block,),
        sets=tuple(item.name for item in items),
    )


class WriteTogether(Operation):
    """Carries out a `write_together` method, through the driver's own write of the whole block."""

    def __init__(
        self, driver: Driver[Any], channel: int, action: Action, arguments: tuple[Value, ...], decimals: int | None
    ) -> None:
        catalog = driver.catalog(driver.setup, channel)
        self._driver, self._channel, self._arguments, self._decimals = driver, channel, arguments, decimals
        self._items = [catalog.items[name] for name in action.sets]
        self._write = Operation()

    async def prepare(self) -> None:
        first = self._items[0]
        data = await self._driver.read_block(self._channel, first.block)
        for item, value in zip(self._items, self._arguments, strict=True):
            if self._decimals is None and item.unit == WEIGHT:
                raise Refused(NO_DECIMALS())
            data = item.layout.encode(data, value, self._decimals or 0)
        self._write = self._driver.write(self._channel, replace(first, name=WHOLE_BLOCK), data)
        self.confirms, self.patience_s = self._write.confirms, self._write.patience_s
        await self._write.check()
        await self._write.prepare()

    async def send(self) -> None:
        await self._write.send()

    async def confirmed(self) -> bool:
        return await self._write.confirmed()

    async def release(self) -> None:
        await self._write.release()
