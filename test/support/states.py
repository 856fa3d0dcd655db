"""States of a game to evaluate: random positions of a pair, and buffers of given poses."""

from dataclasses import replace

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


def outnumbered_starts(scenario, defenders, attackers, seed):
    """A game of so many copies of the first robots, at uniformly random starts.

    The attackers are at least 0.5 from the target's centre.
    """
    states = valid_states(scenario, 8 * attackers, seed)
    is_far = np.linalg.norm(states[:, :2] - scenario.target.centroid.coords[0], axis=1) >= 0.5
    return with_teams(scenario, states[:defenders, 2:], states[is_far, :2][:attackers])


def with_teams(scenario, defenders, attackers):
    """The scenario with copies of its first robots at these places, named d1, a1 and so on."""

    def team(model, places):
        return tuple(
            replace(model, name=f"{model.name[0]}{number}", start=(float(x), float(y), 0.0))
            for number, (x, y) in enumerate(places, 1)
        )

    ours, theirs = team(scenario.defender(), defenders), team(scenario.attacker(), attackers)
    return replace(scenario, defenders=ours, attackers=theirs)


# The starts of two of Hu, Bui and Chen's games on the paper's map (Hu-Hanyang/MARAG).
TWO_AGAINST_SIX = (
    [(0.3, 0.5), (-0.3, -0.5)],
    [(0, 0), (0, 0.8), (-0.8, 0), (0.5, -0.5), (-0.5, -0.3), (0.8, -0.5)],
)
FOUR_AGAINST_EIGHT = (
    [(0.3, 0.3), (0.3, -0.3), (-0.3, 0.3), (-0.3, -0.3)],
    [
        (0.5, 0.5),
        (-0.8, 0.8),
        (-0.8, 0.3),
        (0, 0.8),
        (-0.8, -0.2),
        (-0.8, -0.8),
        (0.8, -0.8),
        (0.6, -0.5),
    ],
)
