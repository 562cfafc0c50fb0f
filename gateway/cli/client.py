"""A command's end of the control socket."""

import contextlib
import getpass
import json
import os
import select
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gateway.cli.common import fail, state_dir_for
from gateway.control.protocol import (
    VERSION,
    ControlError,
    Message,
    address_by_settings,
    encode,
    peer_credentials,
    socket_address,
)
from gateway.terminal.plain import plain

_NEWS_S = 0.2


class NotReachable(ControlError):
    """No gateway runs with these settings, or none that this user may talk to."""


class NoSettings(NotReachable):
    """The settings file, which tells where the gateway is, cannot be read."""


class Client:
    """One request to the running gateway, and its answers."""

    def __init__(self, config: Path, command: str, *, patience_s: float | None = None, **request: object) -> None:
        """Raises `ControlError`, as all its methods do."""
        self.has_hung_up = False
        self.socket = _connect_by_settings(config, patience_s) or _connect_in_state_dir(config, patience_s)
        self.send(version=VERSION, command=command, **request)

    def send(self, **message: object) -> None:
        with contextlib.suppress(OSError):  # Reading tells why.
            self.socket.sendall(encode(message))

    def hang_up(self) -> None:
        """Tells the gateway that nothing more will be said. Its messages are still read."""
        self.has_hung_up = True
        with contextlib.suppress(OSError):
            self.socket.shutdown(socket.SHUT_WR)

    def hang_up_after(self, seconds: float) -> None:
        """Ends a command that would go on for ever. What the gateway has sent by then is still read."""
        timer = threading.Timer(seconds, self.hang_up)
        timer.daemon = True
        timer.start()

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
        raise ControlError("The gateway has stopped. What was under way may be unfinished: look before you repeat it.")


def _connect_by_settings(config: Path, patience_s: float | None) -> socket.socket | None:
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(patience_s)
    with contextlib.suppress(OSError):
        connection.connect(address_by_settings(config))
        # Anyone could have taken this name, so it counts only from someone who is trusted with the file.
        peer, file = peer_credentials(connection), config.stat()
        if os.geteuid() in (0, peer.uid) and (peer.uid in (0, os.geteuid(), file.st_uid) or peer.gid == file.st_gid):
            return connection
    connection.close()
    return None


def _connect_in_state_dir(config: Path, patience_s: float | None) -> socket.socket:
    from gateway.settings.problems import SettingsError

    try:
        state_dir = state_dir_for(config)
    except SettingsError as error:
        raise NoSettings(str(error)) from None
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(patience_s)
    try:
        folder = os.open(state_dir, os.O_PATH | os.O_DIRECTORY)
        try:
            connection.connect(socket_address(folder))
        finally:
            os.close(folder)
    except OSError as error:
        connection.close()
        if isinstance(error, PermissionError):
            raise NotReachable("This user may not reach the gateway: put sudo before the command.") from None
        raise NotReachable(
            f"No gateway is running with the state folder {state_dir}: "
            "start it (systemctl start weighgate), or name its settings file with -c."
        ) from None
    return connection


@contextlib.contextmanager
def errors_told() -> Iterator[None]:
    try:
        yield
    except ControlError as error:
        fail("\n".join(map(plain, str(error).split("\n"))), 2 if isinstance(error, NoSettings) else 1)


def converse(config: Path, command: str, **request: Any) -> Any:
    """Prints what the gateway says, passes its questions on, and returns the result."""
    with errors_told():
        client = Client(config, command, **request)
        return _follow(client)


def converse_to_the_end(config: Path, command: str, **request: Any) -> Any:
    """For work on a device. Ctrl-C has the gateway stop it safely, and we stay to hear how things were left."""

    def ask_to_stop(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        client.hang_up()
        os.write(sys.stdout.fileno(), b"\nStopping after the step that is under way. Please wait.\n")

    with errors_told():
        client = Client(config, command, **request)
        signal.signal(signal.SIGINT, ask_to_stop)
        return _follow(client)


def _follow(client: Client) -> Any:
    for message in client.messages():
        if "say" in message:
            print(plain(message["say"]), flush=True)
        elif "ask" in message and not client.has_hung_up:
            client.send(answer=_answer(client, f"{plain(message['ask'])} ", secret=message["secret"]))
    return message["result"]


def _answer(client: Client, question: str, *, secret: bool) -> str | None:
    """None gives up, after which the gateway still says what state it has left things in."""
    try:
        with _interruptible(client):
            answer = getpass.getpass(question) if secret and sys.stdin.isatty() else input(question)
    except (EOFError, KeyboardInterrupt, UnicodeDecodeError):
        answer = None
    if answer is None or not sys.stdin.isatty():
        print()
    return answer


@contextlib.contextmanager
def _interruptible(client: Client) -> Iterator[None]:
    """Ctrl-C ends a prompt. So does a gateway that speaks meanwhile, since it has then given the question up."""

    def look_for_news(*_: object) -> None:
        readable, _writable, _failed = select.select([client.socket], [], [], 0)
        if readable:
            raise EOFError

    on_interrupt = signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGALRM, look_for_news)
    signal.setitimer(signal.ITIMER_REAL, _NEWS_S, _NEWS_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGINT, on_interrupt)
