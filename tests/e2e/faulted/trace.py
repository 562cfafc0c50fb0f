"""What lately happened on one simulated line, kept so that a violation can be explained."""

import time
from collections import deque

KEPT_EVENTS = 6000
"""More than a minute of a busy line, which is as long as an outage takes to count."""


class Trace:
    """The requests, faults and replies of a line, among the notes of those who work and disturb it."""

    def __init__(self, line):
        self._events = deque(maxlen=KEPT_EVENTS)
        pick, send = line.faults.pick, line._send

        def noting_pick(request):
            fault = pick(request)
            self.note("request to", request.station, request.body, fault or "")
            return fault

        def noting_send(data, write):
            self.note("    reply", data)
            send(data, write)

        line.faults.pick, line._send = noting_pick, noting_send

    def note(self, *words):
        self._events.append((time.time(), *words))

    def text(self):
        return "".join(f"{at:.4f} {' '.join(map(_shown, words))}\n" for at, *words in self._events)


def _shown(word):
    return word.hex(" ") if isinstance(word, bytes) else str(word)
