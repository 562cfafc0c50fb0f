"""The parsers, each with its first inputs. None of them opens a port or a connection."""

import contextlib
import dataclasses
from pathlib import Path

from drivers.bus.frames import Frame
from drivers.bus.listener import Listener
from drivers.bus.protocols import make_framing
from drivers.bus.sniffer import Sniffer
from gateway.capture.capture import CaptureError
from gateway.capture.replaying import replay
from gateway.capture.text import read_capture
from gateway.settings.load import SettingsError, load
from gateway.settings.redaction import redact

CUT = b"|||"
"""Parts an input into the pieces in which it arrives."""
WRAP = b"\xa5"
"""A piece that starts with this is a body, and gets its checksum, which no fuzzer would guess."""
MOST_KEPT_BYTES = 70_000


def _captures(seeds, protocol="*"):
    return [read_capture(path) for path in sorted(seeds.glob(f"{protocol} *.capture"))]


class FramingTarget:
    """Finds replies and requests in a stream, and puts each to every use that a frame has."""

    def __init__(self, seeds, protocol):
        self.protocol = protocol
        self.first_inputs = []
        for capture in _captures(seeds, protocol):
            framing, passages = make_framing(protocol), [each for each in capture.passages if each.data]
            frames = [framing.take(bytearray(each.data), requests=each.sent) for each in passages]
            for pieces in ([each.data for each in passages], [WRAP + frame.body for frame in frames if frame]):
                self.first_inputs += [CUT.join(pieces[start : start + 4]) for start in range(0, len(pieces), 4)]

    def pieces(self, data):
        framing = make_framing(self.protocol)
        for piece in data.split(CUT):
            if piece.startswith(WRAP):
                # Wrapping is for our own requests, so it need not take any body.
                with contextlib.suppress(Exception):
                    piece = framing.wrap(Frame(1, piece[1:], 1))
            yield piece

    def __call__(self, data):
        pieces, asked = list(self.pieces(data)), None
        for requests in (True, False):
            framing, buffer = make_framing(self.protocol), bytearray()
            awaited = framing.opening(1, asked) if asked else b""
            for piece in pieces:
                buffer += piece
                while frame := framing.take(buffer, requests=requests, awaited=awaited):
                    framing.describe(frame.body, request=requests)
                    if requests:
                        asked = framing.expectation(frame.body) or asked
                    elif asked and frame.body.startswith(asked.refusals):
                        framing.is_converters_refusal(frame.body)
                        framing.refusal(frame.body)
                assert len(buffer) < MOST_KEPT_BYTES
        sniffer = Sniffer(make_framing(self.protocol))
        for piece in pieces:
            list(sniffer.feed(piece))


class ListenerTarget(FramingTarget):
    """Pairs another master's requests and replies."""

    def __call__(self, data):
        listener = Listener(make_framing(self.protocol))
        listener.subscribe(1, lambda exchange: None, lambda error: None)
        for piece in self.pieces(data):
            listener.feed(piece)
        listener.why_unheard(1, 1.0)


class SettingsTarget:
    """From a file's bytes to settings or problems, and to the copy without secrets."""

    def __init__(self, seeds):
        self._path = Path("fuzzed.toml")
        example = Path(__file__).parents[2] / "settings.example.toml"
        self.first_inputs = [path.read_bytes() for path in (example, *sorted(seeds.glob("*.toml")))]

    def __call__(self, data):
        self._path.write_bytes(data)
        with contextlib.suppress(SettingsError):
            load(self._path)
        redact(self._path)


class CaptureTarget:
    """From a file's bytes to the readings that `replay` shows."""

    def __init__(self, seeds):
        self._path = Path("fuzzed.capture")
        self.first_inputs = [path.read_bytes() for path in sorted(seeds.glob("*.capture"))]

    def __call__(self, data):
        self._path.write_bytes(data)
        try:
            capture = read_capture(self._path)
        except CaptureError:
            return
        replay(capture)


class RepliesTarget:
    """A sound capture with other replies, which reach the drivers' decoders and the S7 and Logix readers."""

    def __init__(self, seeds):
        self._captures = _captures(seeds)
        self.first_inputs = [
            bytes([number]) + CUT.join(each.data or b"" for each in capture.passages if not each.sent)
            for number, capture in enumerate(self._captures)
        ]

    def __call__(self, data):
        capture, replies = self._captures[sum(data[:1]) % len(self._captures)], iter(data[1:].split(CUT))
        passages = [each if each.sent else each._replace(data=next(replies, None)) for each in capture.passages]
        replay(dataclasses.replace(capture, passages=passages))
