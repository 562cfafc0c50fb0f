"""All sessions of the server, the subscriptions that have outlived theirs, and who gives way when places run out."""

from collections import Counter
from collections.abc import Callable, Iterator

import structlog
from asyncua import ua

from drivers import clock
from gateway.opcua.stack import limits
from gateway.opcua.stack.sessions.items import Agenda, Mode
from gateway.opcua.stack.sessions.session import Session
from gateway.opcua.stack.sessions.shares import Quotas, Share
from gateway.opcua.stack.sessions.subscription import Subscription, fresh_ids
from gateway.opcua.stack.space.store import NodeStore
from gateway.opcua.stack.values import Refusal, Status
from gateway.settings.opcua import OpcuaSettings

log = structlog.get_logger()


def dominant_host(hosts: list[str], newcomer: str) -> str | None:
    """Another host that has most of the places: a client that leaks them must not shut out the rest."""
    ((host, count),) = Counter(hosts).most_common(1)
    return host if host != newcomer and count > max(1, len(hosts) // 2) else None


class Sessions:
    """Iterates over the open sessions."""

    def __init__(self, settings: OpcuaSettings, space: NodeStore) -> None:
        self._settings = settings
        self._space = space
        self._by_token: dict[ua.NodeId, Session] = {}
        self._by_id: dict[ua.NodeId, Session] = {}
        self.closed: list[Session] = []
        """Those whose subscriptions wait to be transferred, oldest first."""
        self.quotas = Quotas(settings.max_monitored_items)
        self.counts: Counter[str] = Counter()
        """By the names of the standard's diagnostics."""
        self.on_close: Callable[[Session], None] = lambda _: None
        self._subscription_ids = fresh_ids()

    def __iter__(self) -> Iterator[Session]:
        return iter(list(self._by_token.values()))

    def find(self, token: ua.NodeId) -> Session:
        try:
            return self._by_token[token]
        except KeyError:
            raise Refusal(Status.BadSessionIdInvalid) from None

    def with_id(self, session_id: ua.NodeId) -> Session:
        try:
            return self._by_id[session_id]
        except KeyError:
            raise Refusal(Status.BadSessionIdInvalid) from None

    def add(self, session: Session) -> None:
        if len(self._by_token) >= self._settings.max_sessions:
            self.close(self._least_needed(session.host), "its place was needed", keeps_subscriptions=True)
            self.counts["SessionAbortCount"] += 1
        self._by_token[session.token] = self._by_id[session.id] = session
        self.counts["CumulatedSessionCount"] += 1

    def close(self, session: Session, reason: str, *, keeps_subscriptions: bool = False) -> None:
        if self._by_token.pop(session.token, None):
            del self._by_id[session.id]
            session.is_closed = True
            session.continuations.clear()
            session.publisher.drop_requests(Status.BadSessionClosed)
            for task in session.cancellable:
                task.cancel()
            self.on_close(session)
            if session.login:
                log.info("OPC UA session closed", user=session.login.name, peer=session.connection.peer, reason=reason)
            if keeps_subscriptions and session.publisher.subscriptions:
                self.closed.append(session)
                self._trim_closed()
        if not keeps_subscriptions:
            session.publisher.delete_all()

    def subscribe(self, session: Session, wanted: ua.CreateSubscriptionParameters) -> Subscription:
        self._check_room_for_subscription(session)
        agenda = Agenda(self._space, Share(self.quotas, session.holder))
        subscription = Subscription(next(self._subscription_ids), session.publisher, agenda, wanted)
        session.publisher.adopt(subscription)
        self.counts["CumulatedSubscriptionCount"] += 1
        return subscription

    def owner_of(self, subscription_id: int) -> Session:
        for session in (*self._by_token.values(), *self.closed):
            if subscription_id in session.publisher.subscriptions:
                return session
        raise Refusal(Status.BadSubscriptionIdInvalid)

    def transfer(self, subscription_id: int, new_owner: Session) -> Subscription:
        owner = self.owner_of(subscription_id)
        subscription = owner.publisher.subscriptions[subscription_id]
        subscription.counts["TransferRequestCount"] += 1
        if owner is not new_owner:
            if not new_owner.may_inherit_from(owner):
                raise Refusal(Status.BadUserAccessDenied)
            self._check_room_for_subscription(new_owner)
            owner.publisher.hand_over(subscription)
            subscription.agenda.share.pass_to(new_owner.holder)
            subscription.counts["TransferredToSameClientCount"] += 1
        new_owner.publisher.adopt(subscription)
        return subscription

    def tidy(self) -> Iterator[None]:
        """One step for each session."""
        for session in self:
            if not session.is_closed and (clock.now() - session.last_used) * 1000 > session.timeout_ms:
                self.counts["SessionTimeoutCount"] += 1
                self.close(session, "timed out", keeps_subscriptions=True)
            session.publisher.expire_requests()
            yield
        self._trim_closed()
        self._space.events.tidy(min(self._events_needed(), default=self._space.events.end))

    def _events_needed(self) -> Iterator[int]:
        if self._space.events.first < self._space.events.end:
            for session in (*self, *self.closed):
                for subscription in session.publisher.subscriptions.values():
                    yield from (item.next_event for item in subscription.event_items if item.mode is not Mode.Disabled)

    def _trim_closed(self) -> None:
        self.closed = [session for session in self.closed if session.publisher.subscriptions]
        count = sum(len(session.publisher.subscriptions) for session in self.closed)
        # No more clients can return than there are places, and what nobody takes over costs memory for hours.
        places = self._settings.max_sessions
        while len(self.closed) > places or (count > limits.OWNERLESS_SUBSCRIPTIONS and len(self.closed) > 1):
            publisher = self.closed.pop(0).publisher
            count -= len(publisher.subscriptions)
            publisher.delete_all()

    def _check_room_for_subscription(self, session: Session) -> None:
        limit = self._settings.max_subscriptions
        if len(session.publisher.subscriptions) >= limit:
            raise Refusal(Status.BadTooManySubscriptions, f"max_subscriptions ({limit}) is reached")

    def _least_needed(self, newcomer: str) -> Session:
        sessions = list(self)
        if idle := [session for session in sessions if session.login is None or not session.connection.is_ready]:
            ((host, _),) = Counter(session.host for session in idle).most_common(1)
            candidates = [session for session in idle if session.host == host]
        else:
            dominant = dominant_host([session.host for session in sessions], newcomer)
            candidates = [session for session in sessions if session.host == dominant]
        if candidates:
            return min(candidates, key=lambda session: session.last_used)
        raise Refusal(Status.BadTooManySessions, f"max_sessions ({self._settings.max_sessions}) is reached")
