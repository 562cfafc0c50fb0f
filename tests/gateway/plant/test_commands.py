"""A scale's queue of orders: who waits for whom, how many, how long, and how each ends."""

import asyncio
from decimal import Decimal
from unittest import mock

import pytest

from drivers.commands import Command, Outcome, Status
from drivers.items import Role
from gateway.plant.orders import Job
from tests.support.rig import ENGINEER
from tests.support.scripted_plant import brief, happened
from tests.support.virtual_time import about

VIEWER = ENGINEER._replace(role=Role.VIEWER)


def job(takes_s=0, **keys):
    async def run(order):
        await asyncio.sleep(takes_s)
        return Outcome(Status.GOOD, results=(order.before and order.before.gross,))

    return Job("Register", run, **keys)


async def results(*outcomes):
    return [brief(outcome) for outcome in await asyncio.gather(*outcomes)]


async def test_orders_run_in_order_of_arrival_and_the_scale_is_busy_until_the_last_has_ended(scripted):
    scale = await scripted.start()
    outcomes = [scripted.submit(command) for command in (Command.TARE, Command.CLEAR_TARE, Command.ZERO)]
    outcomes[0].cancel()
    assert await results(*outcomes[1:]) == [("Good", "")] * 2
    assert scripted.device.sent == ["Tare", "ClearTare", "Zero"]
    assert scripted.view.progress == [True] * 5 + [False]
    assert (scale.count, scale.last_result) == (3, "Good")


async def test_the_journal_gets_the_readings_from_before_and_after(scripted):
    await scripted.start(unit="t")
    await scripted.submit(Command.TARE)
    await scripted.submit(Command.TARE, 1)
    weights = [(order.before.tare, order.after.tare, order.unit, order.sent) for order in scripted.journal.ended_orders]
    assert weights == [(0, 25, "t", True), (25, 25, "t", False)]


async def test_eight_orders_may_wait_and_urgent_ones_and_jobs_are_not_counted(scripted):
    scripted.device.weigh(stable=False)
    await scripted.start(device_items=True)
    waiting = [scripted.submit("Stop"), scripted.submit(job(needs_weight=True))]
    waiting += [scripted.submit(Command.TARE) for _ in range(8)]
    waiting += [scripted.submit("Stop"), scripted.submit(job(needs_weight=True))]
    assert not any(outcome.done() for outcome in waiting)
    assert brief(scripted.submit(Command.TARE).result()) == ("BadTooManyOperations", "queue-full")


async def test_an_order_that_was_overruled_frees_its_place_at_once(scripted):
    scripted.device.weigh(stable=False)
    await scripted.start(device_items=True)
    tare, *starts = [scripted.submit(target) for target in (Command.TARE, *["Start"] * 7)]
    stop = scripted.submit("Stop")
    assert {brief(start.result()) for start in starts} == {("BadInvalidState", "overruled")}
    later = scripted.submit("Start")
    scripted.device.weigh(stable=True)
    assert await results(tare, stop, later) == [("Good", "")] + [("Uncertain", "unconfirmable")] * 2
    assert scripted.device.sent == ["Stop", "Tare", "Start"]


async def test_a_start_that_has_left_is_not_overruled(scripted):
    await scripted.start_with_items()
    start = scripted.submit("Start")
    await happened(lambda: scripted.device.sent)
    assert await results(start, scripted.submit("Stop")) == [("Uncertain", "unconfirmable")] * 2


async def test_sixteen_jobs_may_wait_for_a_weight_and_hold_up_nothing_else(scripted):
    scripted.device.weigh(stable=False)
    scale = await scripted.start()
    waiting = [scripted.submit(job(needs_weight=True)) for _ in range(16)]
    assert await scripted.result(job(needs_weight=True)) == ("BadTooManyOperations", "queue-full")
    assert not scale.busy
    assert await results(scripted.submit(job()), scripted.submit(Command.CLEAR_TARE)) == [("Good", "")] * 2
    assert not any(outcome.done() for outcome in waiting)


async def test_jobs_that_need_a_weight_run_one_at_a_time_each_on_a_new_one(scripted):
    await scripted.start()
    scripted.submit(job(5))
    scripted.device.weigh(gross=Decimal(30))
    first, second = (scripted.submit(job(1, needs_weight=True)) for _ in range(2))
    await asyncio.sleep(0.5)
    scripted.device.weigh(gross=Decimal(40))
    assert [(await first).results, (await second).results] == [(30,), (40,)]
    assert scripted.device.elapsed_s == about(2.1, 0.1)


async def test_a_job_that_has_begun_outlasts_the_time_limit(scripted):
    await scripted.start(command_timeout_ms=500)
    assert await scripted.result(job(1)) == ("Good", "")


async def test_only_equal_urgent_orders_in_a_row_are_sent_as_one(scripted):
    await scripted.start_with_items()
    orders = [("Stop",), ("Stop",), ("Stop",), ("Pause", 2), ("Pause", 2), ("Pause", 1), ("Pause", 2), ("Stop",)]
    assert set(await results(*(scripted.submit(*order) for order in orders))) == {("Uncertain", "unconfirmable")}
    assert scripted.device.sent == ["Stop", "Pause", "Pause", "Pause", "Stop"]
    assert [order.sent for order in scripted.journal.ended_orders] == [True] * 8


async def test_an_urgent_order_is_sent_again_if_its_like_has_left_already(scripted):
    await scripted.start_with_items()
    first = scripted.submit("Stop")
    await happened(lambda: scripted.device.sent)
    await results(first, scripted.submit("Stop"), scripted.submit("Start"), scripted.submit("Start"))
    assert sorted(scripted.device.sent) == ["Start", "Start", "Stop", "Stop"]


async def test_at_its_time_limit_an_order_says_what_it_waited_for_and_never_leaves(scripted):
    device = scripted.device
    await scripted.start(command_timeout_ms=900)
    device.weigh(stable=False)
    device.mark()
    assert await results(scripted.submit(Command.TARE), scripted.submit(Command.CLEAR_TARE)) == [
        ("BadInvalidState", "never-stable"),
        ("BadInvalidState", "held-up"),
    ]
    assert device.elapsed_s == about(0.9, 1e-6)
    await asyncio.sleep(0.2)
    device.takes_s["prepare"] = 1.5
    assert await scripted.result(Command.CLEAR_TARE) == ("BadNoCommunication", "out-of-time")
    assert (device.elapsed_s, scripted.scale.busy) == (about(2, 1e-6), False)
    await asyncio.sleep(2)
    assert (device.sent, len(scripted.journal.ended_orders)) == ([], 3)


async def test_a_view_may_refuse_an_order_but_a_lack_of_the_role_comes_first_and_disturbs_nobody(scripted):
    scale = await scripted.start()
    wrong = Outcome(Status.OUT_OF_RANGE, "Wrong type.")
    assert scale.refuse(Command.TARE, (), ENGINEER, wrong) == wrong
    assert scale.refuse(Command.TARE, (), VIEWER, wrong).status is Status.ACCESS_DENIED
    assert (scale.count, scale.last_result, len(scripted.journal.ended_orders)) == (1, "BadOutOfRange", 2)


async def test_a_failing_journal_costs_no_outcome(scripted):
    await scripted.start()
    scripted.journal.ended = mock.Mock(side_effect=OSError)
    assert await scripted.result(Command.TARE) == ("Good", "")
    assert len(scripted.take_logs("error")) == 1


@pytest.mark.parametrize(
    ("step", "error", "expected"),
    [
        ("check", KeyError(), ("BadNoCommunication", "failed-unsent")),
        ("send", KeyError(), ("BadTimeout", "failed-sent")),
        ("send", asyncio.CancelledError(), ("BadTimeout", "failed-sent")),
    ],
)
async def test_a_crash_costs_only_its_own_order_and_tells_whether_that_had_left(scripted, step, error, expected):
    await scripted.start()
    scripted.device.once(step, error)
    assert await results(scripted.submit(Command.ZERO), scripted.submit(Command.TARE)) == [expected, ("Good", "")]
    [logged] = scripted.take_logs("error")
    assert (logged["exc_info"], scripted.device.forgets) == (error if isinstance(error, KeyError) else None, 1)


async def test_a_job_that_crashes_leaves_the_driver_alone(scripted):
    await scripted.start()
    assert await scripted.result(Job("Note", mock.AsyncMock(side_effect=KeyError))) == ("BadTimeout", "failed-sent")
    assert (len(scripted.take_logs("error")), scripted.device.forgets) == (1, 0)


async def test_a_stopping_gateway_sends_nothing_more_and_begins_no_job(scripted):
    await scripted.start()
    note = Job("Note", mock.AsyncMock())
    outcomes = [scripted.submit(Command.TARE), scripted.submit(note)]
    await scripted.scale.orders.stop()
    outcomes.append(scripted.submit(Command.TARE))
    assert {brief(outcome.result()) for outcome in outcomes} == {("BadNoCommunication", "stopping")}
    assert (scripted.device.story, note.run.called) == ([], False)


@pytest.mark.parametrize(
    ("obeys", "release_s", "expected", "takes_s"),
    [
        (True, 0.01, ("Good", ""), 0.02),
        (True, 9, ("Good", ""), 0.4),
        (False, 0.01, ("BadTimeout", "interrupted"), 0.41),
        (False, 9, ("BadTimeout", "interrupted"), 0.7),
    ],
)
async def test_a_stopping_gateway_gives_what_has_left_a_moment(scripted, obeys, release_s, expected, takes_s):
    device = scripted.device
    device.obeys, device.takes_s["release"] = obeys, release_s
    await scripted.start()
    tare = scripted.submit(Command.TARE)
    await happened(lambda: device.sent)
    device.mark()
    await scripted.scale.orders.stop()
    assert (brief(tare.result()), device.elapsed_s, device.story) == (expected, about(takes_s, 0.02), ["release"])


async def test_a_job_that_will_not_be_cancelled_does_not_hold_up_the_stop(scripted):
    async def stubborn(order):
        try:
            await asyncio.sleep(9)
        finally:
            await asyncio.sleep(9)

    await scripted.start()
    outcome = scripted.submit(Job("Note", stubborn))
    await asyncio.sleep(0.05)
    await scripted.scale.orders.stop()
    assert (brief(outcome.result()), scripted.device.elapsed_s) == (("BadTimeout", "interrupted"), about(0.85))


async def test_an_order_for_a_device_that_is_being_stopped_is_refused(scripted):
    scale = await scripted.start_with_items()
    admitted = scripted.submit("Stop")
    await scale.device.stop()
    assert await results(admitted, scripted.submit("Stop")) == [("BadNoCommunication", "reloading")] * 2
