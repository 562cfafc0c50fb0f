import ast
import re
from collections import Counter
from string import Formatter

import pytest

from tests.support.causes import bypasses, declared_causes, product_bypasses

PREFIXES = {"alfa2710": "2710-", "alfa3100": "3100-", "mod2222": "mod2222-", "tv011": "tv011-", "ti510": "ti510-"}


@pytest.fixture(scope="module")
def causes():
    return declared_causes()


def test_codes_are_unique(causes):
    counts = Counter(each.cause.code for each in causes)
    assert [f"{each.path}:{each.line}: {each.cause.code}" for each in causes if counts[each.cause.code] > 1] == []
    assert {"ok", "stale", "never-stable"} <= counts.keys()


def test_codes_are_plain_and_a_drivers_own_carry_its_name(causes):
    for each in causes:
        prefix = PREFIXES.get(each.path.split("/")[1], "")
        assert re.fullmatch(rf"{prefix}[a-z0-9]+(-[a-z0-9]+)*", each.cause.code), each


def test_blanks_have_names(causes):
    for each in causes:
        blanks = [name for _, name, _, _ in Formatter().parse(each.cause.sentence + each.cause.fix) if name is not None]
        assert all(name.isidentifier() for name in blanks), each


def test_no_sentence_of_a_driver_or_the_plant_bypasses_a_cause():
    assert product_bypasses() == []


@pytest.mark.parametrize(
    "source",
    [
        'raise Refused("It is locked.")',
        'raise NoReply(f"No reply from {who}.")',
        '_LOCKED = "It is locked."\nraise Refused(_LOCKED)',
        'class Fault(BadReply): ...\nraise Fault("It is bad. " + why)',
        'REASONS = ((0x20, Refused, "It is locked."),)',
        'Reading(State.OFFLINE, at, "It is gone.")',
        'reading._replace(detail="It is gone." if gone else "")',
        'self.problem = f"{place} has gone."',
        'def why_stale():\n    return "It is old."',
        'Cause(f"error-{number}", "It failed.")',
    ],
)
def test_the_search_for_bypasses_finds(source):
    assert len(bypasses([("sample.py", ast.parse(source))])) == 1


def test_the_search_for_bypasses_lets_a_cause_pass():
    source = '_GONE = Cause("gone", "{place} has gone.")\nraise LinkDown(_GONE(place="a port"))'
    assert bypasses([("sample.py", ast.parse(source))]) == []
