"""Large teams, and updates on random states, for the benchmarks of the planner."""

from dataclasses import replace

import numpy as np
from measure import seconds

from ra_defense import Scenario, Strategies
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.planning.planner import Planner


def random_places(scenario: Scenario, count: int, rng: np.random.Generator) -> np.ndarray:
    """Uniformly random points at which a defender fits with room to spare."""
    xmin, ymin, xmax, ymax = scenario.terrain.free.region.bounds
    points = rng.uniform((xmin, ymin), (xmax, ymax), (20 * count + 100, 2))
    return points[scenario.terrain.fits(points, scenario.defender().radius * 1.5)][:count]


def with_teams(scenario: Scenario, size: int, seed: int = 0) -> Scenario:
    """`size` against `size` at random, on either side of the paper's wall, so nobody is caught."""
    places = random_places(scenario, 4 * size + 50, np.random.default_rng(seed)).tolist()
    attackers, defenders = (
        tuple(
            replace(model, name=f"{model.name[0]}{index}", start=(x, y, 0.0))
            for index, (x, y) in enumerate([p for p in places if p[0] * side > 0.1][:size])
        )
        for model, side in ((scenario.attacker(), -1), (scenario.defender(), 1))
    )
    return replace(scenario, attackers=attackers, defenders=defenders)


def update_times(scenario: Scenario, strategies: Strategies, count: int) -> list[float]:
    """Planner updates in which every robot has moved a step, and the matching is solved anew."""
    rng = np.random.default_rng(0)
    planner, poses, times = Planner(scenario, strategies), PoseBuffer(scenario), []
    for tick in range(count + 1):
        now = tick * scenario.period
        nudged = scenario.starts + rng.uniform(-1, 1, (len(scenario.robots), 3)) * scenario.period
        for row, pose in enumerate(nudged.tolist()):
            poses.report(row, now, pose)
        decision = planner._decision  # in play, the matching stands unless an edge has changed
        planner._decision = decision._replace(allocation=decision.allocation._replace(edges=b""))
        times.append(seconds(lambda now=now: planner.update(now, poses)))
    return times[1:]
