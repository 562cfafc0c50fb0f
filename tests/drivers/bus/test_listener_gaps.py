"""What a listener tells of an exchange: its age, whether something was missed before it, and why it tells nothing."""

import pytest

from drivers.bus.frames import Frame
from tests.drivers.bus.test_listener import Wiretap

SHORT_READ, NO_READ, KEY = (bytes.fromhex(body) for body in ("03 0063 0001", "03 0063 0000", "06 005A 0002"))


@pytest.fixture
def tap(monkeypatch):
    """It has heard a few exchanges of register 10, and holds none of them."""
    tap = Wiretap("modbus-rtu")
    monkeypatch.setattr("drivers.clock.now", lambda: tap.now)
    for value in range(100, 104):
        exchange(tap, 10, value)
    tap.heard.clear()
    return tap


def exchange(tap, register, value):
    tap.ask(register)
    tap.reply(value)


def send_stale(tap, body):
    tap.now += 0.002
    tap.listener.feed(tap.framing.wrap(Frame(1, body)), is_fresh=False)


def gaps(tap):
    return [each.after_gap for each in tap.heard]


@pytest.mark.parametrize(
    ("event", "is_gap"),
    [
        (lambda tap: tap.send(SHORT_READ), True),
        (lambda tap: tap.send(NO_READ), True),
        (lambda tap: tap.listener.feed(b"\x55" * 4), True),
        (lambda tap: tap.listener.reset(), True),
        (lambda tap: (tap.ask(10), send_stale(tap, bytes([3, 4, 0, 9, 0, 7]))), True),
        (lambda tap: (tap.ask(20), tap.ask(5), tap.reply(20), tap.reply(5)), True),
        (lambda tap: tap.listener.feed(b"\x55" * 3), False),
        (lambda tap: tap.ask(10, station=2), False),
        (lambda tap: tap.reply(103), False),
    ],
    ids=["unanswered", "malformed", "noise", "reset", "stale", "late", "stray bytes", "another station", "copy"],
)
def test_the_first_exchange_after_something_was_missed_says_so(tap, event, is_gap):
    event(tap)
    for value in (1, 2):
        exchange(tap, 10, value)
    assert (tap.pairs, gaps(tap)) == ([(10, 1), (10, 2)], [is_gap, False])


@pytest.mark.parametrize(("apart_s", "is_behind"), [(0.9, True), (1.1, False)])
def test_after_a_retry_a_device_may_run_one_reply_behind_for_up_to_a_second(tap, apart_s, is_behind):
    asked = []
    for value in (None, 1, 2, 3):
        tap.now += apart_s
        tap.ask(10)
        asked.append(tap.now)
        if value:
            tap.reply(value)
    assert [each.at.asked for each in tap.heard] == [asked[0], *(asked[1:3] if is_behind else asked[2:])]
    assert gaps(tap) == [True, False, False]


def test_a_second_retry_counts_from_the_earliest_try_again(tap):
    tap.ask(10)
    tap.ask(10)
    earliest = tap.now
    tap.reply(1)
    tap.now += 5
    tap.ask(10)
    exchange(tap, 10, 2)
    assert tap.heard[-1].at.asked == earliest


def test_a_reply_that_may_answer_a_try_of_unknown_age_is_not_told(tap):
    send_stale(tap, bytes([3, 0, 10, 0, 2]))
    exchange(tap, 10, 1)
    exchange(tap, 10, 2)
    assert tap.pairs == [(10, 2)]


@pytest.mark.parametrize("register", [5, 20])
def test_the_same_reply_to_another_question_is_told_only_once_no_other_has_followed(tap, register):
    exchange(tap, 10, 103)
    exchange(tap, register, 103)
    assert tap.pairs == [(10, 103)]
    exchange(tap, 10, 1)
    exchange(tap, register, 1)
    tap.reply(2)
    exchange(tap, 10, 3)
    assert (tap.pairs, gaps(tap)) == ([(10, 103), (register, 103), (10, 1), (10, 3)], [False, False, False, True])


@pytest.mark.parametrize(("size", "pairs"), [(8, []), (9, [(20, 2)]), (10, [])])
def test_only_noise_as_long_as_the_awaited_reply_is_that_reply(tap, size, pairs):
    tap.ask(10)
    tap.listener.feed(b"\x55" * size)
    exchange(tap, 20, 2)
    assert tap.pairs == pairs


def test_noise_as_long_as_the_request_may_be_a_retry(tap):
    tap.send(KEY)
    tap.listener.feed(b"\x55" * 8)
    tap.ask(10, station=2)
    tap.send(NO_READ)
    tap.listener.feed(b"\x55" * 8)
    tap.send(KEY)
    asked = tap.now
    tap.send(KEY)
    assert tap.heard[0].at.asked < asked


def test_frames_of_other_stations_in_one_delivery_do_not_hide_ours(tap):
    frames = [Frame(2, SHORT_READ), Frame(1, SHORT_READ), Frame(1, b"\3\2\0\7")]
    found = tap.listener.feed(b"".join(map(tap.framing.wrap, frames)))
    assert ([each.frame for each in found], tap.pairs) == (frames, [(99, 7)])


def test_nothing_is_told_after_unsubscribing(tap):
    for _ in range(2):
        tap.listener.unsubscribe(1, tap.heard.append)
    exchange(tap, 10, 1)
    assert (tap.heard, tap.listener.is_disputed(1), tap.listener.is_disputed(2)) == ([], False, False)


def test_only_what_was_heard_lately_explains_why_a_station_is_not_heard(tap):
    def why():
        return tap.listener.why_unheard(1, 3).cause.code

    tap.ask(20)
    exchange(tap, 10, 1)
    tap.now += 2.9
    assert why() == "replies-ambiguous"
    tap.now += 0.2
    assert why() == "line-silent"
    tap.listener.feed(b"\x55", is_fresh=False)
    assert why() == "line-garbage"
    send_stale(tap, bytes([4, 2, 0, 0]))
    assert why() == "input-waited"
    tap.listener.too_fast_at = tap.now
    assert why() == "line-too-fast"
    tap.ask(10, station=2)
    assert why() == "not-polled"
    tap.ask(10)
    assert why() == "no-reply-heard"


def test_a_held_exchange_that_is_dropped_leaves_a_gap(tap):
    exchange(tap, 20, 103)
    tap.reply(103)
    exchange(tap, 20, 1)
    assert (tap.pairs, gaps(tap)) == ([(20, 1)], [True])


def test_a_reading_is_withdrawn_only_for_a_second_reply_that_differs(tap):
    withdrawn = []
    tap.listener.subscribe(1, tap.heard.append, withdrawn.append)
    tap.ask(10)
    for value, count in ((1, 0), (1, 0), (2, 1)):
        tap.reply(value)
        assert len(withdrawn) == count
