"""Calibrating a channel. Locking accepts whatever is pending, so every way out but the last step cancels first."""

from contextlib import suppress

from drivers.alfa2710.actions import PASSWORD
from drivers.alfa2710.unfinished import UnfinishedCalibration
from drivers.calibration import TEST_WEIGHT, TRIES, Abandoned, CalibrationDialogue, ask_range, compare, step
from drivers.commands import Outcome, Status
from drivers.items import WEIGHT, Field, Kind, Value

_MODE = Field(
    "Mode", Kind.TEXT, "Which mode? approximate is for a scale that cannot be emptied", choices=("exact", "approximate")
)
_FIRST_LOAD = Field("Load", Kind.NUMBER, "How much is on the scale now, as best you know?", WEIGHT, (0, 1_000_000))
_SECOND_LOAD = Field("Load", Kind.NUMBER, "How much is on it with the test weight added?", WEIGHT, (0, 1_000_000))

_OLD = "The old calibration is still in use."
_HALF = (
    "WARNING: THE CALIBRATION HAS CHANGED. The device was locked half-way, which put an unfinished calibration into "
    "use. Its weights may be wrong, so the gateway gives none. Run weighgate calibrate again, to the end."
)
_COMPLETE = (
    "WARNING: THE CALIBRATION HAS CHANGED. The device was locked after the last measurement, which put the new "
    "calibration into use. Check it with the test weight."
)
_UNKNOWN = "The calibration in use could not be read: check it with the test weight."
_STUCK = (
    "The device may still be unlocked, with half a calibration pending: then it does not weigh. Do not lock it. "
    "Run weighgate calibrate again to cancel, or switch the device off and on."
)
_BY_SWITCH = "Turn its calibration switch to unlocked, if it is not, and then to locked."


async def calibrate(guide: CalibrationDialogue, note: UnfinishedCalibration | None = None) -> bool:
    return await _Calibrating(guide, note or UnfinishedCalibration({}, 1)).run()


class _Calibrating:
    def __init__(self, dialogue: CalibrationDialogue, note: UnfinishedCalibration) -> None:
        self._dialogue, self._note = dialogue, note
        self._password: Value | None = None
        self._before: str | None = None
        """The checksum of the calibration that was in use at the start."""
        self._is_measured = False

    async def run(self) -> bool:
        dialogue = self._dialogue
        try:
            is_unlocked = await self._read("Unlocked")
            self._before = str(await self._read("Checksum"))
            is_leftover = bool(is_unlocked and await self._read("UnlockedByPassword"))
            await dialogue.confirm(_first_question(is_unlocked=bool(is_unlocked), is_leftover=is_leftover))
            if not is_unlocked:
                await self._unlock()
        except Abandoned:
            dialogue.say("Nothing was changed.")
            return False
        try:
            if is_unlocked:
                self._require(await dialogue.run("Calibration.Cancel"))
                self._before = str(await self._read("Checksum"))
            if is_leftover:
                raise Abandoned
            self._note.open(self._before)
            load = await self._measure()
            await self._confirm("Replace the old calibration?")
            await self._lock()
        except Abandoned:
            await self._back_out()
            return False
        return await self._report_new(load)

    async def _unlock(self) -> None:
        self._dialogue.say("You can also turn the device's calibration switch to unlocked, and start again.")
        outcome = await self._with_password("Calibration.Unlock")
        if outcome.status not in (Status.GOOD, Status.TIMEOUT):
            self._dialogue.say(f"{outcome.detail} {_OLD}")
            raise Abandoned

    async def _measure(self) -> Value:
        dialogue = self._dialogue
        await self._require_unlocked()
        await ask_range(dialogue, "Calibration.Pending", self._write)
        approximate = await dialogue.ask(_MODE, "exact") == "approximate"
        self._require(await dialogue.write("Calibration.Approximate", approximate))
        if approximate:
            await self._ask_weight("SecondWeight", _FIRST_LOAD)
            await self._step("Is that load still?", "CaptureSecond")
            load = await self._ask_weight("TestWeight", _SECOND_LOAD)
        else:
            load = await self._ask_weight("TestWeight", TEST_WEIGHT, await dialogue.read("Calibration.TestWeight"))
            await self._step("Is the scale empty and still?", "CaptureZero")
        await self._step(f"Is the load of {load} {dialogue.unit} on the scale, and still?", "CaptureSpan")
        if await self._read("Invalid"):
            dialogue.say("The device does not find these measurements valid: use a heavier test weight.")
            raise Abandoned
        self._is_measured = True
        self._note.close()
        return load

    async def _ask_weight(self, item: str, field: Field, default: Value | None = None) -> Value:
        for _ in range(TRIES):
            if await self._write(f"Calibration.Pending.{item}", weight := await self._dialogue.ask(field, default)):
                return weight
        raise Abandoned

    async def _write(self, item: str, value: Value) -> bool:
        """False for a value that the device does not take, so that another can be asked for."""
        outcome = await self._dialogue.write(item, value)
        if outcome.status is Status.OUT_OF_RANGE:
            self._dialogue.say(outcome.detail)
            return False
        self._require(outcome)
        return True

    async def _step(self, question: str, action: str) -> None:
        await step(self._dialogue, question, f"Calibration.{action}", check=self._require_unlocked)

    async def _confirm(self, question: str) -> None:
        await self._dialogue.confirm(question)
        await self._require_unlocked()

    async def _require_unlocked(self) -> None:
        """Silence is left to the next step, which can be tried again."""
        if await self._dialogue.read("Calibration.Unlocked") is False:
            self._dialogue.say("The device is locked: someone has turned its switch, or it has restarted.")
            raise Abandoned
        if self._before is not None and not self._is_measured:
            self._note.open(self._before)

    async def _lock(self) -> None:
        """Returns once the device is locked. Raises `Abandoned` if it may not be."""
        dialogue = self._dialogue
        if await dialogue.read("Calibration.OtherHasPending") is not False:
            self._require(await dialogue.run("Calibration.CancelOther"))
        if await dialogue.read("Calibration.UnlockedByPassword") is not False:
            outcome = await self._with_password("Calibration.Lock")
            if outcome.status is Status.GOOD or not await self._read("Unlocked"):
                return
            dialogue.say(outcome.detail)
        for _ in range(TRIES):
            await dialogue.confirm(f"The device must be locked by hand. {_BY_SWITCH} Is that done?")
            if not await self._read("Unlocked"):
                return
            dialogue.say("The device is still unlocked.")
        raise Abandoned

    async def _with_password(self, action: str) -> Outcome:
        """The password follows the device's clock, so the one that unlocked may no longer lock."""
        for tries_left in reversed(range(TRIES)):
            if self._password is None:
                self._password = await self._dialogue.ask(PASSWORD)
            outcome = await self._dialogue.run(action, self._password)
            if outcome.status is not Status.OUT_OF_RANGE:
                break
            self._password = None
            if tries_left:
                self._dialogue.say(outcome.detail)
        return outcome

    async def _report_new(self, load: Value) -> bool:
        dialogue = self._dialogue
        if await dialogue.read("Calibration.Checksum") == self._before:
            dialogue.say(f"The device dropped the measurements, as it does when it restarts. {_OLD}")
            return False
        await compare(dialogue, load)
        saved = (await dialogue.run("Calibration.SaveBackup")).status is Status.GOOD
        backup = "and the device keeps a backup of it" if saved else "but it stored no backup of it"
        dialogue.say(f"The new calibration is in use, {backup}.")
        return True

    async def _back_out(self) -> None:
        dialogue = self._dialogue
        if (
            self._password is not None
            and (await dialogue.run("Calibration.Abandon", self._password)).status is Status.GOOD
        ):
            dialogue.say("The pending changes are cancelled, and the device is locked.")
            dialogue.say(self._verdict(await dialogue.read("Calibration.Checksum")))
            return
        cancelled = await dialogue.run("Calibration.Cancel")
        # A gateway that is stopping must get its last line out, and has no time for a read that cannot succeed.
        is_unlocked = (
            None if cancelled.status is Status.NO_COMMUNICATION else await dialogue.read("Calibration.Unlocked")
        )
        if is_unlocked is not False and cancelled.status is not Status.GOOD:
            dialogue.say(f"{cancelled.detail} {_STUCK}")
            return
        if is_unlocked is not False:
            with suppress(Abandoned):
                await self._lock()
                is_unlocked = False
        verdict = self._verdict(await dialogue.read("Calibration.Checksum"))
        dialogue.say(verdict if is_unlocked is False else f"{verdict} The device does not weigh yet. {_BY_SWITCH}")

    def _verdict(self, checksum: Value | None) -> str:
        if checksum is None:
            return _UNKNOWN
        if self._note.is_half(str(checksum)):
            return _HALF
        if checksum == self._before:
            return _OLD
        return _COMPLETE if self._is_measured else _HALF

    async def _read(self, item: str) -> Value:
        for _ in range(TRIES):
            if (value := await self._dialogue.read(f"Calibration.{item}")) is not None:
                return value
        self._dialogue.say("The device does not answer.")
        raise Abandoned

    def _require(self, outcome: Outcome) -> None:
        if outcome.status is not Status.GOOD:
            self._dialogue.say(f"That failed ({outcome.status}). {outcome.detail}")
            raise Abandoned


def _first_question(*, is_unlocked: bool, is_leftover: bool) -> str:
    if is_leftover:
        return "The device is unlocked already, by password. Drop both channels' pending changes, and lock it?"
    if is_unlocked:
        return "The device is unlocked by its switch. Drop any pending changes, and calibrate this channel?"
    return "Both channels of this device stop weighing until this ends. Go on?"
