"""A reader can tell every class by its name and its first line."""

import ast
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def classes():
    return [
        node
        for package in ("drivers", "gateway")
        for path in (ROOT / package).rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    ]


def test_no_two_classes_share_a_name(classes):
    assert [name for name, count in Counter(node.name for node in classes).items() if count > 1] == []


def test_every_public_class_says_what_it_is_for(classes):
    assert [node.name for node in classes if not ast.get_docstring(node)] == []
