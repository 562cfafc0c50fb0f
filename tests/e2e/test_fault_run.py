from drivers.registry import PACKAGES
from tests.e2e.fault_run import fault_run


async def test_a_short_fault_run_breaks_no_rule(rig):
    pairings = [
        *(("own", driver) for driver in PACKAGES),
        ("converter", "toledo-ti510"),
        ("server", "tenso-tv011"),
        ("pair", "alfa-3100"),
        ("s7", "images"),
    ]
    figures, violations = await fault_run(rig, seed=1, commands=80, polls=2500, pairings=pairings)
    assert not violations, "\n".join(f"{violation.trace[-20_000:]}{violation}" for violation in violations)
    assert figures["outcomes"]["Good"] > 30
    assert figures["faults"] > 50
    assert figures["Good weights checked"] > 100
