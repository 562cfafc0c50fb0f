"""Keeps every alarm in step with its scale's readings, or with the storage."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping

import structlog

from drivers.items import Alarm
from drivers.reading import Reading, State
from gateway.history.alarms.condition import AlarmCondition, at_rest
from gateway.history.alarms.transition import Transition
from gateway.plant.observer import Observer
from gateway.plant.scale import Scale
from gateway.records.storage import Storage, StorageState
from gateway.settings.scale import GATEWAY
from gateway.times import SECOND, time_of_day

STATE_ALARMS = {
    State.OFFLINE: Alarm("Offline", "The device is not answering.", 800),
    State.OVERLOAD: Alarm("Overload", "The load is above the scale's capacity.", 700),
    State.SENSOR_FAULT: Alarm("SensorFault", "The load cell's signal is out of range.", 900),
    State.DEVICE_FAULT: Alarm("DeviceFault", "The device reports a fault.", 900),
}
STORAGE_ALARM = Alarm("Storage", "Records or history are at risk.", 500)
MOST_RECENT = 200

_STORAGE_SEVERITY = {StorageState.LOW: STORAGE_ALARM.severity, StorageState.DAMAGED: 800, StorageState.FAILING: 900}
_OFFLINE = STATE_ALARMS[State.OFFLINE].name

log = structlog.get_logger()


def alarms_of(scale: Scale) -> dict[str, Alarm]:
    return {alarm.name: alarm for alarm in (*STATE_ALARMS.values(), *scale.catalog.alarms.values())}


class AlarmBoard(Observer):
    """A condition is made when it first trips, or when a client first looks."""

    follows_load = False

    def __init__(self, storage: Storage) -> None:
        self.listeners: list[Callable[[Transition], None]] = []
        self.recent: deque[Transition] = deque(maxlen=MOST_RECENT)
        """The newest is last."""
        self._storage = storage
        self._conditions: dict[str, dict[str, AlarmCondition]] = {}
        self._last_time = 0

    def start(self, scales: Mapping[str, Scale], standing: Iterable[Transition], recent: Iterable[Transition]) -> None:
        """Takes up the alarms of the last run. One whose cause is still there keeps its beginning and its comment."""
        self.recent.extend(recent)
        for state in standing:
            if state.active and state.source != GATEWAY and state.name != _OFFLINE:
                state = state._replace(unconfirmed=True)
            self._add(state)
        for source in self._conditions.keys() - scales.keys() - {GATEWAY}:
            self._retire(source, keeping=())
        for scale in scales.values():
            self.scale_changed(scale)
            self._follow(scale)
        self._storage.listeners.append(self._storage_changed)
        self._storage_changed()

    def stop(self) -> None:
        """What stands is not over: it is taken up at the next start."""
        self._storage.listeners.remove(self._storage_changed)
        for conditions in self._conditions.values():
            for condition in conditions.values():
                condition.stop_clearing()

    def standing(self) -> list[Transition]:
        """The alarms that are active or not yet acknowledged."""
        states = (condition.state for conditions in self._conditions.values() for condition in conditions.values())
        return [state for state in states if state.is_retained]

    def condition(self, source: str, alarm: Alarm) -> AlarmCondition:
        return self._conditions.get(source, {}).get(alarm.name) or self._add(at_rest(source, alarm))

    def scale_changed(self, scale: Scale) -> None:
        self._retire(scale.name, keeping=alarms_of(scale) if scale.settings.enabled else ())

    def scale_removed(self, scale: Scale) -> None:
        self._retire(scale.name, keeping=())
        self._conditions.pop(scale.name, None)

    def reading_changed(self, scale: Scale, previous: Reading) -> None:
        reading = scale.reading
        if reading.state is not previous.state or reading.alarms != previous.alarms:
            self._follow(scale)

    def _follow(self, scale: Scale) -> None:
        reading, alarms = scale.reading, alarms_of(scale)
        active = {name: alarms[name].description for name in reading.alarms & alarms.keys()}
        if reading.state in STATE_ALARMS:
            active[STATE_ALARMS[reading.state].name] = scale.detail
        for name, reason in active.items():
            self.condition(scale.name, alarms[name]).trip(reason, alarms[name].severity)
        is_silent = reading.state in (State.OFFLINE, State.STARTING)
        for name, condition in self._conditions.get(scale.name, {}).items():
            if name in active:
                continue
            if not is_silent:
                condition.clear()
            elif name != _OFFLINE:  # While the device is silent, nothing says that its other alarms are over.
                condition.set_unconfirmed(True)

    def _storage_changed(self) -> None:
        storage, condition = self._storage, self.condition(GATEWAY, STORAGE_ALARM)
        if storage.state is not StorageState.OK:
            condition.trip(storage.detail, _STORAGE_SEVERITY[storage.state])
        # After a start, the damage that raised it may not have been found again yet.
        if not storage.are_records_checked:
            return
        if storage.state is StorageState.OK:
            condition.clear()
        else:
            condition.reword(storage.detail, _STORAGE_SEVERITY[storage.state])

    def _add(self, state: Transition) -> AlarmCondition:
        condition = AlarmCondition(state, self._next_time, self._changed)
        self._conditions.setdefault(state.source, {})[state.name] = condition
        return condition

    def _retire(self, source: str, keeping: Iterable[str]) -> None:
        conditions = self._conditions.get(source, {})
        for name in conditions.keys() - set(keeping):
            conditions.pop(name).retire()

    def _next_time(self) -> int:
        """A client pages through history by time, so each transition needs its own."""
        now = time_of_day()
        self._last_time = self._last_time + 1 if 0 <= self._last_time - now < SECOND else now
        return self._last_time

    def _changed(self, transition: Transition) -> None:
        self.recent.append(transition)
        for listener in self.listeners:
            try:
                listener(transition)
            except Exception:  # One view's failure must not keep an alarm from the others.
                log.exception("a view of the alarms failed")
