"""The releases' launch files fit today's names and signatures. This needs no ROS.

The toolkit of the launch files imports ROS's launch, so it is read here and not imported.
"""

import ast
import inspect

import pytest

from ra_defense import load_scenario
from support.environment import ROOT
from support.releases import RELEASES

TOOLKIT = "ra_defense.nodes.starting.launching"
FILES = [path for release in RELEASES for path in sorted(release.glob("launch/*.launch.py"))]


def definition(module, name):
    """Return the function or class that a module has under a name, following its imports."""
    path = ROOT.joinpath(*module.split("."))
    source = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8")
    for node in ast.parse(source).body:
        if getattr(node, "name", None) == name:
            return node
        if isinstance(node, ast.ImportFrom) and name in (alias.name for alias in node.names):
            return definition(node.module, name)
    raise AssertionError(f"{module} has no {name}")


def member(owner, name):
    """Return what an attribute of a class stands for: a definition, an object, or else None."""
    if not isinstance(owner, ast.ClassDef):
        assert hasattr(owner, name), f"there is no attribute {name}"
        return getattr(owner, name)
    for node in owner.body:
        if getattr(node, "name", None) == name:
            return node
    assigned = {
        ast.unparse(node).removeprefix("self.")
        for statement in owner.body
        if isinstance(statement, ast.Assign) or getattr(statement, "name", "") == "__init__"
        for node in ast.walk(statement)
        if isinstance(getattr(node, "ctx", None), ast.Store)
    }
    assert name in assigned, f"{owner.name} has no attribute {name}"
    if name == "scenario":
        return load_scenario("turtlesim")
    return definition(TOOLKIT, "ExitPolicy") if name == "ending" else None


def signature(function):
    """Return the signature of a function or of its definition, without `self`."""
    if not isinstance(function, ast.FunctionDef):
        return inspect.signature(function)
    names = {}
    header = f"def function({ast.unparse(function.args)}): pass"
    exec(f"from __future__ import annotations\n{header}", names)
    parameters = inspect.signature(names["function"]).parameters
    return inspect.Signature([each for name, each in parameters.items() if name != "self"])


def check(source):
    """Assert that each use of the package in a launch file fits. Return how many calls did."""
    nodes = list(ast.walk(ast.parse(source)))
    known = {
        alias.name: definition(node.module, alias.name)
        for node in nodes
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ra_defense")
        for alias in node.names
    }
    known["game"] = known["Game"]

    def resolve(node):
        if isinstance(node, ast.Attribute):
            return (owner := resolve(node.value)) and member(owner, node.attr)
        return known.get(node.id) if isinstance(node, ast.Name) else None

    calls = 0
    for node in nodes:
        resolve(node)
        if isinstance(node, ast.Call) and (function := resolve(node.func)):
            signature(function).bind(*node.args, **{word.arg: word for word in node.keywords})
            calls += 1
    return calls


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_its_imports_and_calls_fit(path):
    assert check(path.read_text("utf-8")) >= 6


@pytest.mark.parametrize(
    "line",
    [
        "from ra_defense.sim.gazebo import nothing",
        "game.nothing",
        "game.ending.nothing",
        "game.scenario.nothing",
        "game.flag()",
        "game.scenario.attacker(nothing=1)",
        "Platform.NOTHING",
        "describe(setup, None, nothing=1)",
    ],
)
def test_that_check_would_notice_a_misfit(line):
    source = (RELEASES[0] / "launch" / "demo.launch.py").read_text("utf-8")
    with pytest.raises((AssertionError, TypeError)):
        check(source + line)
