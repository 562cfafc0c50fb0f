"""Calibrating an indicator, on Modbus or behind a MOD2222. Nothing that it weighs by changes until the last step."""

from collections.abc import Mapping

from drivers.calibration import TEST_WEIGHT, Abandoned, CalibrationDialogue, ask_range, compare, step
from drivers.commands import Status
from drivers.items import Value

_DECIMALS, _STEP, _CAPACITY, _TEST_WEIGHT = _PARAMETERS = (
    "Calibration.Decimals",
    "Calibration.Step",
    "Calibration.Capacity",
    "Calibration.TestWeight",
)
"""In the order of writing: the weights are kept as whole numbers, and mean what the decimals say."""
_OLD = "The old calibration is still in use."
_MEASURED = "The indicator may still hold the new measurements: switch it off and on to be rid of them."


async def calibrate(guide: CalibrationDialogue) -> bool:
    before = await _read_parameters(guide)
    if before is None:
        guide.say("The indicator does not tell its calibration parameters. Nothing was changed.")
        return False
    wanted = dict(before)

    async def take(item: str, value: Value) -> bool:
        if item == _STEP and value not in (1, 2, 5):
            guide.say("This indicator counts in steps of 1, 2 or 5.")
            return False
        wanted[item] = value
        return True

    has_measured = False
    try:
        await ask_range(guide, "Calibration", take)
        test_weight = wanted[_TEST_WEIGHT] = await guide.ask(TEST_WEIGHT, before[_TEST_WEIGHT])
        has_measured = True
        await step(guide, "Is the scale empty and still?", "Calibration.CaptureZero")
        question = f"Is the test weight of {test_weight} {guide.unit} on it, and still?"
        await step(guide, question, "Calibration.CaptureSpan")
        await guide.confirm("Replace the old calibration? This cannot be undone.")
    except Abandoned:
        await _tell_state(guide, before, has_measured=has_measured)
        return False
    problem = await _write_parameters(guide, wanted)
    if not problem:
        outcome = await guide.run("Calibration.Apply")
        if outcome.status is Status.GOOD:
            await compare(guide, test_weight)
            guide.say("The new calibration is in use.")
            return True
        if outcome.status is Status.TIMEOUT:
            guide.say(f"{outcome.detail} Either calibration may be in use: check the scale with the test weight.")
            return False
        problem = outcome.detail
    guide.say(problem)
    await _write_parameters(guide, before)
    await _tell_state(guide, before, has_measured=True)
    return False


async def _read_parameters(guide: CalibrationDialogue) -> dict[str, Value] | None:
    parameters = {}
    for item in _PARAMETERS:
        if (value := await guide.read(item)) is None:
            return None
        parameters[item] = value
    return parameters


async def _write_parameters(guide: CalibrationDialogue, wanted: Mapping[str, Value]) -> str:
    """Writes those that differ. Returns what went wrong, if anything did."""
    for item in _PARAMETERS:
        if await guide.read(item) != wanted[item]:
            outcome = await guide.write(item, wanted[item])
            if outcome.status is not Status.GOOD:
                return f"{item} was not stored. {outcome.detail}"
    return ""


async def _tell_state(guide: CalibrationDialogue, before: Mapping[str, Value], *, has_measured: bool) -> None:
    now = await _read_parameters(guide)
    if now is None:
        state = "The indicator does not answer. No new calibration was applied from here: check it with a test weight."
    elif changes := [f"{item} was {before[item]} and is {now[item]}" for item in before if now[item] != before[item]]:
        state = f"WARNING: THE CALIBRATION HAS CHANGED: {'; '.join(changes)}. Calibrate again, to the end."
    else:
        state = _OLD
    guide.say(f"{state} {_MEASURED}" if has_measured else state)
