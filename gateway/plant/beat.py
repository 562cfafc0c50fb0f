"""When polls fall due. Waking the process costs more than a poll, so devices are polled in groups.

Groups are staggered, so that all the polls of a large plant do not hold the event loop in one piece.
"""

import itertools

_GROUP = 200
_STAGGER_S = 0.05
_LONGEST_STEP = 0.1
"""A poll that is off its beat moves towards it by at most this part of a period, and never to a later time."""
_ON_THE_BEAT_S = 1e-6

_devices = itertools.count()


def next_phase_s() -> float:
    """For one more device."""
    return next(_devices) // _GROUP * _STAGGER_S


def next_due(due: float, period_s: float, phase_s: float) -> float:
    if not period_s:
        return due
    past_the_beat_s = (due - phase_s + _ON_THE_BEAT_S) % period_s - _ON_THE_BEAT_S
    return due + period_s - min(past_the_beat_s, _LONGEST_STEP * period_s)
