"""States of a game to evaluate: random positions of a pair, and buffers of given poses."""

import numpy as np

from ra_defense.estimation.pose_buffer import PoseBuffer


def random_states(count, seed=0):
    """Uniformly random rows of ax, ay, dx, dy in the square from -1 to 1."""
    return np.random.default_rng(seed).uniform(-1, 1, (count, 4))


def valid_states(scenario, count, seed=0):
    """Uniformly random rows of ax, ay, dx, dy, in which the first pair's bodies fit."""
    rng, terrain, places = np.random.default_rng(seed), scenario.terrain, []
    low, high = np.reshape(terrain.free.region.bounds, (2, 2))
    for member in (scenario.attacker(), scenario.defender()):
        found = np.empty((0, 2))
        while len(found) < count:
            points = rng.uniform(low, high, (4 * count, 2))
            found = np.vstack([found, points[terrain.fits(points, member.radius)]])
        places.append(found[:count])
    return np.hstack(places)


def poses_at(scenario, time, **places):
    """A `PoseBuffer` of the starts at that time, but for robots moved or (None) unseen."""
    poses = PoseBuffer(scenario)
    for row, member in enumerate(scenario.robots):
        if (place := places.get(member.name, member.start)) is not None:
            poses.report(row, time, (*place, 0.0)[:3])
    return poses
