"""The values of one scale's device items, each with how far it can be trusted."""

import time
from collections.abc import Callable, Collection, Iterable, Mapping
from enum import StrEnum
from typing import NamedTuple

from drivers.items import Block, Value


class Quality(StrEnum):
    """Of a device item. The values are the names of OPC UA status codes."""

    GOOD = "Good"
    OUTDATED = "UncertainLastUsableValue"
    WAITING = "BadWaitingForInitialData"
    NO_COMMUNICATION = "BadNoCommunication"
    NOT_SUPPORTED = "BadNotSupported"
    DEVICE_FAILURE = "BadDeviceFailure"
    OUT_OF_SERVICE = "BadOutOfService"


class ItemValue(NamedTuple):
    """What is known of one item."""

    value: Value | None
    quality: Quality
    arrived: float
    """`time.time()` when it first had this value and quality."""


class ItemValues:
    """Tells `on_change` the names of the items whose value or quality has changed."""

    def __init__(self, names: Collection[str], quality: Quality, on_change: Callable[[Collection[str]], None]) -> None:
        self.block_data: dict[Block, bytes] = {}
        """The bytes that the values were last decoded from."""
        self._names = names
        self._on_change = on_change
        self._values: dict[str, ItemValue] = {}
        self._unread = ItemValue(None, quality, time.time())

    def __getitem__(self, name: str) -> ItemValue:
        return self._values.get(name, self._unread)

    def publish(self, values: Mapping[str, ItemValue]) -> None:
        changed = {
            name: new
            for name, new in values.items()
            if new.value != (old := self[name]).value or new.quality is not old.quality
        }
        if changed:
            self._values.update(changed)
            self._on_change(changed.keys())

    def doubt(self, names: Iterable[str]) -> None:
        """They keep their values, but are no longer Good."""
        now = time.time()
        good = (name for name in names if self[name].quality is Quality.GOOD)
        self.publish({name: ItemValue(self[name].value, Quality.OUTDATED, now) for name in good})

    def discard(self) -> None:
        """Its scale has been removed, and `on_change` refers back to that."""
        self._on_change = _tell_nobody

    def lose_all(self) -> None:
        self._values.clear()
        self._unread = ItemValue(None, Quality.NO_COMMUNICATION, time.time())
        if self._names:
            self._on_change(self._names)


def _tell_nobody(names: Collection[str]) -> None:
    return
