"""What fuzzing has found, each with the input cut down to what matters."""

import json
from datetime import UTC, datetime

import pytest

from gateway.certificates.files import split_chain
from gateway.certificates.validation import Trust, UnfitCertificate
from gateway.control.server import ControlServer
from gateway.plant.verifications import Verifications, Verified, fingerprint
from tests.support.opcua import identity
from tests.support.records import Stored
from tests.support.rig import add_sample, running
from tests.support.technician import visit


async def test_a_misshapen_request_from_a_terminal_is_refused_without_a_failure(rig):
    line, _, platform, scale = await running(rig, "alfa-3100", device_items=True)
    same = {"fingerprint": fingerprint(scale.plan.wire, scale.settings)}
    saved, scan = {"driver": "alfa-3100", "unit": "kg"}, {"place": line.wire.place, "line": {}}
    server = ControlServer(rig.settings(), rig.plant)
    await server.start()
    try:
        for command, request in (
            ("command", {}),
            ("command", {"name": "Tara"}),
            ("command", {"name": "PresetTare"}),
            ("get", {"item": 5}),
            ("set", {"item": "Filter"}),
            ("restore", saved),
            ("restore", {**saved, "parameters": {"Filter": []}}),
            ("restore", {**saved, "parameters": {"Filter": "x"}, "places": []}),
            ("scan", {**scan, "options": {}}),
            ("scan", {**scan, "options": {"addresses": [], "registers": [], "colour": 1}}),
            ("scan", {**scan, "line": {"colour": [1]}, "options": {"addresses": [], "registers": []}}),
            ("verify-record", {}),
            ("verify-record", {**same, "other_keys": [{"colour": 1}]}),
            ("verify-command", {"name": "Tare"}),
            ("verify-end", {**same, "result": "maybe", "also_with": {}}),
            ("verify-end", {**same, "result": "yes", "also_with": {"colour": 1}}),
        ):
            assert "restart it if it has been upgraded" in (await visit(rig, command, **request)).text, request
    finally:
        await server.stop()
    assert not platform.ledger


@pytest.mark.parametrize("at", [1e18, -1e18, float("nan")])
async def test_a_verification_at_a_time_that_no_calendar_has_does_not_count(rig, at):
    await add_sample(rig, "alfa-3100")
    wire, scale = rig.settings().bus[0], rig.settings().scale[0]
    entry = {"result": "yes", "at": at, "user": "ana", "fingerprints": [fingerprint(wire, scale)]}
    (rig.folder / "verified.json").write_text(json.dumps({"version": 1, "scales": {"Scale": entry}}))
    assert Verifications(rig.folder).standing(wire, scale) == (Verified.NEVER, None)


def test_an_audit_line_whose_time_is_beyond_the_calendar_is_counted_as_unreadable(tmp_path):
    stored = Stored(tmp_path)
    (stored.state_dir / "audit").mkdir(parents=True)
    (stored.state_dir / "audit/commands.jsonl").write_text('{"time": "9999-12-31T23:59:59-23:00", "command": "Tare"}\n')
    assert "1 line(s) cannot be read" in stored("audit").errors


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [("2A864886F70D010101", "2A864886F70D01017F"), ("0203010001", "0203010002")],
    ids=["unknown kind", "even exponent"],
)
def test_a_trusted_certificate_whose_key_cannot_be_read_is_unfit(sound, damaged):
    der = identity().der.replace(bytes.fromhex(sound), bytes.fromhex(damaged))
    with pytest.raises(UnfitCertificate, match="needs an RSA key"):
        Trust(singly=frozenset({der})).check(split_chain(der), datetime.now(UTC))
