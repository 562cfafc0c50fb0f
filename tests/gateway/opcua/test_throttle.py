"""How long a login waits after failures, on a stopped clock."""

import asyncio

import pytest

from gateway.opcua.throttle import Throttle


@pytest.fixture
def attempt(clock, monkeypatch):
    """Tries a login, and returns how long it was kept waiting."""
    throttle, waits = Throttle(), []
    clock.stop()

    async def sleep(seconds):
        waits.append(round(seconds, 3))

    async def attempt(host="a", name="ana", is_right=False):
        async def check():
            return is_right

        with monkeypatch.context() as patch:
            patch.setattr(asyncio, "sleep", sleep)
            assert await throttle.attempt(host, name, check) == is_right
        return waits[-1]

    return attempt


async def test_three_failures_are_free_and_then_the_wait_doubles(attempt, clock):
    clock.advance(10 - clock())  # The box has just been switched on.
    assert [await attempt() for _ in range(10)] == [0, 0, 0, 0.5, 1, 2, 4, 8, 8, 8]
    assert (await attempt(host="b"), await attempt(name="ivan")) == (0, 0)
    clock.advance(3)
    assert await attempt(is_right=True) == 5
    assert [await attempt() for _ in range(4)] == [0, 0, 0, 0.5]


async def test_an_address_that_tries_many_names_waits_except_for_those_that_it_knows(attempt):
    await attempt(name="known", is_right=True)
    assert [await attempt(name=f"name {number}") for number in range(22)] == [0] * 20 + [0.5, 1]
    assert await attempt(name="known", is_right=True) == 0


@pytest.mark.parametrize(("quiet_s", "wait_s"), [(899.5, 1), (900.5, 0)])
async def test_failures_are_forgotten_after_a_quarter_of_an_hour(attempt, clock, quiet_s, wait_s):
    for _ in range(3):
        await attempt()
    clock.advance(quiet_s)
    assert (await attempt(), await attempt()) == (0, wait_s)


async def test_the_wait_never_overflows_and_an_address_stays_in_line_past_20_failures(attempt):
    assert [await attempt() for _ in range(1100)][-1] == 8
    assert await attempt(name="new") == 8


@pytest.mark.parametrize(("others", "wait_s"), [(3, 0.5), (4, 0), (9, 0)])
async def test_only_the_latest_names_and_addresses_are_remembered(attempt, monkeypatch, others, wait_s):
    monkeypatch.setattr("gateway.opcua.throttle._MAX_RECORDS", 6)
    for _ in range(3):
        await attempt()
    for number in range(others):
        await attempt(host="b", name=str(number), is_right=True)
    assert await attempt() == wait_s


async def test_an_address_has_one_password_checked_at_a_time_and_others_do_not_wait_for_it():
    throttle, checking, released = Throttle(), [], asyncio.Event()

    def attempt(host, name):
        async def check():
            checking.append((host, name))
            return await released.wait()

        return asyncio.create_task(throttle.attempt(host, name, check))

    attempts = [attempt("a", "ana"), attempt("a", "ivan"), attempt("b", "ana")]
    for _ in range(3):
        await asyncio.sleep(0)
    assert checking == [("a", "ana"), ("b", "ana")]
    released.set()
    assert await asyncio.gather(*attempts) == [True] * 3


async def test_an_attempt_waits_16_s_for_its_turn_but_its_check_may_take_longer(monkeypatch):
    asked, patience = [], asyncio.timeout(60)

    async def check():
        return patience.when() is None

    monkeypatch.setattr(asyncio, "timeout", lambda seconds: asked.append(seconds) or patience)
    assert (await Throttle().attempt("a", "ana", check), asked) == (True, [16])
