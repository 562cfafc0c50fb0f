"""What a driver's calibration procedure may do: talk to the technician, and work the scale like any other client."""

from collections.abc import Awaitable, Callable
from decimal import Decimal
from typing import Protocol

from drivers.commands import Outcome, Status
from drivers.items import WEIGHT, Field, Kind, Value
from drivers.reading import Reading


class Abandoned(Exception):
    """The technician gave up, or their terminal has gone."""


class CalibrationDialogue(Protocol):
    """The dialogue with the technician at a terminal, and the scale that they work on.

    Only `confirm` and `ask` raise `Abandoned`. The rest keeps working, so that a procedure can tidy up.
    """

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


Guide = CalibrationDialogue
"""Its released name. The argument `guide` keeps its name for the same reason."""

Procedure = Callable[[CalibrationDialogue], Awaitable[bool]]
"""Returns whether a new calibration is in use. However it ends, its last `say` tells what state the device is in."""

TEST_WEIGHT = Field("TestWeight", Kind.NUMBER, "How heavy is the test weight?", WEIGHT, (Decimal("0.00001"), 10**7))
TRIES = 3
"""How often a question is asked again when the device does not take the answer."""
_RANGE = (
    Field("Decimals", Kind.INTEGER, "How many decimal places should weights have?", limits=(0, 7)),
    Field("Step", Kind.INTEGER, "In what step should the last digit count, such as 1, 2 or 5?", limits=(1, 50)),
    Field("Capacity", Kind.NUMBER, "What is the scale's capacity?", WEIGHT, (Decimal("0.00001"), 10**7)),
)
_FAR_OFF = Decimal("0.02")


async def ask_range(guide: CalibrationDialogue, folder: str, take: Callable[[str, Value], Awaitable[bool]]) -> None:
    """Ask for decimals, step and capacity. `take` gets each item that must be written, and may refuse the value."""
    present = {field: await guide.read(f"{folder}.{field.name}") for field in _RANGE}
    guide.say("Press Enter to keep a value that is shown in brackets.")
    has_new_decimals = False
    for field, old in present.items():
        for _ in range(TRIES):
            value = await guide.ask(field, old)
            # The device keeps its capacity as a whole number, which means another weight under other decimals.
            stays = value == old and not (has_new_decimals and field.unit == WEIGHT)
            if stays or await take(f"{folder}.{field.name}", value):
                break
        else:
            raise Abandoned
        has_new_decimals |= field.name == "Decimals" and value != old


async def step(
    guide: CalibrationDialogue,
    question: str,
    action: str,
    *arguments: Value,
    check: Callable[[], Awaitable[None]] | None = None,
) -> None:
    """Run an action once the technician is ready, and again only if they ask for that. `check` may give up first."""
    while True:
        await guide.confirm(question)
        if check is not None:
            await check()
        if (outcome := await guide.run(action, *arguments)).status is Status.GOOD:
            return
        guide.say(f"That step failed ({outcome.status}). {outcome.detail}")
        question = "Try it again?"


async def compare(guide: CalibrationDialogue, test_weight: Value) -> None:
    """Show what the scale now makes of the test weight."""
    for _ in range(20):
        if (reading := await guide.reading()).gross is not None and reading.stable is not False:
            break
    if reading.gross is None or not isinstance(test_weight, Decimal):
        guide.say(f"Check: the scale shows no weight now. {reading.detail}")
    else:
        off = reading.gross - test_weight
        guide.say(f"Check: the scale shows {reading.gross:f} {guide.unit}, which is {off:+f} from the test weight.")
        if abs(off) > _FAR_OFF * test_weight:
            guide.say("WARNING: that is far off. If the test weight is still on the scale, calibrate again.")
