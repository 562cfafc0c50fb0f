"""Whether a scale counts as verified."""

import hashlib
import json

from gateway.plant.verifications import Verifications, Verified, fingerprint


def wire_and_scale(scripted, bus=None, **keys):
    scripted.buses["line"], scripted.scales["Silo"] = bus or {}, keys
    settings = scripted.settings()
    return settings.bus[0], settings.scale[0]


async def test_a_fingerprint_is_made_as_in_the_files_that_exist(scripted):
    """Timing is not part of it, and neither is a key that is at its default."""
    facts = b'[{"protocol": "modbus-tcp", "tcp": "127.0.0.1:1"}, {"address": 1, "driver": "scripted"}, {"variant": 2}]'
    settings = wire_and_scale(scripted, {"timeout_ms": 50}, variant=2, poll_ms=5)
    assert fingerprint(*settings) == hashlib.sha256(facts).hexdigest()[:16]


async def test_a_result_outlives_a_restart_and_holds_only_under_its_settings(scripted):
    settings, in_tonnes = wire_and_scale(scripted), wire_and_scale(scripted, unit="t")
    verifications = Verifications(scripted.folder)
    assert (verifications.standing(*settings), scripted.logs) == ((Verified.NEVER, None), [])
    await verifications.note("Silo", Verified.PARTLY, at=5.0, user="ana", fingerprints=[fingerprint(*settings)])
    restarted = Verifications(scripted.folder)
    assert [restarted.standing(*each) for each in (settings, in_tonnes)] == [
        (Verified.PARTLY, 5),
        (Verified.OUTDATED, 5),
    ]
    assert json.loads((scripted.folder / "verified.json").read_text())["version"] == 1


async def test_a_file_that_cannot_be_used_verifies_nothing_and_is_logged(scripted):
    settings, path = wire_and_scale(scripted), scripted.folder / "verified.json"
    entry = {"result": "yes", "at": 5, "user": "ana", "fingerprints": [fingerprint(*settings)]}
    path.write_text(json.dumps({"version": 2, "scales": {"Silo": entry}}))
    (scripted.folder / "other" / "verified.json").mkdir(parents=True)
    for folder, warnings in ((scripted.folder, 1), (scripted.folder / "other", 1), (path, 0)):
        assert Verifications(folder).standing(*settings).verified is Verified.NEVER
        assert len(scripted.take_logs("warning")) == warnings


async def test_a_time_before_1970_or_after_the_year_9000_is_damage(scripted):
    settings = wire_and_scale(scripted)
    for at, is_usable in ((-0.5, False), (0, True), (221_698_079_999, True), (221_698_080_000, False)):
        entry = {"result": "yes", "at": at, "user": "ana", "fingerprints": [fingerprint(*settings)]}
        (scripted.folder / "verified.json").write_text(json.dumps({"version": 1, "scales": {"Silo": entry}}))
        assert Verifications(scripted.folder).standing(*settings).at == (at if is_usable else None)
