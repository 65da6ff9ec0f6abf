"""Two rules of docs/architecture.md, checked on the syntax tree of the source."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import pytest

import mmstats

PACKAGE = Path(mmstats.__file__).parent
FLAG = re.compile(r"(?<![\w<!-])--[a-z][a-z-]*")
# Each of these public classes has a PyMC distribution of the same name.
ALSO_DISTRIBUTIONS = {"ConditionalChain", "MAP", "MMPP", "PhaseType", "Spliced"}


@pytest.fixture(scope="module")
def trees():
    return {path.relative_to(PACKAGE): ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")}


def flags_in(tree):
    """By line, in strings other than docstrings."""
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
            yield from ((node.lineno, flag) for flag in FLAG.findall(node.value))


def test_a_flag_is_found_in_any_string_but_a_docstring():
    source = '"""Takes --seed."""\nprint(f"{1}: give (--band-draws)", "<!--x-->", "a -- b")'
    assert list(flags_in(ast.parse(source))) == [(2, "--band-draws")]


def test_only_cli_and_wording_spell_flags(trees):
    others = {path: tree for path, tree in trees.items() if path.parts[0] not in ("cli", "wording")}
    assert [f"{path}:{line} {flag}" for path, tree in others.items() for line, flag in flags_in(tree)] == []


def test_a_class_name_means_one_thing(trees):
    places = defaultdict(list)
    for path, tree in trees.items():
        for name in (node.name for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
            if not (path.parts[0] == "distributions" and name in ALSO_DISTRIBUTIONS):
                places[name].append(str(path))
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
