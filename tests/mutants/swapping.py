"""Putting other code into a process that has imported the product already. No file is ever changed."""

import ast
import builtins
import gc
import sys
from collections import defaultdict
from importlib import import_module
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType

from hypothesis import given, strategies
from pydantic import BaseModel

from tests.support.opcua import identity

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


def warm_up():
    """Do once what each fork would do at its first use. A module that is imported later could not be swapped."""
    for path in (*Path("drivers").rglob("*.py"), *Path("gateway").rglob("*.py")):
        if path.stem != "__main__":
            for value in vars(module_of(path)).values():
                if isinstance(value, type(BaseModel)) and value is not BaseModel:
                    value.model_rebuild(raise_errors=False)
    identity("server")
    given(strategies.integers(), strategies.binary())(lambda number, data: None)()  # It first reads all source files.


def module_of(path):
    return import_module(".".join(Path(path).with_suffix("").parts).removesuffix(".__init__"))


def reassign(path, source, line):
    """Run the assignment at this line again, as it stands in `source`."""
    statements = [node for node in ast.parse(source).body if node.lineno <= line <= node.end_lineno]
    exec(compile(ast.Module(statements, []), path, "exec"), vars(module_of(path)))


def live_functions():
    """By the name of their file."""
    gc.unfreeze()  # Collecting the tests freezes all objects, and frozen ones are not listed.
    functions = defaultdict(list)
    for candidate in gc.get_objects():
        if type(candidate) is FunctionType:
            functions[candidate.__code__.co_filename].append(candidate)
    return functions


def _codes(code):
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def swap(path, source, functions):
    """Give the file's functions the bodies that they have in `source`, which is text or a tree."""
    filename = str(Path(path).resolve())
    successors = defaultdict(list)
    for code in _codes(compile(source, filename, "exec")):
        successors[code.co_qualname, code.co_firstlineno].append(code)
    for function in functions[filename]:
        found = successors[function.__code__.co_qualname, function.__code__.co_firstlineno]
        if len(found) == 1:
            function.__code__ = found[0]


def import_afresh(path, source):
    """For a change that acts at import: forget the project's modules, and have this one come from `source`."""
    filename, get_code = str(Path(path).resolve()), SourceFileLoader.get_code
    SourceFileLoader.get_code = lambda loader, name: (
        compile(source, filename, "exec") if loader.path == filename else get_code(loader, name)
    )
    for name in list(sys.modules):
        is_runner = name == "tests" or name.startswith(__package__)  # Its results must still pickle.
        if name.partition(".")[0] in ("drivers", "gateway", "tests") and not is_runner:
            del sys.modules[name]


def inner_statements(tree):
    """Those inside functions, which run when a test calls them."""
    bodies = [statement for node in ast.walk(tree) if isinstance(node, FUNCTIONS) for statement in node.body]
    return {node for statement in bodies for node in ast.walk(statement) if isinstance(node, ast.stmt)}


def trace_statements(paths, functions):
    """Returns a set that gets `path:line` of each statement that runs. It slows tests far less than a tracer."""
    builtins._statements_run = run = set()
    for path in paths:
        tree = ast.parse(Path(path).read_text())
        inner = inner_statements(tree)
        for node in list(ast.walk(tree)):
            for field in ("body", "orelse", "finalbody"):
                block = getattr(node, field, None)
                if isinstance(block, list) and block and block[0] in inner:
                    block[:] = [each for statement in block for each in (_probe(path, statement), statement)]
        swap(path, tree, functions)
    return run


def _probe(path, statement):
    probe = ast.parse(f"_statements_run.add('{path}:{statement.lineno}')").body[0]
    for node in ast.walk(probe):
        ast.copy_location(node, statement)
    return probe
