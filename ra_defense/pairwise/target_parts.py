"""The division of a target that lies in several places, so that each part can have a defender."""

from dataclasses import replace

import numpy as np
import shapely

from ra_defense.geometry.free_space import polygons
from ra_defense.scenario.scenario import Scenario

MOST_PARTS = 4


def target_parts(scenario: Scenario, defenders: int) -> list[Scenario]:
    """A copy of the scenario for each part of the target, or none if there would be only one.

    The shapes that are closest are joined until there are few enough parts.
    """
    count = min(defenders, len(polygons(scenario.target)), MOST_PARTS)
    if count < 2:
        return []
    from scipy.cluster import hierarchy  # noqa: PLC0415 - slow import

    shapes = np.array(scenario.target_shapes or polygons(scenario.target))
    gaps = shapely.distance(*shapes[np.array(np.triu_indices(len(shapes), 1))]).round(9)
    labels = hierarchy.cut_tree(hierarchy.linkage(gaps, "single"), count).ravel()
    groups = (tuple(shapes[labels == label]) for label in dict.fromkeys(labels))
    return [replace(scenario, target=shapely.union_all(g), target_shapes=g) for g in groups]
