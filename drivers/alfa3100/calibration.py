"""Calibrating an indicator, on Modbus or behind a MOD2222. Nothing that it weighs by changes until the last step."""

from drivers.calibration import TEST_WEIGHT, Abandoned, Guide, compare, step
from drivers.commands import Status

_OLD = "The old calibration is still in use."
_MEASURED = "The indicator may still hold the new measurements: switch it off and on to be rid of them."


async def calibrate(guide: Guide) -> bool:
    stored = await guide.read("Calibration.TestWeight")
    measured = False
    try:
        test_weight = await guide.ask(TEST_WEIGHT, stored)
        await step(guide, "Is the scale empty and still?", "Calibration.CaptureZero")
        measured = True
        await step(
            guide, f"Is the test weight of {test_weight} {guide.unit} on it, and still?", "Calibration.CaptureSpan"
        )
        await guide.confirm("Replace the old calibration? This cannot be undone.")
    except Abandoned:
        guide.say(f"{_OLD} {_MEASURED}" if measured else _OLD)
        return False
    if test_weight != stored:
        outcome = await guide.write("Calibration.TestWeight", test_weight)
        if outcome.status is not Status.GOOD:
            guide.say(f"The test weight was not stored. {outcome.detail} {_OLD} {_MEASURED}")
            return False
    outcome = await guide.run("Calibration.Apply")
    if outcome.status is Status.GOOD:
        await compare(guide, test_weight)
        guide.say("The new calibration is in use.")
        return True
    if outcome.status is Status.TIMEOUT:
        guide.say(f"{outcome.detail} Either calibration may be in use: check the scale with the test weight.")
        return False
    if stored is not None and stored != test_weight:
        await guide.write("Calibration.TestWeight", stored)
    guide.say(f"{outcome.detail} {_OLD} {_MEASURED}")
    return False
