"""Scanning an S7's inputs."""

import tomllib
from decimal import Decimal

from tests.support.forked_cli import run_weighgate


async def test_modules_are_found_in_any_slot_among_inputs_and_peripheral_inputs(rig):
    line = await rig.line("s7", slot=1)
    for in_address, order in (("IB21", "byte"), ("PIB262", "none")):
        scales = [{"name": f"{order}{number}", "indicator": number} for number in (1, 2)]
        module = line.add("alfa-mod2222", *scales, address=None, in_address=in_address, byte_order=order)
        module.platforms[2].load = Decimal("12.5")
    line.add("alfa-mod2222", {"name": "Frozen"}, address=None, in_address="PIB600").freeze()
    code, blocks, errors = await run_weighgate("scan", line.wire.tcp, "--timeout-ms", "500")
    assert code == 0, errors
    found = tomllib.loads(blocks)
    assert [found["bus"][0][key] for key in ("protocol", "rack", "slot")] == ["s7", 0, 1]
    assert [(scale["in_address"], scale["indicator"], scale.get("byte_order")) for scale in found["scale"]] == [
        ("IB21", 1, "byte"),
        ("IB21", 2, "byte"),
        ("PIB262", 1, None),
        ("PIB262", 2, None),
    ]
    assert "12.5" in blocks


async def test_a_plc_that_forbids_reading_says_so(rig):
    line = await rig.line("s7")
    line.plc.permits_reading = False
    code, blocks, errors = await run_weighgate("scan", line.wire.tcp, "--protocol", "s7")
    assert (code, "PUT/GET" in blocks + errors) == (1, True)
