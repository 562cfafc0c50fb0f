"""How a mutant is put in place, and which tests reach it."""

import ast
from collections import Counter
from enum import Enum, auto
from pathlib import Path

from tests.mutants.swapping import FUNCTIONS, inner_statements


class Way(Enum):
    SWAP = auto()
    """It is in a function's body."""
    REASSIGN = auto()
    """It is in a private constant that only functions use."""
    IMPORT = auto()
    """It acts while its module is imported."""


def file_of(test):
    return test.partition("::")[0]


def _uses(node, name):
    return sum(isinstance(each, ast.Name) and each.id == name for each in ast.walk(node))


class Reach:
    """A constant is covered by the statements of its file that name it, or else by all of them."""

    def __init__(self, mutant):
        self._path = mutant.path
        tree = ast.parse(Path(mutant.path).read_text())
        inner = inner_statements(tree)
        statements = [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
        around = [node for node in statements if node.lineno <= mutant.line <= node.end_lineno]
        own = max(around, key=lambda node: node.lineno, default=None)
        functions = [node for node in statements if isinstance(node, FUNCTIONS)]
        if own in inner and mutant.operator != "RemoveDecorator":
            self.way, deciding = Way.SWAP, {own}
        else:
            name = getattr(own.targets[0], "id", "") if isinstance(own, ast.Assign) else ""
            in_functions = sum(_uses(node, name) for each in functions if each not in inner for node in each.body)
            is_plain = own in tree.body and name.startswith("_") and _uses(tree, name) == 1 + in_functions
            self.way = Way.REASSIGN if is_plain else Way.IMPORT
            deciding = {node for node in inner if _uses(node, name)} or inner
        nearby = [node for each in functions if not deciding.isdisjoint(ast.walk(each)) for node in ast.walk(each)]
        self._deciding, self._nearby = self._lines(deciding), self._lines(inner.intersection(nearby))

    def covering_tests(self, baseline):
        """The quickest first, but those go ahead that were written for this file, or take its function's rare paths."""
        names = [name for name, ran in baseline.items() if not self._deciding or self._deciding & ran.statements]
        folder, stem = f"tests/{Path(self._path).parent}", Path(self._path).stem.removesuffix("s")
        if not names:  # It may be in a function that runs only at import, to make a table.
            self.way = Way.IMPORT
        if self.way is Way.IMPORT:  # A test of a table or a default may run no statement of the file.
            own = (name for name in baseline if name.startswith(f"{folder}/test_{stem}"))
            names = list(dict.fromkeys((*names, *own)))
        runs = Counter(line for name in names for line in self._nearby & baseline[name].statements)
        siblings, costs = Counter(), {}
        for name in names:
            ran, function = baseline[name], name.partition("[")[0]
            siblings[function] += 1
            distance = (stem not in file_of(name)) + (not folder.startswith(str(Path(file_of(name)).parent)))
            rarity = sum(1 / runs[line] for line in self._nearby & ran.statements) or 1
            costs[name] = (0.02 + ran.cpu_s + ran.seconds / 20) * 4**distance * siblings[function] / rarity
        return sorted(names, key=costs.get)

    def _lines(self, statements):
        return {f"{self._path}:{node.lineno}" for node in statements}
