"""Plain pursuit, for a defender with nothing better to do."""

import numpy as np

from ra_defense.arrays import Floats
from ra_defense.world.roadmap import point_along, roadmap
from ra_defense.world.space import Space


def step_towards(space: Space, start: Floats, goal: Floats, step: float) -> Floats:
    """The point `step` along the shortest route to the goal, or `start` if there is no route.

    A goal outside the space is approached as closely as the space allows.
    """
    end, _ = space.snap(goal)
    route = roadmap(space).route(start, end) if np.isfinite(end).all() else None
    return start if route is None else point_along(route, step)
