"""The daemon of a fault run and its OPC UA client, through stalls and restarts."""

import asyncio
import contextlib
import json
import signal
import time

from asyncua import ua

from tests.e2e.faulted.judge import TAGS
from tests.support.daemon import Daemon, call, read_tag

CONNECTION_LOST = (OSError, ua.UaError)


class LongRunningDaemon(Daemon):
    """Reads each line of its log once, and keeps the errors of all its lives."""

    errors = ()
    second_talkers = 0
    """How often it has taken a scale offline for one."""

    async def start(self):
        self._read_to, self._entries = 0, []
        return await super().start()

    def events(self, name=None):
        with self.log_path.open("rb") as log:
            log.seek(self._read_to)
            whole_lines = log.read().rpartition(b"\n")[0]
        self._read_to += len(whole_lines)
        entries = [json.loads(line) for line in whole_lines.split(b"\n") if line.startswith(b"{")]
        self._entries += [entry for entry in entries if entry["event"] != "state changed"]
        self.second_talkers += sum(entry.get("cause") == "second-talker" for entry in entries)
        self.errors = [*self.errors, *(entry for entry in entries if entry["level"] == "error")]
        return [entry for entry in self._entries if name in (None, entry["event"])]


class Gateway:
    """Shows the witnesses every Good weight that the client gets, by subscription or by reading."""

    def __init__(self, daemon, witnesses):
        self.daemon = daemon
        self.witnesses = {witness.name: witness for witness in witnesses}
        self.polls = 0
        self.shown = {}
        """Each scale's gross weight, if it is Good."""
        self.out_since = {}
        """For the scales that show no Good weight, while the gateway runs."""
        self.is_up = asyncio.Event()
        self.undisturbed = asyncio.Lock()
        """Held for a stall, a reload or a restart."""
        self._client = None
        self._polls_of = {}

    async def start(self):
        await self.daemon.start()
        self._client = self.daemon.client()
        await self._client.connect()
        subscription = await self._client.create_subscription(50, self)
        nodes = [self._client.get_node(f"ns=2;s={name}.{tag}") for name in self.witnesses for tag in TAGS]
        self.out_since = dict.fromkeys(self.witnesses, time.monotonic())
        await subscription.subscribe_data_change(nodes, queuesize=100, sampling_interval=0)
        self.is_up.set()

    async def stop(self, number=signal.SIGTERM):
        self.is_up.clear()
        if self.daemon.process is not None:
            await self.daemon.stop(number)
            self.daemon.events()
            with (self.daemon.rig.folder / "all lives.log").open("ab") as log:
                log.write(self.daemon.log_path.read_bytes())
        if self._client is not None:
            with contextlib.suppress(*CONNECTION_LOST):
                await asyncio.wait_for(self._client.disconnect(), 2)
        self.shown.clear()
        self.out_since.clear()
        self._polls_of.clear()

    async def call(self, name, method):
        try:
            return await call(self._client, name, method)
        except CONNECTION_LOST:
            if self.is_up.is_set():
                raise
            return "unanswered"

    async def describe(self, name):
        await self.is_up.wait()
        return [await read_tag(self._client, f"{name}.{tag}") for tag in ("Gross", "Detail")]

    def datachange_notification(self, node, value, data):
        sample, (name, tag) = data.monitored_item.Value, node.nodeid.Identifier.split(".")
        if sample.StatusCode.is_good():
            self.witnesses[name].check_good(tag, value, "published", sample.SourceTimestamp.timestamp())
        if tag == "Gross":
            self.shown[name] = value if sample.StatusCode.is_good() else None
            if sample.StatusCode.is_good():
                self.out_since.pop(name, None)
            else:
                self.out_since.setdefault(name, time.monotonic())

    async def read_weights(self):
        """These are judged by the time of asking, whatever their timestamps say."""
        asked = time.time()
        for name, value in (await self._read_good("Gross")).items():
            self.witnesses[name].check_good("Gross", value, "read", asked, time.time())

    async def count_polls(self):
        """A scale's count starts again with a reload. The polls just before that are not counted."""
        for name, polls in (await self._read_good("Stats.Polls")).items():
            before, self._polls_of[name] = self._polls_of.get(name, 0), polls
            self.polls += polls - before if polls >= before else polls

    async def _read_good(self, tag):
        node_ids = [ua.NodeId(f"{name}.{tag}", 2) for name in self.witnesses]
        try:
            samples = await self._client.uaclient.read_attributes(node_ids, ua.AttributeIds.Value)
        except CONNECTION_LOST:
            if self.is_up.is_set():
                raise
            return {}
        by_name = zip(self.witnesses, samples, strict=True)
        return {name: sample.Value.Value for name, sample in by_name if sample.StatusCode.is_good()}
