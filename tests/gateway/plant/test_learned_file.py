"""The file of what drivers have proved: whose facts are whose, and when it is written."""

import asyncio
import json
from unittest import mock

import pytest

from gateway.plant import learned
from gateway.plant.learned import LearnedFile, identity_of
from gateway.settings.devices import plan_devices
from tests.support.virtual_time import about


def plan_of(scripted, bus=None, **keys):
    scripted.buses["line"], scripted.scales["Silo"] = bus or {}, keys
    settings = scripted.settings()
    [plan] = plan_devices(settings.bus, settings.scale).values()
    return plan


def saved(scripted):
    return list(json.loads((scripted.folder / "learned.json").read_text())["devices"].values())


@pytest.fixture
def writes(monkeypatch):
    monkeypatch.setattr(learned, "write_whole", spy := mock.Mock(wraps=learned.write_whole))
    return spy


async def test_a_devices_identity_is_spelled_as_in_the_files_that_exist(scripted):
    """A key that is at its default is left out, so that a new one does not make strangers of all devices."""
    assert (
        identity_of(plan_of(scripted, channel=2, poll_ms=5))
        == '["scripted", "127.0.0.1:1", {"protocol": "modbus-tcp"}, 1, {}]'
    )
    scripted.driver.station = classmethod(lambda cls, setup: b"\1\xab")
    assert identity_of(
        plan_of(scripted, {"protocol": "s7", "rack": 1, "slot": 3, "pause_ms": 1}, variant=2, averaging=4)
    ) == (
        '["scripted", "127.0.0.1:1", {"protocol": "s7", "rack": 1, "slot": 3}, "01ab", {"averaging": 4, "variant": 2}]'
    )


async def test_each_change_is_saved_from_the_start_on_and_nothing_else(scripted, writes):
    scripted.folder /= "not/made/yet"
    file = LearnedFile(scripted.folder)
    facts = file.facts_for(plan_of(scripted))
    file.facts_for(plan_of(scripted, address=2))
    facts["proved"] = 3
    await asyncio.sleep(1)
    assert not writes.called
    file.start()
    for change, expected, count in (
        ({}, {"proved": 3}, 1),
        ({"proved": 3}, {"proved": 3}, 1),
        ({"proved": 2, "order": "big"}, {"proved": 2, "order": "big"}, 2),
    ):
        facts.update(change)
        await asyncio.sleep(1)
        assert (saved(scripted), writes.call_count) == ([expected], count)
    del facts["order"]
    await file.stop()
    facts["late"] = True
    await asyncio.sleep(1)
    assert LearnedFile(scripted.folder).facts_for(plan_of(scripted)) == {"proved": 2}
    assert scripted.logs == []


async def test_the_facts_of_a_device_that_has_left_the_settings_are_dropped(scripted, writes):
    file = LearnedFile(scripted.folder)
    plans = [plan_of(scripted, address=address) for address in (1, 2, 3)]
    file.start()
    file.facts_for(plans[2])
    file.keep_only(set())
    await asyncio.sleep(1)
    assert not writes.called
    file.facts_for(plans[0])["proved"], file.facts_for(plans[1])["proved"] = 1, 2
    await asyncio.sleep(1)
    file.keep_only({identity_of(plans[1]), identity_of(plans[2])})
    await file.stop()
    assert saved(scripted) == [{"proved": 2}]


async def test_a_full_disk_is_tried_every_30_s_logged_once_and_does_not_hold_up_the_stop(scripted, writes):
    file = LearnedFile(scripted.folder)
    facts = file.facts_for(plan_of(scripted))
    file.start()
    writes.side_effect = [OSError(), OSError(), mock.DEFAULT, OSError()]
    facts["proved"] = 1
    await asyncio.sleep(59.9)
    assert (writes.call_count, len(scripted.take_logs("warning"))) == (2, 1)
    await asyncio.sleep(0.2)
    assert saved(scripted) == [{"proved": 1}]
    facts["proved"] = 2
    await asyncio.sleep(0.9)
    await file.stop()
    assert (scripted.device.elapsed_s, len(scripted.take_logs("warning"))) == (about(61), 1)
    await asyncio.sleep(60)
    assert writes.call_count == 4


async def test_a_disk_that_hangs_holds_up_the_stop_for_300_ms(scripted, monkeypatch):
    monkeypatch.setattr(learned, "in_own_thread", lambda write: asyncio.sleep(9))
    file = LearnedFile(scripted.folder)
    file.start()
    file.facts_for(plan_of(scripted))["proved"] = 1
    await file.stop()
    assert scripted.device.elapsed_s == about(0.3)


async def test_a_file_that_is_damaged_or_of_another_version_is_passed_over_with_a_warning(scripted):
    plan = plan_of(scripted)

    def content(version, facts):
        return json.dumps({"version": version, "devices": {identity_of(plan): facts}})

    assert (LearnedFile(scripted.folder).facts_for(plan), scripted.logs) == ({}, [])
    damaged = [content(0, {"a": 1}), content(2, {"a": 1}), content(1, {"a": [1]}), content(1, 1), "", "[" * 100_000]
    for text, facts in [(content(1, {"a": 1}), {"a": 1}), *((text, {}) for text in damaged)]:
        (scripted.folder / "learned.json").write_text(text)
        assert LearnedFile(scripted.folder).facts_for(plan) == facts
        assert len(scripted.take_logs("warning")) == (not facts)
    assert (LearnedFile(scripted.folder / "learned.json").facts_for(plan), scripted.logs) == ({}, [])
    (scripted.folder / "other" / "learned.json").mkdir(parents=True)
    assert (LearnedFile(scripted.folder / "other").facts_for(plan), len(scripted.logs)) == ({}, 1)
