"""The slicing of floods, the order of turns, shared timers and calls in threads."""

import asyncio
import queue
import threading
from functools import partial

import pytest

from drivers.bus.batched_timers import shared_timers
from drivers.bus.intake import Intake
from drivers.bus.priority_lock import PriorityLock
from drivers.bus.threads import in_own_thread


@pytest.mark.parametrize(("size", "kept", "overruns"), [(256, 256, 0), (257, 257, 0), (4096, 4096, 0), (4097, 4096, 1)])
async def test_a_delivery_is_handed_on_in_order_and_in_slices(size, kept, overruns):
    slices, told, data = [], [], bytes(number % 251 for number in range(size))
    intake = Intake(slices.append, lambda: told.append("overrun"))
    intake.feed(data)
    intake.feed(b"next")
    assert len(slices) == 1 + (size <= 256)
    for _ in range(20):
        await asyncio.sleep(0)
    intake.feed(b"last")
    assert (b"".join(slices), max(map(len, slices)), len(told)) == (data[-kept:] + b"nextlast", 256, overruns)


@pytest.mark.parametrize(("alternates", "order"), [(False, "ABcba"), (True, "AbBac")])
async def test_the_urgent_go_first_or_every_other_turn(alternates, order):
    lock, served = PriorityLock(alternates=alternates), []

    async def take_turn(name):
        await lock.wait(urgent=name.isupper(), owner=asyncio.current_task())
        served.append(name)
        lock.give_back()

    assert (lock.take_if_free(), lock.take_if_free()) == (True, False)
    tasks = {name: asyncio.create_task(take_turn(name)) for name in "axbcAB"}
    await asyncio.sleep(0)
    tasks["x"].cancel()
    lock.reorder(lambda owner: owner is tasks["b"])
    lock.promote(tasks["c"])
    lock.give_back()
    await asyncio.wait(tasks.values())
    assert ("".join(served), lock.waits, lock.take_if_free()) == (order, 6, True)


async def test_an_overrun_counts_what_is_still_waiting():
    for second_size, overruns in ((1352, 0), (1353, 1)):
        told = []
        intake = Intake(lambda _: None, partial(told.append, "overrun"))
        intake.feed(bytes(3000))
        intake.feed(bytes(second_size))
        assert (len(told), len(intake.waiting)) == (overruns, 4096)


async def test_the_urgent_always_go_first_by_default_and_after_the_lock_was_free():
    async def take_turn(lock, name):
        await lock.wait(urgent=name.isupper())
        served.append(name)
        lock.give_back()

    alternating = PriorityLock(alternates=True)
    for lock, names, order in ((PriorityLock(), "aAB", "ABa"), (alternating, "A", "A"), (alternating, "aA", "Aa")):
        served = []
        assert lock.take_if_free()
        lock.give_back()
        assert lock.take_if_free()
        tasks = [asyncio.create_task(take_turn(lock, name)) for name in names]
        await asyncio.sleep(0)
        lock.give_back()
        await asyncio.wait(tasks)
        assert "".join(served) == order


@pytest.mark.parametrize("was_granted", [False, True])
async def test_a_waiter_that_is_cancelled_gives_back_only_a_turn_that_it_had_got(was_granted):
    lock = PriorityLock()
    lock.take_if_free()
    waiter = asyncio.create_task(lock.wait(urgent=False))
    await asyncio.sleep(0)
    if was_granted:
        lock.give_back()
    waiter.cancel()
    await asyncio.wait([waiter])
    assert (waiter.cancelled(), lock.take_if_free()) == (True, was_granted)


async def test_timers_fire_at_the_end_of_their_step_unless_they_are_removed(far):
    def note(name):
        fired[name] = loop.time() - began

    loop, fired, timers = asyncio.get_running_loop(), {}, shared_timers(0.25)
    assert timers is shared_timers(0.25) is not shared_timers(0.5)
    await asyncio.sleep((began := loop.time() // 1 + 1) - loop.time())
    removed = partial(note, "removed")
    batch = timers.call_at(began + 0.3, lambda: batch.pop(removed))
    assert timers.call_at(began + 0.4, removed) is batch
    for after_s in (0.1, 0.45, 0.55):
        timers.call_at(began + after_s, partial(note, after_s))
    await asyncio.sleep(1)
    assert fired == pytest.approx({0.1: 0.25, 0.45: 0.5, 0.55: 0.75})


async def test_a_call_in_a_thread_returns_or_raises_and_does_not_hold_up_the_exit():
    assert await in_own_thread(lambda: threading.current_thread().daemon)
    with pytest.raises(KeyError):
        await in_own_thread(lambda: {}["missing"])


async def test_a_result_that_comes_after_its_caller_has_gone_is_disposed_of():
    may_end, disposed = threading.Event(), queue.Queue()
    caller = asyncio.create_task(in_own_thread(lambda: may_end.wait() and "port", if_unwanted=disposed.put))
    await asyncio.sleep(0)
    caller.cancel()
    await asyncio.wait([caller])
    may_end.set()
    assert disposed.get(timeout=20) == "port"
