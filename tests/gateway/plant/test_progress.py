"""What a scale shows of the orders that have ended."""

from unittest import mock

from drivers.commands import Command, Outcome, Status
from drivers.reading import State
from gateway.plant.orders import Job
from tests.support.rig import ENGINEER


async def test_the_last_failure_is_the_detail_until_the_next_order_or_state(scripted):
    scale = await scripted.start()
    note = Job("Note", mock.AsyncMock(return_value=Outcome(Status.GOOD)))
    await scripted.submit(Command.TARE, 1)
    await scripted.submit(note)
    assert (scale.detail, scale.cause) == ("Tare: Tare takes 0 value(s).", "argument-count")
    await scripted.submit(Job("Register", note.run, needs_weight=True))
    assert scale.cause == "ok"
    await scripted.submit(Command.TARE, 1)
    scripted.device.weigh(detail="Low battery.")
    await scale.next_reading()
    assert scale.detail == "Low battery. Tare: Tare takes 0 value(s)."
    scripted.device.weigh(state=State.OVERLOAD, detail="")
    await scale.next_reading()
    assert "Tare" not in scale.detail
    await scripted.submit(Command.TARE)
    assert (scale.cause, "Tare: " in scale.detail) == ("overload", True)


async def test_only_weighing_commands_are_counted_and_only_a_good_tare_is_remembered(scripted):
    scale = await scripted.start(device_items=True)
    assert (scale.count, scale.busy, scale.last_tare) == (0, False, None)
    for order in ((Command.TARE,), (Command.PRESET_TARE, 5), (Command.TARE, 1), (Command.ZERO,), ("High", 100)):
        await scripted.submit(*order)
    assert (scale.count, scale.last_result, scale.last_tare) == (4, "Good", (Command.PRESET_TARE, 5))


async def test_the_last_twenty_orders_are_listed_without_secrets_or_long_texts(scripted):
    scale = await scripted.start(device_items=True, read_only=True)
    orders = [(Command.TARE, "x" * 200), ("Password", 1234), ("Password", 1, 1234), ("Password",), ("High", 1, 2)]
    for order in [(Command.ZERO,)] * 20 + orders:
        await scripted.submit(*order)
    assert len(scale.recent_commands) == 20
    assert [(each.name, each.arguments) for each in scale.recent_commands][-5:] == [
        ("Tare", ["x" * 100]),
        ("Device.Password", ["(secret)"]),
        ("Device.Password", ["(secret)"] * 2),
        ("Device.Password", []),
        ("Device.High", ["1", "2"]),
    ]
    assert {(each.user, each.origin) for each in scale.recent_commands} == {(ENGINEER.user, ENGINEER.peer)}
    assert len({order.id for order in scripted.journal.ended_orders if len(order.id) == 16}) == 25


async def test_a_refused_write_has_no_new_values_for_the_journal(scripted):
    await scripted.start(device_items=True)
    for order in (("High", 100), ("SetLimits", 1), ("SetLimits", 1, 2)):
        await scripted.submit(*order)
    assert [order.new_values for order in scripted.journal.ended_orders] == [{}, {}, {"High": 1, "Low": 2}]
