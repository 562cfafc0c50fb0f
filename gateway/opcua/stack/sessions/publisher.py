"""Pairs one session's Publish requests with its subscriptions that have something to say."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import structlog
from asyncua import ua

from drivers import clock
from gateway.opcua.stack import limits, slices
from gateway.opcua.stack.sessions.subscription import Subscription
from gateway.opcua.stack.values import GOOD, Refusal, Status
from gateway.opcua.stack.wire.messages import Encoded, NotificationMessage, PublishResponse, StatusChangeNotification
from gateway.opcua.stack.wire.source import RequestHeader

log = structlog.get_logger()

_MANY_RESULTS = 200


class Answerable(Protocol):
    """A request, as far as it takes to answer it later."""

    header: RequestHeader

    @property
    def can_be_answered(self) -> bool: ...

    @property
    def max_response_bytes(self) -> int: ...

    def answer(self, response: Encoded) -> None: ...

    def refuse(self, status: int) -> None: ...


class _Waiting(NamedTuple):
    request: Answerable
    acknowledgement_results: list[int]
    given_up_at: float
    """When its client stops waiting, and would throw an answer away."""


class _EndNotice(NamedTuple):
    """The last message of a subscription that has ended or moved."""

    subscription_id: int
    sequence_number: int
    status: int


class Publisher:
    """A session's subscriptions and its waiting Publish requests."""

    def __init__(self) -> None:
        self.subscriptions: dict[int, Subscription] = {}
        self.waiting: deque[_Waiting] = deque()
        self._late: dict[Subscription, None] = {}
        self._end_notices: deque[_EndNotice] = deque(maxlen=limits.OWNERLESS_SUBSCRIPTIONS)
        self._slices = slices.current()
        self._will_serve = False

    @property
    def can_send(self) -> bool:
        return bool(self.waiting) and self.waiting[0].request.can_be_answered

    @property
    def has_untold_loss(self) -> bool:
        """Whether a subscription has been ended, and its client does not know yet."""
        return any(ended.status == Status.BadTimeout for ended in self._end_notices)

    def find(self, subscription_id: int) -> Subscription:
        try:
            subscription = self.subscriptions[subscription_id]
        except KeyError:
            raise Refusal(Status.BadSubscriptionIdInvalid) from None
        subscription.starved_cycles = 0
        return subscription

    def accept(self, request: Answerable, acknowledgements: list[ua.SubscriptionAcknowledgement]) -> None:
        if not self.subscriptions and not self._end_notices:
            raise Refusal(Status.BadNoSubscription)
        results = [self._acknowledge(one) for one in acknowledgements]
        if len(self.waiting) >= limits.PUBLISH_REQUESTS + len(self.subscriptions):
            self.waiting.popleft().request.refuse(Status.BadTooManyPublishRequests)
        if len(results) > _MANY_RESULTS:
            # They wait with their request, so only one such request may wait.
            self._drop(lambda one: len(one.acknowledgement_results) > _MANY_RESULTS, Status.BadTooManyPublishRequests)
        patience_s = request.header.timeout_ms / 1000 or math.inf
        self.waiting.append(_Waiting(request, results, clock.now() + patience_s))
        for subscription in self.subscriptions.values():
            subscription.starved_cycles = 0
        self._serve()

    def wake(self, subscription: Subscription) -> None:
        self._late[subscription] = None
        self._serve()

    def adopt(self, subscription: Subscription) -> None:
        subscription.owner, subscription.starved_cycles = self, 0
        self.subscriptions[subscription.id] = subscription

    def hand_over(self, subscription: Subscription) -> None:
        self._part_with(subscription, Status.GoodSubscriptionTransferred)

    def end(self, subscription: Subscription, status: int) -> None:
        """Unasked, so the client is told. Of many that end together, the log gets the first."""
        if not self.has_untold_loss:
            log.info("OPC UA subscription ended: its client stopped asking for data", subscription=subscription.id)
        subscription.close()
        self._part_with(subscription, status)

    def delete(self, subscription: Subscription) -> None:
        subscription.close()
        self._part_with(subscription, None)

    def delete_all(self) -> None:
        for subscription in list(self.subscriptions.values()):
            self.delete(subscription)

    def cancel(self, handle: int) -> int:
        """Ends the waiting requests with this handle, and counts them."""
        return self._drop(lambda one: one.request.header.handle == handle, Status.BadRequestCancelledByClient)

    def expire_requests(self) -> None:
        now = clock.now()
        self._drop(lambda one: now > one.given_up_at, Status.BadTimeout)
        self._serve()

    def drop_requests(self, status: int) -> None:
        self._drop(lambda _: True, status)

    def _drop(self, is_chosen: Callable[[_Waiting], bool], status: int) -> int:
        dropped = [one.request for one in self.waiting if is_chosen(one)]
        if dropped:
            self.waiting = deque(one for one in self.waiting if not is_chosen(one))
            self._slices.run(_refuse_each(dropped, status))
        return len(dropped)

    def _part_with(self, subscription: Subscription, status: int | None) -> None:
        del self.subscriptions[subscription.id]
        self._late.pop(subscription, None)
        if status is not None:
            self._end_notices.append(_EndNotice(subscription.id, subscription.sent.next_number, status))
        self._serve()

    def _acknowledge(self, one: ua.SubscriptionAcknowledgement) -> int:
        subscription = self.subscriptions.get(one.SubscriptionId)
        if subscription is None:
            return Status.BadSubscriptionIdInvalid
        return GOOD if subscription.sent.acknowledge(one.SequenceNumber) else Status.BadSequenceNumberUnknown

    def _serve(self) -> None:
        while (self._late or self._end_notices) and self.can_send:
            if self._slices.is_spent():
                if not self._will_serve:
                    self._will_serve = True
                    self._slices.later(self._serve_later)
                return
            self._serve_one()
        if self.waiting and not self.subscriptions and not self._end_notices:
            self.drop_requests(Status.BadNoSubscription)

    def _serve_later(self) -> None:
        self._will_serve = False
        if (self._late or self._end_notices) and self.can_send:
            self._serve_one()
        self._serve()

    def _serve_one(self) -> None:
        request, results, given_up_at = self.waiting[0]
        if clock.now() > given_up_at:
            self.waiting.popleft()
            request.refuse(Status.BadTimeout)
            return
        if self._end_notices:
            ended = self._end_notices.popleft()
            notice = NotificationMessage(ended.sequence_number, [StatusChangeNotification(ended.status).encode()])
            response = PublishResponse(ended.subscription_id, (), False, notice.encode(), results)
        else:
            subscription = max(self._late, key=lambda late: late.priority)
            del self._late[subscription]
            # Half, since the notification that crosses the line is still sent whole.
            message = subscription.next_message(min(request.max_response_bytes // 2, limits.MESSAGE_BYTES))
            if subscription.has_more:
                self._late[subscription] = None
            if message is None:
                return
            subscription.counts["PublishRequestCount"] += 1
            response = PublishResponse(
                subscription.id, subscription.sent.messages, subscription.has_more, message, results
            )
        self.waiting.popleft()
        request.answer(response.encode())


def _refuse_each(requests: list[Answerable], status: int) -> Iterator[None]:
    for request in requests:
        request.refuse(status)
        yield
