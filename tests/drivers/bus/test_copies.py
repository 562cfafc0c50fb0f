"""How long the next request waits for the copy of a reply."""

import pytest
from pytest import approx  # noqa: PT013

from drivers.bus.copies import CopyWait


def doubled(lag_s):
    wait = CopyWait()
    wait.answered(b"one", 100)
    wait.came_again(b"one", 100 + lag_s)
    return wait


def test_a_line_that_never_doubled_is_not_waited_for():
    wait = CopyWait()
    assert wait.until == 0
    wait.answered(b"one", 100)
    assert wait.until == 0


@pytest.mark.parametrize(("lag_s", "wait_s"), [(0, 0.01), (0.03, 0.07), (0.09, 0.19), (0.5, 0.2)])
def test_the_wait_is_twice_the_lag_and_at_most_a_fifth_of_a_second(lag_s, wait_s):
    wait = doubled(lag_s)
    assert wait.until == approx(100 + lag_s + wait_s)
    wait.answered(b"two", 101)
    assert wait.until == approx(101 + wait_s)


def test_the_copy_ends_the_wait_and_a_quick_one_shortens_the_next_gradually():
    wait = doubled(0.045)
    wait.answered(b"two", 101)
    wait.came_again(bytes(bytearray(b"two")), 101)
    assert wait.until == 0
    wait.answered(b"three", 102)
    assert wait.until == approx(102.07)


@pytest.mark.parametrize("other", [b"earlier", b"unknown"])
def test_the_lag_of_another_reply_counts_from_the_answer_before(other):
    wait = doubled(0)
    wait.answered(b"first", 101)
    wait.answered(b"second", 101.02)
    wait.came_again(other, 101.03)
    assert wait.until == approx(101.1)


def test_after_two_waits_in_vain_there_are_no_more():
    wait, waited = doubled(0.03), []
    for now in (101, 102, 103, 104):
        wait.answered(b"two", now)
        waited.append(wait.until)
    assert waited == approx([101.07, 102.07, 0, 0])
