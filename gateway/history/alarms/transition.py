"""An alarm as it is after one change."""

from typing import NamedTuple

from drivers.causes import Cause

_OVER = Cause("alarm-over", "{alarm} is over.")


class Transition(NamedTuple):
    """Times are microseconds since 1970. No two transitions have the same `time`."""

    time: int
    event_id: bytes
    source: str
    """A scale's name, or `gateway.settings.scale.GATEWAY`."""
    name: str
    severity: int
    reason: str
    """Why it last became active, in English. `in_language` translates it."""
    active: bool
    active_changed_at: int
    acknowledged: bool
    acknowledged_changed_at: int
    unconfirmed: bool
    """It stands only because its scale is silent, and cannot say that it is over."""
    unconfirmed_changed_at: int
    comment: str
    user: str
    """Who wrote the comment, or else who acknowledged."""
    commented_at: int

    @property
    def message(self) -> str:
        return self.reason if self.active else _OVER(alarm=self.name)

    @property
    def is_retained(self) -> bool:
        return self.active or not self.acknowledged
