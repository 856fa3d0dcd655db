"""A chasing defender's way past bodies, which its table knows nothing of."""

import numpy as np
import shapely

import ra_defense as ra
from ra_defense.control.routes import ChaseDetour
from ra_defense.control.safety_filter import Neighbors, SafetyFilter
from ra_defense.geometry.free_space import Space
from ra_defense.sim.audit import inspect
from ra_defense.sim.game import play
from support.scenarios import robot


def test_a_defender_that_is_wedged_against_a_body_makes_for_its_goal():
    def routes(places):
        detour = ChaseDetour(Space(shapely.box(-5, -5, 5, 5)), 0.5, 0.1)
        wanted, goal, discs = np.array([0, -1.0]), np.array([0, 4.0]), np.array([[0, -0.5, 0.5]])
        return [detour.route(place, wanted, goal, discs) for place in places]

    wedged = routes(np.zeros((15, 2)))
    assert all(route is None for route in wedged[:9])
    assert wedged[-1].tolist() == [[0, 0], [0, 4]]
    sliding = np.column_stack([np.linspace(-0.6, 0.6, 15), np.zeros(15)])
    assert all(route is None for route in routes(sliding))


def test_a_detour_does_not_lead_through_a_passage_that_the_table_lacks(write):
    """a2 is a captive beside the target, on d2's shortest way there between two rocks."""
    rocks = [
        [[-0.0542, 0.0687], [-0.4668, 0.1881], [-0.4846, -0.0085], [-0.3937, -0.1058]],
        [[-0.2193, 0.5046], [-0.5223, 0.484], [-0.3938, 0.2443], [-0.1364, 0.1551]],
    ]
    bar = [[0.12053, -0.31168], [0.11672, -0.30844], [0.30576, -0.08599], [0.30957, -0.08922]]
    starts = {"a2": (0.188, 0.006), "a4": (-0.146, 0.441), "a5": (0.882, 0.3)}
    team = [robot("d1", 0.221, 0.108), robot("d2", -0.946, 0.597)]
    path = write(
        obstacles=[{"polygon": rock} for rock in rocks],
        target=[{"polygon": bar}],
        attackers=[robot(name, *start, radius=0.025) for name, start in starts.items()],
        defenders=[one | {"speed": 3, "radius": 0.025} for one in team],
        capture_radius=0.11,
        period=0.008,
    )
    strategies = ra.Strategies(scenario := ra.load_scenario(path))
    ticks = list(play(scenario, strategies, ra.Policy.BLOCK, 344449340))
    assert ticks[0].plan.max_reaching == 0 and inspect(scenario, ticks)[1] is None


def test_a_differential_drive_that_must_give_way_in_a_door_backs_out(write):
    walls = [{"box": [-0.83, -3, -0.46, 0.21]}, {"box": [-0.83, 1.63, -0.46, 3]}]
    poses = np.array([[2, 2, 0], [-0.351, 1.21, 3.43], [-0.296, 0.593, 2.76]])
    team = [{"name": f"d{n}", "start": [2, -n], "model": "turtlebot4"} for n in (1, 2)]
    keys = {"capture_radius": 1, "period": 0.1, "latency": 0.15, "pose_error": 0.02}
    arena, attackers = {"box": [-3, -3, 3, 3]}, [robot("a1", 2, 2)]
    path = write(arena=arena, obstacles=walls, defenders=team, attackers=attackers, **keys)
    scenario, nobody = ra.load_scenario(path), np.zeros(3, bool)
    safety = SafetyFilter(scenario, d2 := scenario.defenders[1], scenario.planning_clearance(d2))

    def forward(yields):
        neighbors = Neighbors(poses[:, :2], lambda _: yields, nobody, nobody)
        return safety.command(np.array([-0.252, 0.007]), poses[2], neighbors, 0.25).forward

    assert forward(yields=True) < -0.1 and abs(forward(yields=False)) < 0.02
