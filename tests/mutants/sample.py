"""The code that carries the rules, and a seeded sample of what cosmic-ray's operators can do to it."""

import ast
import random
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import parso
from cosmic_ray.operators.provider import OperatorProvider

AREAS = {
    "bus": ["drivers/bus/*.py"],
    "plant": ["gateway/plant/*.py"],
    "weights": [
        "drivers/reading.py",
        "drivers/image.py",
        "drivers/carrier.py",
        "drivers/*/codec.py",
        "drivers/*/driver.py",
        "drivers/alfa2710/frame.py",
        "drivers/alfa2710/passive.py",
        "drivers/mod2222/gross_bit.py",
        "drivers/mod2222/watch.py",
        "drivers/ti510/floats.py",
        "drivers/ti510/overflow.py",
        "drivers/ti510/*slots.py",
        "drivers/plc/c*r.py",
        "drivers/plc/run_state.py",
    ],
    "records": ["gateway/records/**/*.py"],
    "access": [
        "gateway/passwords.py",
        "gateway/opcua/access.py",
        "gateway/opcua/throttle.py",
        "gateway/opcua/stack/services/session.py",
        "gateway/opcua/stack/sessions/session.py",
        "gateway/opcua/stack/sessions/registry.py",
    ],
    "subscriptions": [
        "gateway/opcua/stack/sessions/*items.py",
        "gateway/opcua/stack/sessions/change_filter.py",
        "gateway/opcua/stack/sessions/publisher.py",
        "gateway/opcua/stack/sessions/retransmission.py",
        "gateway/opcua/stack/sessions/subscription.py",
    ],
}
FILES = {str(path): area for area, globs in AREAS.items() for glob in globs for path in sorted(Path().glob(glob))}

PROVIDER = OperatorProvider()
OPERATORS = {name: PROVIDER[name]() for name in sorted(PROVIDER) if not PROVIDER[name].arguments()}
PUNCTUATION = {*"()[]{},.:=", "->"}


class Mutant(NamedTuple):
    path: str
    line: int
    operator: str
    source: str

    @property
    def changed_line(self):
        return self.source.splitlines()[self.line - 1].strip()


def _nodes(node):
    yield node
    for child in getattr(node, "children", ()):
        yield from _nodes(child)


def _annotations(source):
    """Their `|` is no arithmetic, and mypy tests them."""
    for node in ast.walk(ast.parse(source)):
        if annotation := getattr(node, "annotation", None) or getattr(node, "returns", None):
            yield (annotation.lineno, annotation.col_offset), (annotation.end_lineno, annotation.end_col_offset)


def _places(path):
    """Each spot that can be changed, with the ways to change it."""
    source = Path(path).read_text()
    annotations, places = list(_annotations(source)), defaultdict(list)
    for number, node in enumerate(_nodes(parso.parse(source))):
        if node.type in ("name", "string", "newline", "trailer") or getattr(node, "value", None) in PUNCTUATION:
            continue
        for name, operator in OPERATORS.items():
            for index, (start, _) in enumerate(operator.mutation_positions(node)):
                if not any(first <= start < last for first, last in annotations):
                    places[number, start].append((name, index))
    return [(path, number, line, ways) for (number, (line, _)), ways in places.items()]


def _mutated(path, number, name, index):
    tree = parso.parse(Path(path).read_text())
    node = list(_nodes(tree))[number]
    siblings = node.parent.children
    position = next(at for at, sibling in enumerate(siblings) if sibling is node)
    replacement = OPERATORS[name].mutate(node, index)
    siblings[position : position + 1] = [] if replacement is None else [replacement]
    return tree.get_code()


def sample(seed, size, files):
    """Returns the mutants and the number of spots. Each spot is equally likely, or `+`, with its eleven
    replacements that mostly just raise TypeError, would crowd out the rest."""
    chance = random.Random(seed)
    places = [place for path in files for place in _places(path)]
    chance.shuffle(places)
    mutants = []
    for path, number, line, ways in places:
        if len(mutants) == size:
            break
        name, index = chance.choice(ways)
        source = _mutated(path, number, name, index)
        try:
            compile(source, path, "exec")
        except SyntaxError:
            continue
        mutants.append(Mutant(path, line, name, source))
    return mutants, len(places)
