"""The services that we offer. Any other, such as adding or deleting nodes, is BadServiceUnsupported for everyone."""

from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from asyncua import ua

from gateway.opcua.stack import browsing, commanding, reading, session_services, subscribing
from gateway.opcua.stack.request import Request


class Service(NamedTuple):
    message_type: type
    handler: Callable[[Request, Any], Awaitable[Any]]
    """Returns the response, or None if it will answer later. It may raise `Refusal`."""
    needs_session: bool = True
    detached: bool = False
    """Runs as a task of its own, which neither holds up the connection nor ends with it."""


SERVICES = (
    Service(ua.GetEndpointsRequest, session_services.get_endpoints, needs_session=False),
    Service(ua.FindServersRequest, session_services.find_servers, needs_session=False),
    Service(ua.CreateSessionRequest, session_services.create_session, needs_session=False),
    Service(ua.ActivateSessionRequest, session_services.activate_session, needs_session=False),
    Service(ua.CloseSessionRequest, session_services.close_session, needs_session=False),
    Service(ua.CancelRequest, session_services.cancel),
    Service(ua.BrowseRequest, browsing.browse),
    Service(ua.BrowseNextRequest, browsing.browse_next),
    Service(ua.TranslateBrowsePathsToNodeIdsRequest, browsing.translate),
    Service(ua.RegisterNodesRequest, browsing.register_nodes),
    Service(ua.UnregisterNodesRequest, browsing.unregister_nodes),
    Service(ua.ReadRequest, reading.read),
    Service(ua.WriteRequest, commanding.write, detached=True),
    Service(ua.CallRequest, commanding.call, detached=True),
    Service(ua.CreateSubscriptionRequest, subscribing.create_subscription),
    Service(ua.ModifySubscriptionRequest, subscribing.modify_subscription),
    Service(ua.SetPublishingModeRequest, subscribing.set_publishing_mode),
    Service(ua.DeleteSubscriptionsRequest, subscribing.delete_subscriptions),
    Service(ua.TransferSubscriptionsRequest, subscribing.transfer_subscriptions),
    Service(ua.PublishRequest, subscribing.publish),
    Service(ua.RepublishRequest, subscribing.republish),
    Service(ua.CreateMonitoredItemsRequest, subscribing.create_items),
    Service(ua.ModifyMonitoredItemsRequest, subscribing.modify_items),
    Service(ua.SetMonitoringModeRequest, subscribing.set_monitoring_mode),
    Service(ua.DeleteMonitoredItemsRequest, subscribing.delete_items),
)
