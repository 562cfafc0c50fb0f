"""Calibrating a channel. Locking accepts whatever is pending, so every way out but the last step cancels first."""

from drivers.alfa2710.actions import PASSWORD
from drivers.calibration import TEST_WEIGHT, Abandoned, Guide, compare, step
from drivers.commands import Outcome, Status
from drivers.items import WEIGHT, Field, Kind, Value

_MODE = Field(
    "Mode", Kind.TEXT, "Which mode? approximate is for a scale that cannot be emptied", choices=("exact", "approximate")
)
_FIRST_LOAD = Field("Load", Kind.NUMBER, "How much is on the scale now, as best you know?", WEIGHT, (0, 1_000_000))
_SECOND_LOAD = Field("Load", Kind.NUMBER, "How much is on it with the test weight added?", WEIGHT, (0, 1_000_000))
_OLD = "The old calibration is still in use."
_STUCK = (
    "The device may still be unlocked: then it does not weigh, and keeps the old calibration until it is locked. "
    "Run weighgate calibrate again to cancel and lock, or switch the device off and on."
)


def _require(guide: Guide, outcome: Outcome) -> None:
    if outcome.status is not Status.GOOD:
        guide.say(f"That failed ({outcome.status}). {outcome.detail}")
        raise Abandoned


async def calibrate(guide: Guide) -> bool:
    try:
        password = await guide.ask(PASSWORD)
        if await guide.read("Calibration.Unlocked"):
            await guide.confirm("The device is unlocked already. Drop both channels' pending changes, and lock it?")
            return await _back_out(guide, password)
        await guide.confirm("Both channels of this device stop weighing until this ends. Go on?")
    except Abandoned:
        guide.say("Nothing was changed.")
        return False
    outcome = await guide.run("Calibration.Unlock", password)
    if outcome.status not in (Status.GOOD, Status.TIMEOUT):
        guide.say(f"{outcome.detail} {_OLD}")
        return False
    try:
        _require(guide, outcome)
        load = await _measure(guide)
        if await guide.read("Calibration.Invalid") is not False:
            guide.say("The device does not find these measurements valid: use a heavier test weight.")
            raise Abandoned
        await guide.confirm("Replace the old calibration?")
    except Abandoned:
        return await _back_out(guide, password)
    return await _accept(guide, password, load)


async def _measure(guide: Guide) -> Value:
    approximate = await guide.ask(_MODE, "exact") == "approximate"
    _require(guide, await guide.write("Calibration.Approximate", approximate))
    if approximate:
        _require(guide, await guide.write("Calibration.Pending.SecondWeight", await guide.ask(_FIRST_LOAD)))
        await step(guide, "Is that load still?", "Calibration.CaptureSecond")
        load = await guide.ask(_SECOND_LOAD)
    else:
        load = await guide.ask(TEST_WEIGHT, await guide.read("Calibration.TestWeight"))
        await step(guide, "Is the scale empty and still?", "Calibration.CaptureZero")
    _require(guide, await guide.write("Calibration.Pending.TestWeight", load))
    await step(guide, f"Is the load of {load} {guide.unit} on the scale, and still?", "Calibration.CaptureSpan")
    return load


async def _lock(guide: Guide, password: Value) -> Outcome:
    if await guide.read("Calibration.OtherHasPending") is not False:
        outcome = await guide.run("Calibration.CancelOther")
        if outcome.status is not Status.GOOD:
            return Outcome(Status.INVALID_STATE, f"The other channel's changes could not be dropped. {outcome.detail}")
    return await guide.run("Calibration.Lock", password)


async def _accept(guide: Guide, password: Value, load: Value) -> bool:
    outcome = await _lock(guide, password)
    if outcome.status is Status.TIMEOUT:
        guide.say(f"{outcome.detail} If the device weighs, check it with the test weight. {_STUCK}")
        return False
    if outcome.status is not Status.GOOD:
        guide.say(outcome.detail)
        return await _back_out(guide, password)
    await compare(guide, load)
    saved = (await guide.run("Calibration.SaveBackup")).status is Status.GOOD
    guide.say(
        f"The new calibration is in use, {'and the device keeps a' if saved else 'but it stored no'} backup of it."
    )
    return True


async def _back_out(guide: Guide, password: Value) -> bool:
    outcome = await guide.run("Calibration.Cancel")
    if outcome.status is Status.GOOD:
        outcome = await _lock(guide, password)
    is_locked = outcome.status is Status.GOOD or await guide.read("Calibration.Unlocked") is False
    guide.say(_OLD if is_locked else f"{outcome.detail} {_STUCK}")
    return False
