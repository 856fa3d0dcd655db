"""Guaranteed cordons against a flood fill that knows nothing of polygons, gates or seals."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

import ra_defense as ra
from ra_defense.cordons.catalogue import catalogue_of
from support.random_scenarios import Layout, random_scenario
from support.scenarios import robot, two_doors
from support.strategies import shipped

CELL = 0.004


def floods(scenario, posts, attackers):
    """Which attackers' cells are joined to the target's, past discs of the capture radius."""
    free = scenario.terrain.free.region
    xmin, ymin, xmax, ymax = free.bounds
    x, y = np.meshgrid(np.arange(xmin, xmax, CELL), np.arange(ymin, ymax, CELL), indexing="ij")
    # Walls are thickened by half a cell, or the flood would step over the thinnest.
    room = free.buffer(-max(scenario.attacker().radius, 0.51 * CELL))
    clear = shapely.intersects_xy(room, x, y)
    for post in posts:
        clear &= np.hypot(x - post[0], y - post[1]) > scenario.capture_radius
    labels, _ = ndimage.label(clear)
    wet = np.unique(labels[clear & shapely.intersects_xy(scenario.target, x, y)])
    return np.isin(labels[tuple(((attackers - (xmin, ymin)) / CELL).round().astype(int).T)], wet)


@pytest.mark.long
@pytest.mark.parametrize("layout", list(Layout))
def test_no_flood_gets_through_a_cordon_that_is_guaranteed(tmp_path, layout):
    """The defenders are far quicker, so that any cordon can be had; there are too few for pairs."""
    checked = 0
    for seed in range(3):
        game = random_scenario(
            tmp_path / "game.yaml",
            seed,
            layout,
            pairs=4,
            attackers=7,
            attacker={"speed": 0.2, "radius": 0.02 * (seed % 2)},
            capture_radius=(0.12, 0.16, 0.2)[seed],
            period=0.01,
            grid=9,
        )
        analysis = ra.analyze(ra.Strategies(game))
        for cordon in analysis.cordons:
            if analysis.posts.keys() >= set(cordon.defenders):
                posts = [analysis.posts[name] for name in cordon.defenders]
                covered = np.array([game.attacker(name).start[:2] for name in cordon.attackers])
                assert not floods(game, posts, covered).any()
                assert floods(game, [], covered).any()
                checked += 1
    assert checked


@pytest.mark.parametrize(
    ("width", "changes", "sealed"),
    [
        (0.9, {}, True),
        (1.0, {}, False),
        (1.001, {"period": 0.0001}, False),
        (0.99, {"period": 0.0001}, True),
        (0.85, {"latency": 0.04}, False),
        (0.87, {"pose_error": 0.01}, False),
    ],
)
def test_a_door_a_little_too_wide_is_never_sealed(write, width, changes, sealed):
    """The radius is 0.5, less the attacker's travel in the delay and three pose errors."""
    standing = [robot(f"d{i}", 6.1, y, speed=0.5) for i, y in ((1, 1.2), (2, 4.8))]
    analysis = ra.analyze(shipped(write(**two_doors(width) | changes | {"defenders": standing})))
    assert (analysis.max_reaching == 0) == sealed
    assert analysis.max_reaching in (0, 4, 5)


@pytest.mark.parametrize("moved", [0, 1e-7, 1e-3])
def test_an_attacker_that_leans_on_the_inside_of_a_wall_is_not_shut_out(write, moved):
    """Its pose is on the very edge of its space, or by noise beyond that."""
    slanted = [{"polygon": [[7, 0], [10, 0], [10, 1.1]]}]
    document = two_doors() | {"pose_error": 0.002}
    scenario = ra.load_scenario(write(**document | {"obstacles": document["obstacles"] + slanted}))
    catalogue = catalogue_of(ra.Strategies(scenario))
    posts = np.array([[6.1, 1.2], [6.1, 4.8]])
    edge, _ = catalogue.ground.space.snap(
        np.column_stack([np.linspace(7.5, 9.5, 99), np.zeros(99)])
    )
    leaning = edge - (0, moved)
    assert catalogue.standing(posts, leaning) is None
    for role, post in zip(
        catalogue.standing(posts, scenario.starts[:5, :2]).roles, posts, strict=True
    ):
        gate = role(scenario.defender(), scenario.attacker())
        assert gate.outcomes(scenario.starts[:5, :2], post[None]).won.all()
        assert not gate.outcomes(leaning, post[None]).won.any()
