"""What each release's Python API offered is still there, and its Python page still runs."""

from typing import get_args, get_type_hints

import pytest
import yaml

import ra_defense as ra
from support.releases import RELEASES, python_in

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@each_release
def test_its_python_page_runs(release):
    names = {}
    exec(python_in(release / "python.md"), names)
    assert "chasing" in names


def element_type(owner, attribute):
    return get_args(get_type_hints(type(owner))[attribute])[0]


@pytest.fixture
def objects(write):
    """An object of each released class, or the class, as a user comes by it. Classes may move."""
    scenario = ra.load_scenario(write())
    strategies, robot = ra.Strategies(scenario), scenario.defenders[0]
    defense = ra.Defense(strategies)
    step = defense.step(0.0, {each.name: each.start for each in scenario.robots})
    analysis, report = ra.analyze(strategies), ra.audit(strategies, games=1)
    return {
        **{name: getattr(ra, name) for name in ra.__all__},
        "ra_defense": ra,
        "Scenario": scenario,
        "Robot": robot,
        "Drive": type(robot.drive),
        "PoseType": type(robot.pose_type),
        "CommandType": type(robot.cmd_type),
        "Terrain": scenario.terrain,
        "Space": scenario.terrain.free,
        "Tracker": ra.load_scenario("lobby").tracker,
        "Strategies": strategies,
        "Defense": defense,
        "Plan": step.plan,
        "Phase": type(step.plan.phase),
        "Assignment": step.plan.assignments[0],
        "Cordon": element_type(step.plan, "cordons"),
        "Analysis": analysis,
        "Pair": next(iter(analysis.pairs.values())),
        "Result": ra.simulate(strategies),
        "Report": report,
        "Violation": element_type(report, "violations"),
    }


@each_release
def test_its_objects_keep_their_public_attributes(release, objects):
    released = yaml.safe_load((release / "attributes.yaml").read_text("utf-8"))
    missing = [
        f"{kind}.{name}"
        for kind, names in released.items()
        for name in names
        if name not in getattr(objects[kind], "__dataclass_fields__", ())
        and not hasattr(objects[kind], name)
    ]
    assert not missing, " ".join(missing)
