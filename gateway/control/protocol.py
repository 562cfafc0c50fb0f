"""What both ends of the control socket agree on.

Each message is one line of JSON. A client opens with a request that names a `command`. The daemon then sends messages
until it ends with `{"result": ...}` or `{"error": "..."}`. The client speaks again only to answer a question.
"""

import json
from typing import Any

VERSION = 1
SOCKET_NAME = "control.sock"
LONGEST_REQUEST = 1_000_000

Message = dict[str, Any]


class ControlError(Exception):
    """The message names the cause and the fix."""


def encode(message: Message) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"


def socket_address(folder: int) -> str:
    """A socket's address holds only 107 bytes. Through the open folder it is short, however long the folder's path."""
    return f"/proc/self/fd/{folder}/{SOCKET_NAME}"
