"""What both ends of the control socket agree on.

Each message is one line of JSON. A client opens with a request that names a `command`. The daemon then sends messages
until it ends with `{"result": ...}` or `{"error": "..."}`. The client speaks again only to answer a question.
"""

import hashlib
import json
import os
import pwd
import socket
import struct
from pathlib import Path
from typing import Any, NamedTuple

VERSION = 1
SOCKET_NAME = "control.sock"
LONGEST_REQUEST = 1_000_000

Message = dict[str, Any]


class ControlError(Exception):
    """The message names the cause and the fix."""


class Credentials(NamedTuple):
    """Who is at the other end of a socket, as the kernel tells."""

    uid: int
    gid: int


def encode(message: Message) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"


def socket_address(folder: int) -> str:
    """A socket's address holds only 107 bytes. Through the open folder it is short, however long the folder's path."""
    return f"/proc/self/fd/{folder}/{SOCKET_NAME}"


def address_by_settings(path: Path) -> str:
    """The daemon's second socket, which has no file. It leads there when the settings name another state_dir by now."""
    return f"\0weighgate-{hashlib.sha256(os.fsencode(path.resolve())).hexdigest()}"


def peer_credentials(connection: socket.socket) -> Credentials:
    _, uid, gid = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return Credentials(uid=uid, gid=gid)


def user_name(uid: int) -> str:
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return f"uid {uid}"
