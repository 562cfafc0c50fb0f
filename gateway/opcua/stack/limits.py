"""The limits that are not settings. The Server object publishes them."""

OPERATIONS = 10_000
"""Nodes or monitored items in one request."""
COMMANDS = 1_000
"""Writes or calls in one request, and requests of that kind that one connection may have under way."""
REFERENCES = 20_000
"""In one Browse response. The rest follows by BrowseNext."""
CONTINUATION_POINTS = 100
HISTORY_NODES = 1_000
HISTORY_VALUES = 20_000
"""In one HistoryRead response. The rest follows by continuation points."""
FILTER_PARTS = 1_000
EVENT_QUEUE_SIZE = 10_000

SESSION_TIMEOUT_MS = (2_000.0, 3_600_000.0)
SESSIONLESS_SECONDS = 60.0
"""How long a connection may stay without an active session."""
SESSIONLESS_MESSAGE_BYTES = 65_536
CHUNK_BYTES = (8_192, 65_535)
UNSENT_BYTES = 262_144
"""With more than this waiting for a client to read it, that client gets no more."""

PUBLISHING_MS = (10.0, 3_600_000.0)
SAMPLING_MS = (0.0, 3_600_000.0)
QUEUE_SIZE = 1_000
PUBLISH_REQUESTS = 100
MESSAGE_BYTES = 262_144
"""Notifications in one Publish response."""
UNACKNOWLEDGED_MESSAGES = 20


def clamp(value: float, bounds: tuple[float, float]) -> float:
    """NaN gives the lower bound."""
    return min(value, bounds[1]) if value >= bounds[0] else bounds[0]
