"""A command's end of the control socket."""

import contextlib
import getpass
import json
import os
import socket
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gateway.cli.common import fail, state_dir_of
from gateway.cli.plain import plain
from gateway.control.protocol import VERSION, ControlError, Message, encode, socket_address


class Client:
    def __init__(self, config: Path, command: str, *, patience_s: float | None = None, **request: object) -> None:
        """Raises `ControlError`, as all its methods do."""
        state_dir = state_dir_of(config)
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(patience_s)
        try:
            folder = os.open(state_dir, os.O_PATH | os.O_DIRECTORY)
            try:
                self.socket.connect(socket_address(folder))
            finally:
                os.close(folder)
        except OSError as error:
            self.socket.close()
            if isinstance(error, PermissionError):
                raise ControlError("This user may not reach the gateway: put sudo before the command.") from None
            raise ControlError(
                f"No gateway is running with the state folder {state_dir}: "
                "start it (systemctl start weighgate), or name its settings file with -c."
            ) from None
        self.send(version=VERSION, command=command, **request)

    def send(self, **message: object) -> None:
        with contextlib.suppress(OSError):  # Reading tells why.
            self.socket.sendall(encode(message))

    def messages(self) -> Iterator[Message]:
        """The last one has the result."""
        with self.socket, self.socket.makefile("rb") as lines:
            try:
                for message in map(json.loads, lines):
                    if "error" in message:
                        raise ControlError(message["error"])
                    yield message
                    if "result" in message:
                        return
            except TimeoutError:
                raise ControlError("The gateway does not answer: see its log with journalctl -u weighgate.") from None
            except (OSError, ValueError):
                pass
        raise ControlError("The gateway has stopped. What was under way may be unfinished: run the command again.")


@contextlib.contextmanager
def errors_told() -> Iterator[None]:
    try:
        yield
    except ControlError as error:
        fail("\n".join(map(plain, str(error).split("\n"))))


def converse(config: Path, command: str, **request: Any) -> Any:
    """Prints what the gateway says, passes its questions on, and returns the result."""
    with errors_told():
        client = Client(config, command, **request)
        for message in client.messages():
            if "say" in message:
                print(plain(message["say"]), flush=True)
            elif "ask" in message:
                client.send(answer=_answer(f"{plain(message['ask'])} ", secret=message["secret"]))
    return message["result"]


def _answer(question: str, *, secret: bool) -> str | None:
    """None gives up, after which the gateway still says what state it has left things in."""
    try:
        answer = getpass.getpass(question) if secret and sys.stdin.isatty() else input(question)
    except (EOFError, KeyboardInterrupt, UnicodeDecodeError):
        answer = None
    if answer is None or not sys.stdin.isatty():
        print()
    return answer
