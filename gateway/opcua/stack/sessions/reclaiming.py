"""Ending the subscriptions of clients that have gone away, for the sake of one that is here."""

from collections.abc import Iterator

from drivers import clock
from gateway.opcua.stack import limits
from gateway.opcua.stack.sessions.registry import Sessions
from gateway.opcua.stack.sessions.session import Session
from gateway.opcua.stack.sessions.shares import Quota
from gateway.opcua.stack.values import Status

_MOST_AT_ONCE = 100
_GREEDY, _MODEST = 0.5, 0.1
"""Parts of a quota."""


class Reclaimer:
    """Makes room in one quota during one request. It looks at each subscription once, longest silent first."""

    def __init__(self, sessions: Sessions, requester: Session, quota: Quota) -> None:
        self._requester = requester
        self._quota = quota
        self._endings = _end_each(sessions, requester, quota)

    def make_room(self, amount: int) -> None:
        """As far as it can without holding the loop."""
        for _ in range(_MOST_AT_ONCE):
            if self._quota.has_room(self._requester.holder, amount) or not next(self._endings, False):
                return


def _end_each(sessions: Sessions, requester: Session, quota: Quota) -> Iterator[bool]:
    for session in sorted((*sessions.closed, *sessions), key=lambda session: session.last_used):
        subscriptions = session.publisher.subscriptions if session.is_abandoned else {}
        for subscription in list(subscriptions.values()):
            if subscription.id in subscriptions and subscription.agenda.share.has_some_of(quota):
                if not _must_give_way(session, requester, quota):
                    break
                session.publisher.end(subscription, Status.BadTimeout)
                yield True


def _must_give_way(session: Session, requester: Session, quota: Quota) -> bool:
    """A modest client in a short outage keeps what it has against a greedy one."""
    if session is requester or not session.is_abandoned:
        return False
    return (
        clock.now() - session.last_used > limits.ABANDONED_SECONDS
        or quota.part_held_by(session.holder) > _MODEST
        or quota.part_held_by(requester.holder) < _GREEDY
    )
