"""A run of exchanges that leaves nothing in doubt. Part of `backlog`, which hears of them only when the run ends."""

from collections import deque

from drivers.bus.frames import Request

_REMEMBERED = 10
"""More than `talkers` looks back."""


class Streak:
    """One station's exchanges since its backlog was last in step with it."""

    __slots__ = ("answered", "is_on", "last", "owed", "owed_since")

    def __init__(self) -> None:
        self.is_on = False
        self.last: Request | None = None
        """What was answered last. None unless the streak is on and nothing is owed."""
        self.answered: deque[tuple[Request, bytes, float, float]] = deque(maxlen=_REMEMBERED)
        """Each request and its reply, with when the one left and the other came."""
        self.owed: Request | None = None
        self.owed_since = 0.0

    @property
    def may_have_forgotten(self) -> bool:
        return len(self.answered) == _REMEMBERED
