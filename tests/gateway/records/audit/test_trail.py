"""What the line of a request holds, and where it goes."""

import asyncio
import re
from decimal import Decimal
from types import SimpleNamespace

import pytest

from drivers.commands import Command, Outcome, Status
from drivers.items import Action, Field, Kind, Role
from drivers.reading import Reading, Stamp, State
from gateway.plant.orders import Caller, Job, Order
from gateway.records.audit.trail import AuditTrail

ANA = Caller("ana", Role.OPERATOR, "127.0.0.1:4711")
CALIBRATE = Action("Calibrate", "")


class Journal(list):
    """Keeps what it is given."""

    has_room, trouble = True, None

    def put(self, waiting):
        self.append(waiting)
        return self.has_room


@pytest.fixture
def trail(folder, monkeypatch):
    monkeypatch.setattr("gateway.records.audit.trail.AuditJournal", lambda folder: Journal())
    return AuditTrail(folder)


def order_of(target, *given, **facts):
    order = Order(target, given, ANA, scale_name="Silo", unit="kg", deadline=0)
    vars(order).update(facts)
    return order


def ending(trail, order, status=Status.GOOD):
    trail.ended(order, Outcome(status, "Why."))
    return trail.journal[-1]


async def test_a_line_has_the_keys_of_the_docs(trail):
    before = Reading(State.OK, Stamp.now(), gross=Decimal("1E+2"), net=Decimal("0.0"))
    order = order_of(Command.PRESET_TARE, 2.5, before=before, old_values={"Tare": Decimal("1E-7"), "Mode": "net"})
    line = ending(trail, order).line
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}\+00:00", line.pop("time"))
    assert re.fullmatch(f"[0-9a-f]{{8}}-{order.id}", line.pop("id"))
    assert line == {
        "format": 1,
        "user": "ana",
        "role": "operator",
        "from": "127.0.0.1:4711",
        "scale": "Silo",
        "command": "PresetTare",
        "arguments": ["2.5"],
        "outcome": "Good",
        "detail": "Why.",
        "unit": "kg",
        "before": {"state": "ok", "gross": "100", "net": "0.0", "tare": None},
        "after": {"state": None, "gross": None, "net": None, "tare": None},
        "old": {"Tare": "0.0000001", "Mode": "net"},
        "lasting": False,
    }


async def test_refusals_and_registrations_have_files_of_their_own(trail):
    for target, kind in (
        (Command.TARE, "commands"),
        (Job("Acknowledge", None), "commands"),
        (Job("RegisterWeight", None, needs_weight=True), "registrations"),
    ):
        for status in Status:
            assert ending(trail, order_of(target), status).kind == (
                "denied" if status is Status.ACCESS_DENIED else kind
            )


async def test_a_line_lasts_if_its_request_may_have_changed_how_the_device_works(trail):
    for status in Status:
        assert ending(trail, order_of(CALIBRATE), status).line["lasting"] is (status is Status.GOOD)
        assert ending(trail, order_of(CALIBRATE, sent=True), status).line["lasting"] is True
        assert ending(trail, order_of(Command.TARE, sent=True), status).line["lasting"] is False


async def test_long_values_are_cut_and_those_of_a_refusal_sooner(trail):
    for status in Status:
        most = 100 if status is Status.ACCESS_DENIED else 1000
        arguments = ending(trail, order_of(Command.TARE, "x" * most, "x" * (most + 1)), status).line["arguments"]
        assert arguments == ["x" * most, f"{'x' * most}… (cut from {most + 1} characters)"]
    for count, more in ((20, []), (21, ["… (cut from 21 values)"])):
        assert ending(trail, order_of(Command.TARE, *"x" * count)).line["arguments"] == ["x"] * 20 + more


@pytest.mark.parametrize(("is_secret", "shown"), [(True, "(secret)"), (False, "1234")])
async def test_the_old_value_of_a_password_is_as_secret_as_the_new_one(trail, is_secret, shown):
    action = Action("SetCode", "", arguments=(Field("Code", Kind.INTEGER, "", secret=is_secret),), sets=("Code",))
    line = ending(trail, order_of(action, 1234, arguments=(1234,), old_values={"Code": 1234, "Level": 5})).line
    assert (line["arguments"], line["old"]) == ([shown], {"Code": shown, "Level": "5"})


@pytest.mark.parametrize(
    ("has_room", "trouble", "waits"), [(True, None, True), (False, None, False), (True, "failing", False)]
)
async def test_sending_waits_for_a_disk_that_works(trail, has_room, trouble, waits):
    trail.journal.has_room, trail.journal.trouble = has_room, trouble
    sending = asyncio.create_task(trail.sending(order_of(CALIBRATE)))
    await asyncio.sleep(0)
    (sent,) = trail.journal
    assert (sent.kind, sent.line["outcome"], sent.line["detail"], sent.line["lasting"]) == ("sent", "", "", True)
    assert sending.done() != waits
    sent.tried()
    await sending


async def test_a_line_that_reaches_the_disk_after_the_loop_has_closed_does_no_harm(trail, monkeypatch):
    def closed(callback):
        calls.append(callback)
        raise RuntimeError("Event loop is closed")

    calls, order, trail.journal.trouble = [], order_of(Command.TARE), "failing"
    with monkeypatch.context() as patch:
        patch.setattr(asyncio, "get_running_loop", lambda: SimpleNamespace(call_soon_threadsafe=closed))
        await trail.sending(order)
    trail.journal[0].tried()
    assert len(calls) == 1
