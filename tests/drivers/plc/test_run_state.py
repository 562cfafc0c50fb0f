"""When a PLC is asked whether it runs, and what its answers and silences prove."""

import pytest

from drivers.plc.run_state import RunState


def is_due_after(state, device, seconds):
    """Not a millisecond earlier, but then, and from then on."""
    began, seen = device.now, []
    for more_s in (-0.001, 0, 1):
        device.now = began + seconds + more_s
        seen.append(state.is_due)
    return seen == [False, True, True]


@pytest.mark.parametrize(
    ("answers", "is_stopped", "holds_s"),
    [
        ([True], False, 0.2),
        ([False], True, 0.2),
        ([False, True], False, 0.2),
        ([True, True], False, 0.2),
        ([None], False, 10),
        ([True, None], True, 0.2),
    ],
)
def test_a_plc_that_has_told_its_run_state_must_go_on_telling(device, answers, is_stopped, holds_s):
    state = RunState()
    assert (state.is_due, state.is_stopped) == (True, False)
    for is_running in answers:
        state.answered(is_running, device.now)
    assert state.is_stopped == is_stopped
    assert is_due_after(state, device, holds_s)


def test_after_three_silences_in_a_row_it_is_asked_only_every_ten_seconds(device):
    state = RunState()
    for _ in range(2):
        assert [state.can_do_without() for _ in range(4)] == [False, False, True, True]
        assert is_due_after(state, device, 10)
        state.answered(None, device.now)


def test_silence_is_never_accepted_from_a_plc_that_has_told(device):
    state = RunState()
    state.answered(True, device.now)
    assert not any(state.can_do_without() for _ in range(5))
