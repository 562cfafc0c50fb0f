"""From the plant's states and outcomes to OPC UA status codes."""

from drivers.commands import Status as Verdict
from drivers.reading import State
from gateway.opcua.stack.values import GOOD, Status
from gateway.plant.scale import Quality

WEIGHT_STATUS: dict[State, int] = {
    State.STARTING: Status.BadWaitingForInitialData,
    State.OK: GOOD,
    State.OVERLOAD: Status.UncertainEngineeringUnitsExceeded,
    State.SENSOR_FAULT: Status.BadSensorFailure,
    State.DEVICE_FAULT: Status.BadDeviceFailure,
    State.OUT_OF_SERVICE: Status.BadOutOfService,
    State.OFFLINE: Status.BadNoCommunication,
}


def missing_status(status: int) -> int:
    """Of a weight that a reading lacks. Some devices send none while they are overloaded."""
    return status or Status.BadNotSupported


STATUS_NAMED: dict[str, int] = {name: getattr(Status, name) for name in (*Verdict, *Quality)}
"""For the outcome of an order, and the quality of a device item."""
