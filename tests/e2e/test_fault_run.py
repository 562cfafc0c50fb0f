from tests.e2e.fault_run import fault_run


async def test_a_short_fault_run_breaks_no_rule(rig):
    figures, violations = await fault_run(rig, seed=1, copies=1, commands=60, polls=2000)
    assert violations == []
    assert figures["outcomes"]["Good"] > 30
    assert figures["faults"] > 50
    assert figures["Good weights checked"] > 100
