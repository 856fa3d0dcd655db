"""A game in UTM coordinates is the same game."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.platforms.gazebo import world_sdf
from support.commands import command
from support.scenarios import UTM, moved, robot, two_doors
from support.states import valid_states

BODY = {"speed": 0.5, "radius": 0.15}
YARD = {
    "arena": {"box": [0, 0, 6, 4]},
    "obstacles": [{"polygon": [[2.5, 0.6], [3.2, 0.9], [2.9, 1.9]]}],
    "target": [{"circle": {"center": [5, 2], "radius": 0.7}}],
    "capture_radius": 0.5,
    "grid": 31,
    "attackers": [robot("a1", 1, 1, **BODY)],
    "defenders": [robot("d1", 4, 2.2, **BODY)],
}


@pytest.fixture
def both(write):
    return lambda game: [
        ra.load_scenario(write(name, **moved(game, shift)))
        for name, shift in (("near", (0, 0)), ("far", UTM))
    ]


@pytest.mark.long
@pytest.mark.parametrize(
    ("method", "distances", "within"),
    [
        ("auto", "exact", 1e-3),
        ("hji", "exact", 1e-3),
        ("path", "exact", 1e-3),
        ("path", "marched", 0.01),  # rounding breaks a march's ties, well within its error
    ],
)
def test_verdicts_values_and_games(both, method, distances, within):
    scenarios = both(YARD | {"distances": distances})
    near, far = (ra.Strategies(s.with_options(method=method)) for s in scenarios)
    states = valid_states(near.scenario, 300)
    (verdicts, values), found = ra.query(near, states), ra.query(far, states + np.tile(UTM, 2))
    assert {"defender", "attacker"} <= set(verdicts)
    assert found[0].tolist() == verdicts.tolist()
    assert found[1] == pytest.approx(values, abs=within)
    there, here = ra.simulate(far), ra.simulate(near)
    assert there[:-1] == here[:-1]
    assert there.duration == pytest.approx(here.duration, abs=0.11)
    assert ra.audit(far, 16).violations == []


def test_cordons_and_posts(both):
    near, far = both(two_doors())
    there, here = ra.analyze(ra.Strategies(far)), ra.analyze(ra.Strategies(near))
    assert there.cordons == here.cordons != ()
    assert len(ra.simulate(ra.Strategies(far), "rush").captured) == 5
    there, here = ra.place(far), ra.place(near)
    assert (there.defenders_needed, there.fewest_possible) == (2, here.fewest_possible)
    assert np.array(there.posts) - UTM == pytest.approx(np.array(here.posts), abs=0.05)


def test_files_keep_every_millimetre(write, tmp_path):
    path = write(**moved(two_doors(), UTM))
    posts = json.loads(command("place", path, "--json", "-o", tmp_path / "out.yaml").stdout)[
        "posts"
    ]
    placed = ra.load_scenario(tmp_path / "out.yaml")
    assert placed.starts[5:, :2] == pytest.approx(np.array(posts), abs=1e-3)
    assert ra.analyze(ra.Strategies(placed)).max_reaching == 0
    pose = ElementTree.fromstring(world_sdf(placed)).findtext("world/model[@name='d1']/pose")
    assert list(map(float, pose.split()[:2])) == pytest.approx(posts[0], abs=1e-3)
