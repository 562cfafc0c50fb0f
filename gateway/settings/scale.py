"""A `[[scale]]` table: the keys that every scale has. Its driver's keys are in `options`."""

import re
from decimal import Decimal
from typing import Literal

from pydantic import Field, SerializeAsAny, field_validator

from drivers.items import Gate
from drivers.options import Options, Table

GATEWAY = "_Gateway"
"""Stands in a scale's place for the nodes, alarms and orders that belong to no scale."""

_CONTROLS = re.compile("[\\x00-\\x1f\\x7f-\\x9f\\u2028-\\u202e\\u2066-\\u2069]")


def checked_name(name: str) -> str:
    """Raises `ValueError` unless a scale may have this name."""
    if "." in name:
        raise ValueError("a dot separates the parts of a node id, so a name has none: use a space or a hyphen")
    if not 0 < len(name) <= 100 or _CONTROLS.search(name):
        raise ValueError('write 1 to 100 printable characters, as in name = "Silo1"')
    if name == GATEWAY:
        raise ValueError("the gateway's own nodes have this name: choose another")
    return name


class ScaleSettings(Table):
    """One scale."""

    name: str
    """The start of its node ids, as in Silo1.Gross. It may have any letters and spaces, but no dot."""
    driver: str
    """What kind of device it is: alfa-2710, alfa-3100, alfa-mod2222, tenso-tv011 or toledo-ti510."""
    bus: str
    """The name of the bus that it is on."""
    address: int | None = Field(None, ge=0, le=255)
    """The address that is set in the device."""
    unit: Literal["g", "kg", "t", "lb"] = "kg"
    """A label for what the device shows. Nothing is converted."""
    poll_ms: int = Field(100, ge=0, le=3_600_000)
    """Time between polls. 0 is as fast as the bus allows."""
    stale_ms: int | None = Field(None, ge=50, le=86_400_000)
    """An older reading is never Good. The default is 3000, or three times the usual time between polls if longer."""
    command_timeout_ms: int = Field(8000, ge=100, le=600_000)
    """How long a command may wait for its turn and a stable weight."""
    enabled: bool = True
    """With false it keeps its nodes and is not polled."""
    read_only: bool = False
    """Never write to this device, because a PLC controls it."""
    device_items: bool = True
    """With false the scale has no Device nodes, and only its weight is read."""
    allow: frozenset[Gate] = frozenset()
    """The kinds of dangerous operation that engineers may use on this scale."""
    capacity: Decimal | None = Field(None, gt=0, le=10**9)
    """The most that it weighs, in its unit. Shown in the Scales model, and the limit of a preset tare."""
    division: Decimal | None = Field(None, gt=0, le=10**9)
    """The step of its display. The default is one in the last decimal place."""
    verification_division: Decimal | None = Field(None, gt=0, le=10**9)
    """The verification interval e on its plate, for the Scales model. The default is the division."""
    manufacturer: str | None = None
    """For the Scales model. The default is the maker of the indicator."""
    serial: str | None = None
    """The serial number on its plate, for the Scales model."""
    history_deadband: Decimal = Field(Decimal(0), ge=0, le=10**9)
    """The trend keeps a weight only once it has moved by more than this."""
    options: SerializeAsAny[Options]

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        return checked_name(name)
