"""Knowing an overheard device's replies again. A step is written as its question and its reply, such as `a1`."""

import pytest

from drivers.bus.frames import Request
from drivers.bus.recognition import Recognition


def believe(recognition, steps):
    for question, reply in steps.split():
        recognition.believed(question.encode(), reply.encode())
    return recognition


def steps_to_proof(recognition, steps):
    for number, (question, reply) in enumerate(steps.split(), 1):
        if recognition.proves_in_step(Request(question.encode(), b"", None), reply.encode()):
            return number
    return None


@pytest.mark.parametrize(
    ("believed", "in_doubt", "needed"),
    [
        ("a1 b2", "a1 b2 a1", 3),
        ("a1 b1 c2", "a1 b1 c2 a1", 4),
        ("a1 b1 c2", "c2 a1 b1 c2", 4),
        ("a1 b2", "a1 a1 a1", None),
        ("a1 b1", "a1 b1 a1 b1", None),
        ("a1 b2", "a2 b1 a2 b1", None),
        ("a1 b2", "a1 b2 x1 a1 b2 a1", 6),
        ("a1 b2", "a9 a1 b2 a1", 4),
        ("a1 b2", "a9 a9 a1 b2 a1 b2 a1", None),
        ("a1 b2", "a9 a9 a9 a9 a1 b2 a1", None),
        ("a1 b1 c2", "c2 c9 a1 b1 a1", None),
        ("a1 a3 a4 a5 a5 b2", "a1 b2 a1", 3),
        ("a1 a3 a4 a5 a6 b2", "a1 b2 a1", None),
    ],
)
def test_a_round_of_own_replies_that_differ_proves_a_device_in_step_within_three_rounds(believed, in_doubt, needed):
    assert steps_to_proof(believe(Recognition(), believed), in_doubt) == needed


def test_each_doubt_starts_afresh():
    recognition = believe(Recognition(), "a1 b2")
    for _ in range(3):
        assert steps_to_proof(recognition, "a1 b2 a1") == 3
        believe(recognition, "b2")


@pytest.mark.parametrize(("questions", "needed"), [(64, 3), (65, None)])
def test_the_replies_to_64_questions_are_remembered(questions, needed):
    recognition = believe(Recognition(), "a1 b2")
    for number in range(questions - 2):
        recognition.believed(b"question %d" % number, b"0")
    assert steps_to_proof(believe(recognition, "b2"), "a1 b2 a1") == needed
