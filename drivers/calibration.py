"""What a driver's calibration procedure may do: talk to the technician, and work the scale like any other client."""

from collections.abc import Awaitable, Callable
from typing import Protocol

from drivers.commands import Outcome
from drivers.items import Field, Value
from drivers.reading import Reading


class Abandoned(Exception):
    """The technician gave up, or their terminal has gone."""


class Guide(Protocol):
    """Only `confirm` and `ask` raise `Abandoned`. The rest keeps working, so that a procedure can tidy up."""

    unit: str

    def say(self, text: str) -> None: ...

    async def confirm(self, question: str) -> None:
        """Returns when the technician says yes."""

    async def ask(self, field: Field, default: Value | None = None) -> Value:
        """Asks with the field's description until the answer passes its check."""

    async def run(self, action: str, *arguments: Value) -> Outcome: ...

    async def write(self, item: str, value: Value) -> Outcome: ...

    async def read(self, item: str) -> Value | None:
        """Fresh from the device, or None if it cannot be read now."""

    async def reading(self) -> Reading:
        """The next reading, which may be an offline one."""


Procedure = Callable[[Guide], Awaitable[bool]]
"""Returns whether a new calibration is in use. However it ends, its last `say` tells what state the device is in."""
