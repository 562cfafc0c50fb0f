"""Keeping passwords out of a capture.

The bus hides the gateway's own while they are on the wire. That leaves another master's, and a reply that came late.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

from drivers.bus.bus import Bus
from drivers.bus.sniffer import Sniffer
from drivers.driver import Driver, Setup
from drivers.guesses import Keys
from drivers.registry import PACKAGES, driver_type
from drivers.replay.exchanges import Passage
from gateway.capture.capture import Capture

_LATE_S = 10.0


def without_secrets(capture: Capture, changes: Keys) -> list[Passage]:
    """What is no frame may be a damaged secret. It stays only on a bus that polls, while no secret is due."""
    bus = Bus(capture.wire)
    drivers = [*_usual_drivers(bus), *_configured_drivers(capture, bus, changes)]
    if not (keepers := [driver for driver in drivers if type(driver).holds_secret is not Driver.holds_secret]):
        return capture.passages
    stream = b"".join(passage.data or b"" for passage in capture.passages)
    ends = list(accumulate(len(passage.data or b"") for passage in capture.passages))
    hidden_at = [passage.at for passage in capture.passages if passage.data is None]
    is_framed, is_secret = bytearray(len(stream)), bytearray(len(stream))
    for start, end, body in _frames(bus, capture.passages, stream, ends):
        marks = is_secret if any(driver.holds_secret(body) for driver in keepers) else is_framed
        marks[start:end] = b"\1" * (end - start)
    kept: list[Passage] = []
    for passage, end in zip(capture.passages, ends, strict=True):
        start = end - len(passage.data or b"")
        earlier = bisect_right(hidden_at, passage.at)
        is_secret_due = earlier > 0 and passage.at < hidden_at[earlier - 1] + _LATE_S
        if passage.sent or not (capture.wire.listen_only or is_secret_due or any(is_secret[start:end])):
            kept.append(passage)
        else:
            kept += _only_where(passage, is_framed[start:end])
    return kept


def _usual_drivers(bus: Bus) -> Iterator[Driver[Any]]:
    """For devices on the line that are not in the settings."""
    for kind in map(driver_type, PACKAGES):
        if bus.wire.protocol in kind.protocols and not bus.wire.is_plc:
            yield kind(bus, Setup(bus.wire, 1, {1: kind.options_type()}, read_only=True))


def _configured_drivers(capture: Capture, bus: Bus, changes: Keys) -> Iterator[Driver[Any]]:
    for scale in capture.scales:
        plan = scale.listening_plan(capture.wire, changes)
        yield plan.driver(bus, plan.setup)


def _frames(
    bus: Bus, passages: Sequence[Passage], stream: bytes, ends: Sequence[int]
) -> Iterator[tuple[int, int, bytes]]:
    """Where each intact frame starts and ends in the stream, and its body."""
    sniffer, searched = Sniffer(bus.framing), 0
    for passage, end in zip(passages, ends, strict=True):
        if passage.sent or passage.data is None:
            sniffer.flush()
            searched = end - len(passage.data or b"")
        for sniffed in sniffer.feed(passage.data or b""):
            if (start := stream.find(sniffed.data, searched, end)) >= 0:
                searched = start + len(sniffed.data)
                yield start, searched, sniffed.frame.body


def _only_where(passage: Passage, is_kept: bytearray) -> Iterator[Passage]:
    """One stray byte leaves no mark, since a gap in its place would cost the listener its next exchange."""
    if passage.data is None:
        yield passage
        return
    for run in re.finditer(rb"\x00+|(?P<kept>\x01+)", is_kept):
        if run["kept"]:
            yield passage._replace(data=passage.data[run.start() : run.end()])
        elif len(run.group()) > 1:
            yield passage._replace(data=None)
