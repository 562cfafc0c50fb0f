"""Prometheus metrics, worked out when they are asked for."""

import asyncio
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from drivers.reading import State
from gateway.plant.plant import Plant
from gateway.plant.snapshot import Snapshots

# By table of the snapshot: the metric's kind, its name, the key, and its help.
_SIMPLE = {
    ("scales", "scale"): (
        (Gauge, "online", "online", "The device is answering."),
        (Counter, "polls", "polls", "Polls of the device."),
        (Counter, "timeouts", "timeouts", "Requests without a reply."),
        (Counter, "bad_frames", "bad_frames", "Replies that could not be used."),
    ),
    ("buses", "bus"): (
        (Gauge, "open", "open", "The port or connection is open."),
        (Gauge, "load_ratio", "load", "The share of the time that it is in use."),
        (Gauge, "behind", "behind", "Its polls are slower than poll_ms asks."),
        (Counter, "transactions", "transactions", "Requests sent or overheard."),
        (Counter, "timeouts", "timeouts", "Requests without a reply."),
        (Counter, "bad_frames", "bad_frames", "Replies that could not be used."),
    ),
}


class _PlantCollector(Collector):
    def __init__(self, plant: Plant, snapshots: Snapshots) -> None:
        self._plant = plant
        self._snapshots = snapshots

    def collect(self) -> Iterator[Metric]:
        snapshot = self._snapshots.take()
        for (table, label), rows in _SIMPLE.items():
            for kind, name, key, text in rows:
                metric = kind(f"weighgate_{label}_{name}", text, labels=[label])
                for row in snapshot[table]:
                    metric.add_metric([row["name"]], float(row[key]))
                yield metric
        weights = Gauge("weighgate_scale_weight", "Present only while it is Good.", labels=["scale", "kind", "unit"])
        states = Gauge("weighgate_scale_state", "1 for the state that the scale is in.", labels=["scale", "state"])
        for row in snapshot["scales"]:
            for key in ("gross", "net", "tare"):
                if row["state"] == State.OK and row[key] is not None:
                    weights.add_metric([row["name"], key, row["unit"]], float(row[key]))
            for state in State:
                states.add_metric([row["name"], state.value], row["state"] == state)
        yield from (weights, states)
        late = sum(device.late_polls for device in self._plant.devices.values())
        yield Counter("weighgate_late_polls", "Polls that began more than a period after they were due.", late)
        yield Gauge("weighgate_tasks", "Tasks on the event loop.", len(asyncio.all_tasks()))


def registry_for(plant: Plant, snapshots: Snapshots) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_PlantCollector(plant, snapshots))
    ProcessCollector(registry=registry)
    return registry
