"""How views (OPC UA, history, the web page) follow the plant."""

from collections.abc import Collection

import structlog

from drivers.reading import Reading
from gateway.plant.scale import Scale

log = structlog.get_logger()


class Observer:
    """Every method is called on the event loop, after the change, and must not block."""

    follows_load = True
    """Whether it is told of `load_changed`."""

    def scale_added(self, scale: Scale) -> None: ...

    def scale_changed(self, scale: Scale) -> None:
        """A reload gave it other settings, and perhaps other commands and items."""

    def scale_removed(self, scale: Scale) -> None: ...

    def reading_changed(self, scale: Scale, previous: Reading) -> None:
        """Something other than the time differs. `scale.detail` and `scale.online` may have changed with it."""

    def load_changed(self, scale: Scale, reading: Reading, previous: Reading) -> None:
        """In place of `reading_changed`, when only gross and net differ. That is nearly every poll, so be quick."""
        self.reading_changed(scale, previous)

    def items_changed(self, scale: Scale, names: Collection[str]) -> None: ...

    def commands_changed(self, scale: Scale) -> None:
        """`busy`, `last_result`, `count` or `detail` may have changed."""


class Observers(list[Observer]):
    """One view's failure must not stop polling, or the other views."""

    def __init__(self) -> None:
        self._failed: set[tuple[type, str]] = set()

    def tell(self, event: str, *arguments: object) -> None:
        for observer in self:
            try:
                getattr(observer, event)(*arguments)
            except Exception:
                self._report(observer, event)

    def load_changed(self, scale: Scale, reading: Reading, previous: Reading) -> None:
        """`tell` for the one event that comes with every poll, at half the cost."""
        for observer in self:
            if observer.follows_load:
                try:
                    observer.load_changed(scale, reading, previous)
                except Exception:
                    self._report(observer, "load_changed")

    def _report(self, observer: Observer, event: str) -> None:
        if (kind := (type(observer), event)) not in self._failed:
            self._failed.add(kind)
            log.exception("a view failed", view=type(observer).__name__, on=event)
