"""The base of every table in the settings file, and of each driver's own keys."""

from typing import Annotated, ClassVar

from pydantic import BaseModel, ConfigDict, Field

Register = Annotated[int, Field(ge=0, le=0xFFFF)]


class Table(BaseModel):
    """Immutable and closed: an unknown key is an error. A key's docstring is its help text in the JSON Schema."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True)


class Options(Table):
    """A driver's own keys in a `[[scale]]` table."""

    per_scale: ClassVar[frozenset[str]] = frozenset()
    """Keys that may differ between scales of one device. All others must agree."""

    @property
    def channel_number(self) -> int:
        """Which of the device's weighing channels this scale is."""
        return 1

    @property
    def place(self) -> tuple[str, int] | None:
        """Where its image lies. This tells apart read-only devices that one PLC mirrors under one address."""
        return None
