"""What a registration stores of a reading, and what it answers when the disk is slow or fails."""

import asyncio
import threading
from decimal import Decimal
from types import SimpleNamespace

import pytest

from drivers.commands import Command
from drivers.items import Role
from drivers.reading import Reading, Stamp, State
from gateway.plant.orders import Caller, Order
from gateway.records.registering import Registrar, tare_mode_of, underload_of

READING = Reading(
    State.OK,
    Stamp(asked=0, arrived=12.5),
    gross=Decimal("12.3"),
    net=Decimal("10.3"),
    tare=Decimal(2),
    decimals=1,
    stable=True,
    net_mode=True,
)


def scale_with(last_tare=None, alarms=()):
    return SimpleNamespace(
        name="Silo", settings=SimpleNamespace(unit="kg"), catalog=SimpleNamespace(alarms=alarms), last_tare=last_tare
    )


@pytest.fixture
def audit():
    async def sending(order):
        pass

    return SimpleNamespace(sending=sending)


@pytest.fixture
def register(keeper, audit):
    async def register(reading=READING):
        job = Registrar(keeper, audit).job_for(scale_with(alarms=["Underload"]))
        assert (job.name, job.role, job.needs_weight) == ("RegisterWeight", Role.OPERATOR, True)
        order = Order(job, (), Caller("ana", Role.OPERATOR, ""), scale_name="Silo", unit="kg", deadline=0)
        order.before = reading
        return await job.run(order)

    return register


def test_the_kind_of_a_tare_is_known_only_if_the_gateway_set_that_very_tare():
    for last_tare, tare, mode in (
        (None, None, None),
        ((Command.TARE, 0), 0, "none"),
        (None, 2, "unknown"),
        ((Command.TARE, Decimal("2.0")), 2, "measured"),
        ((Command.PRESET_TARE, Decimal("2.0")), 2, "preset"),
        ((Command.PRESET_TARE, 1), 2, "unknown"),
        ((Command.PRESET_TARE, 3), 2, "unknown"),
    ):
        assert tare_mode_of(scale_with(last_tare), READING._replace(tare=tare)) == mode


def test_underload_is_told_only_by_a_device_that_has_that_alarm():
    telling, under = scale_with(alarms=["Underload"]), READING._replace(alarms=frozenset(["Underload"]))
    assert [underload_of(telling, under), underload_of(telling, READING)] == [True, False]
    assert underload_of(scale_with(), READING) is None


async def test_a_record_holds_the_reading_and_guesses_nothing(register, stored):
    outcomes = [await register(), await register(Reading(State.OK, Stamp(0, 13), gross=Decimal(0)))]
    assert [(each.status, each.detail) for each in outcomes] == [("Good", f"Registered as number {n}.") for n in (1, 2)]
    assert [record.weighing for record in stored.records().values()] == [
        ("Silo", "ana", 12_500_000, "ok", "kg", 12.3, 10.3, 2, 1, 1, 1, "unknown", 0),
        ("Silo", "ana", 13_000_000, "ok", "kg", 0, None, None, None, None, None, None, 0),
    ]


async def test_the_audit_line_comes_first_but_is_waited_for_only_a_second(register, stored, monkeypatch):
    async def give_up(sending, seconds):
        waits.append((seconds, stored.file.exists()))
        await sending
        raise TimeoutError

    waits = []
    monkeypatch.setattr(asyncio, "wait_for", give_up)
    assert ((await register()).status, waits) == ("Good", [(1, False)])


async def test_a_failing_disk_is_named(register, stored):
    stored.state_dir.touch()
    outcome = await register()
    assert (outcome.status, "cannot be used (Not a directory)" in outcome.detail) == ("BadResourceUnavailable", True)


async def test_a_disk_that_hangs_may_yet_store_only_what_it_has_in_hand(register, keeper, storage, stored, monkeypatch):
    released, add = threading.Event(), keeper.ledger.add
    monkeypatch.setattr("gateway.records.keeper.STORE_S", 0.005)
    monkeypatch.setattr(keeper.ledger, "add", lambda weighings: released.wait(30) and add(weighings))
    try:
        assert [(await register()).status for _ in range(2)] == ["BadTimeout", "BadResourceUnavailable"]
        assert storage.state == "failing"
    finally:
        released.set()
    await keeper.close()
    assert (list(stored.records()), storage.state) == ([1], "ok")
