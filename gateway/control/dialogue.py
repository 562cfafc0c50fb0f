"""Working a scale for someone at a terminal: with questions, and through the same orders as any client."""

import asyncio
import contextlib
import unicodedata
from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from typing import TypeVar

from drivers.calibration import Abandoned
from drivers.causes import as_detail
from drivers.commands import Outcome, Status
from drivers.errors import OutOfRange
from drivers.items import WEIGHT, Action, Block, Field, Item, Role, Value
from drivers.reading import Reading
from gateway.control.conversation import Conversation
from gateway.control.protocol import ControlError
from gateway.plant.device import PolledDevice
from gateway.plant.orders import Job, Order
from gateway.plant.scale import Quality, Scale
from gateway.settings.consent import is_no, is_yes
from gateway.settings.numbers import unmistakable
from gateway.settings.problems import nearest, quoted
from gateway.settings.values import choose, typed_value

T = TypeVar("T")

_ANSWER_S = 1800.0
_READING_S = 5.0

_in_service: set[Scale] = set()


def named(things: Mapping[str, T], name: object, what: str) -> T:
    # The settings have ç as one character, and some keyboards send it as two.
    name = unicodedata.normalize("NFC", str(name))
    if name not in things:
        close = nearest(name, things)
        hint = f'did you mean "{close}"?' if close else f"it has {', '.join([*things][:20]) or 'none'}."
        raise ControlError(f"The running gateway has no {what} named {quoted(name)}: {hint}")
    return things[name]


def understood(field: Field, given: object) -> Value:
    """Raises `OutOfRange`."""
    try:
        return field.check(choose(given, field.choices) if field.choices else typed_value(given, field.kind.value))
    except ValueError as error:
        raise OutOfRange(f"{field.name} {'cannot be read' if field.secret else error}.") from None


def shown(value: Value) -> str:
    """As text that `understood` takes back, and that nobody can misread."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Decimal):
        return unmistakable(value)
    return value.isoformat() if isinstance(value, datetime) else str(value)


@contextlib.contextmanager
def refusal_audited(scale: Scale, conversation: Conversation, name: str, status: Status) -> Iterator[None]:
    """Work of many steps is audited step by step. One that is refused as a whole gets an entry under this name."""
    try:
        yield
    except ControlError as error:
        outcome = Outcome(status if scale.online else Status.NO_COMMUNICATION, as_detail(str(error)))

        async def refuse(_: Order) -> Outcome:
            return outcome

        scale.submit(Job(name, refuse, Role.ENGINEER), (), conversation.caller)
        raise


@contextlib.contextmanager
def sole_use(scale: Scale, conversation: Conversation) -> Iterator[None]:
    """For work of many steps on a device. A gateway that is stopping gives it a moment to tidy up."""
    if any(other.device is scale.device for other in _in_service):
        raise ControlError("This device is being calibrated or restored from another terminal: finish that first.")
    _in_service.add(scale)
    conversation.must_tidy_up = True
    try:
        yield
    finally:
        _in_service.discard(scale)


class TerminalDialogue:
    """Puts a procedure's questions to the terminal, and its steps to the scale."""

    def __init__(self, conversation: Conversation, scale: Scale) -> None:
        self._conversation = conversation
        self.scale = scale
        self.unit: str = scale.settings.unit

    @property
    def is_gone(self) -> bool:
        """The technician has pressed Ctrl-C or lost the terminal, or the gateway is stopping."""
        return self._conversation.is_gone

    def say(self, text: str) -> None:
        self._conversation.send(say=text)

    async def confirm(self, question: str) -> None:
        while not is_yes(answer := await self._answer(f"{question} [yes/no]")):
            if is_no(answer):
                raise Abandoned

    async def ask(self, field: Field, default: Value | None = None) -> Value:
        hints = [self.unit if field.unit == WEIGHT else field.unit, *map(str, field.choices)]
        question = field.description + (f" ({', '.join(filter(None, hints))})" if any(hints) else "")
        question += "" if default is None else f" [{shown(default)}]"
        while True:
            answer = await self._answer(question, secret=field.secret)
            try:
                return default if default is not None and not answer else understood(field, answer)
            except OutOfRange as error:
                self.say(str(error))

    async def run(self, action: str, *arguments: Value) -> Outcome:
        return await self._submit(self.scale.catalog.actions.get(action), arguments)

    async def write(self, item: str, value: Value) -> Outcome:
        return await self._submit(self.scale.catalog.items.get(item), (value,))

    async def read(self, item: str) -> Value | None:
        if item not in self.scale.catalog.items:
            return None
        await self.refresh(self.scale.catalog.items[item].block)
        known = self.scale.item(item)
        return known.value if known.quality is Quality.GOOD else None

    async def refresh(self, block: Block) -> None:
        if isinstance(self.scale.device, PolledDevice):
            await self.scale.device.refresh(self.scale, block)

    async def reading(self) -> Reading:
        try:
            return await asyncio.wait_for(self.scale.next_reading(), _READING_S)
        except TimeoutError:
            return self.scale.reading

    async def _submit(self, target: Item | Action | None, arguments: tuple[Value, ...]) -> Outcome:
        if target is None:
            return Outcome(Status.NOT_SUPPORTED, "The scale's settings have changed meanwhile.")
        return await asyncio.shield(self.scale.submit(target, arguments, self._conversation.caller))

    async def _answer(self, question: str, *, secret: bool = False) -> str:
        if self.is_gone:
            raise Abandoned
        self._conversation.send(ask=question, secret=secret)
        message = await self._conversation.receive(_ANSWER_S)
        if message is None or not isinstance(answer := message.get("answer"), str):
            raise Abandoned
        return answer.strip()
