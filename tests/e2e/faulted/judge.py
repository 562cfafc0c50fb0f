"""What each simulated scale truly weighed and did, held against what an OPC UA client was told."""

import time
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

STALE_MS = 1000
TRUE_WITHIN_S = STALE_MS / 1000 + 0.15
"""A simulated device shows a new load up to one of its own updates later."""
TAGS = ("Gross", "Net", "Tare")
NOTHING_SENT = ("BadNoCommunication", "BadNotSupported", "BadOutOfRange", "BadNotExecutable")
UNNOTICED_TWIN_REPLIES = 4
"""A twin shows only by an extra reply, and the line's faults may take its first ones."""
TRACES_PER_SCALE = 3


class Violation(NamedTuple):
    """Something that broke a rule, with what had led up to it."""

    kind: str
    text: str
    trace: str = ""

    def __repr__(self):
        return f"{self.kind}: {self.text}"


class Weighed(NamedTuple):
    since: float
    weights: dict


@dataclass
class Call:
    command: str
    ledger_at: int
    given_at: float = field(default_factory=time.time)
    status: str = "unanswered"
    had_effect: bool = False
    """The device carried it out, and has not restarted since."""
    has_other_cause: bool = False
    """Something else had the command's effect meanwhile, which no weight can tell apart."""


class Truth:
    """All that one platform has weighed lately."""

    def __init__(self, platform):
        self.platform = platform
        self._weighed = deque(maxlen=2000)
        self._setting = None
        self.note()

    def note(self):
        platform = self.platform
        if (setting := (platform.load, platform.zero, platform.tare)) != self._setting:
            self._setting, weights = setting, {"Gross": platform.gross, "Net": platform.net, "Tare": platform.tare}
            self._weighed.append(Weighed(time.time(), weights))

    def held(self, tag, value, earliest, latest):
        for since, weights in reversed(self._weighed):
            if since <= latest + 0.01 and float(weights[tag]) == value:
                return True
            if since < earliest:
                break
        return False


class Witness:
    """One simulated scale, with its truth and the commands that it was given."""

    def __init__(self, name, line, device):
        self.name, self.line, self.device = name, line, device
        self.platform = next(iter(device.platforms.values()))
        self.truth = Truth(self.platform)
        self.calls = []
        self.weights_checked = self.weights_of_twin = 0
        self.violations = []
        self._twin = None
        self._twin_unnoticed_at = self._twin_alone_at = 0.0
        self._has_replied = False
        _after(device, "answer", self._replied)
        _after(device, "reboot", self._rebooted)
        self._execute, self.platform.execute = self.platform.execute, self._execute_and_note

    def note(self, *words):
        self.line.trace.note("#", self.name, *words)

    def report(self, kind, text):
        trace = self.line.trace.text() if len(self.violations) < TRACES_PER_SCALE else ""
        self.violations.append(Violation(kind, f"{self.name}: {text}", trace))

    def begin(self, command):
        self.check_last_call()
        self.note("is given", command)
        self.calls.append(Call(command, len(self.platform.ledger)))
        return self.calls[-1]

    def meet_twin(self, twin):
        """It cannot be known for a twin at first, nor while the device itself is silent. Later it must be."""

        def replied():
            nonlocal replies
            replies, self._has_replied = replies + 1 if self._has_replied else 0, False
            self._twin.note()
            if not replies:
                self._twin_alone_at = time.time()
            if replies <= UNNOTICED_TWIN_REPLIES:
                self._twin_unnoticed_at = time.time()
                if self.calls:
                    self.calls[-1].has_other_cause = True

        replies, self._twin = 0, Truth(next(iter(twin.platforms.values())))
        _after(twin, "answer", replied)

    def check_good(self, tag, value, how, earliest, latest=None):
        """The client was told that this weight was Good at some moment between the two times."""
        self.weights_checked += 1
        span = (earliest - TRUE_WITHIN_S, latest or earliest)
        if self.truth.held(tag, value, *span):
            return
        is_stale = self.truth.held(tag, value, earliest - 10, span[-1])
        is_twins = earliest < self._twin_unnoticed_at + TRUE_WITHIN_S and self._twin.held(tag, value, *span)
        # A twin also answers the fences of a silent device, whose late reply then passes for a new one.
        if is_twins or (is_stale and earliest < self._twin_alone_at + TRUE_WITHIN_S):
            self.weights_of_twin += 1
        else:
            kind = "stale" if is_stale else "wrong"
            self.report(f"{kind} weight", f"{tag} was {how} Good as {value} at {earliest:.3f}")

    def check_last_call(self):
        """Whatever ran before the next command begins is this command's, so a late run shows too."""
        if not self.calls:
            return
        call = self.calls[-1]
        ran = [str(entry) for entry in list(self.platform.ledger)[call.ledger_at :]]
        may_run = call.status not in NOTHING_SENT
        must_run = call.status == "Good" and not call.has_other_cause
        if (ran and not (may_run and ran == [call.command])) or (must_run and not ran):
            kind = "run twice" if ran.count(call.command) > 1 else "wrong outcome"
            self.report(kind, f"{call.command} ended {call.status}, and the device ran {ran}")
        elif call.status == "BadInvalidState" and call.had_effect and not call.has_other_cause:
            self.report("wrong outcome", f"{call.command} ended {call.status}, though it had its effect")

    def _execute_and_note(self, command, value=None):
        had_effect = self._execute(command, value)
        self.note("runs", command, "with effect" if had_effect else "in vain")
        if self.calls:
            call = self.calls[-1]
            call.had_effect |= had_effect
            if command == "PresetTare" and call.command == "Tare" and self.name.startswith("alfa-2710"):
                # It is tared by sending it the weight, which it takes for a preset if the load has moved on since.
                self.platform.ledger[-1] = "Tare"
                self.check_good("Gross", float(value), "sent as a tare, so taken for", call.given_at, time.time())
        return had_effect

    def _replied(self):
        self.truth.note()
        self._has_replied = True

    def _rebooted(self):
        self.note("restarts")
        self.truth.note()
        if self.calls:
            self.calls[-1].had_effect = False
            self.calls[-1].has_other_cause |= self.calls[-1].command == "ClearTare"


def _after(device, method, note):
    original = getattr(device, method)

    def noted(*arguments):
        result = original(*arguments)
        note()
        return result

    setattr(device, method, noted)
