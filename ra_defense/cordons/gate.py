"""The strategies for one post of a cordon: the race to it, or standing on it from the start."""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.pairwise.game import FAR
from ra_defense.pairwise.posts.model import PostModel
from ra_defense.pairwise.posts.parking import ONLY_POST, ParkingStrategy, PostStrategy
from ra_defense.pairwise.race import Checkpoints, Race
from ra_defense.pairwise.strategy import Evaluation, Post
from ra_defense.util.arrays import Floats, length

_SPACING = 1 / 3  # of the disc's reach, between a gate's checkpoints


def gate_strategy(
    model: PostModel, post: Post, gate: BaseGeometry, inside: BaseGeometry
) -> ParkingStrategy:
    """The strategy by which a defender on the post keeps attackers from crossing its `gate`.

    The gate is the lines within its capture disc that lead `inside` the cordon. If the post cannot
    be driven to, only a defender that is there already can hold it.
    """
    can_drive = model.routes.contains(np.array(post[:2]))
    return (_GateRace if can_drive else _GateStand)(model, post, gate, inside)


class _GateRace(PostStrategy):
    """The strategy of racing to a cordon's post. Its checkpoints lie on the gate."""

    def __init__(
        self, model: PostModel, post: Post, gate: BaseGeometry, inside: BaseGeometry
    ) -> None:
        self._inside, spacing = inside, _SPACING * model.reach
        points, _ = model.game.attacker_space.snap(_samples(gate, spacing))
        race = Race(
            model.game,
            model.routes,
            np.array([post[:2]]),
            np.array([post.tolerance]),
            model.attacker_graph.goals(points),
            Checkpoints.one_for_each_point(np.zeros(len(points), int)),
        )
        outline = shapely.get_coordinates(gate.convex_hull)
        super().__init__(model, "gate", [post], outline[None], race, spacing / 2)

    def judge(self, attackers: Floats, defenders: Floats, option: int | None) -> Evaluation:
        return _unless_inside(
            self._inside, attackers, self.race_for(ONLY_POST, attackers, defenders)
        )


class _GateStand(ParkingStrategy):
    """The strategy of standing still with the gate in the capture disc."""

    def __init__(
        self, model: PostModel, post: Post, gate: BaseGeometry, inside: BaseGeometry
    ) -> None:
        super().__init__(model, "gate")
        self._inside, self._tolerance = inside, post.tolerance
        self._outline = shapely.get_coordinates(gate.convex_hull)

    def judge(self, attackers: Floats, defenders: Floats, option: int | None) -> Evaluation:
        model = self.model
        value = model.radius - length(defenders[:, None] - self._outline).max(axis=1)
        found = Evaluation(value, model.margin, False, model.margin + self._tolerance)
        return _unless_inside(self._inside, attackers, found)


def _unless_inside(inside: BaseGeometry, attackers: Floats, found: Evaluation) -> Evaluation:
    """The evaluation, with a loss against each attacker that is inside the cordon already."""
    is_inside = shapely.intersects_xy(inside, *attackers.T)
    return found._replace(value=np.where(is_inside, -FAR, found.value))


def _samples(lines: BaseGeometry, spacing: float) -> Floats:
    """Points of the lines, such that no other is more than half the spacing along from one."""
    parts = shapely.get_parts(lines)
    curves = shapely.get_parts(shapely.line_merge(shapely.GeometryCollection(list(parts))))
    points = [part for part in parts if not part.length]
    for curve in curves:
        count = math.ceil(curve.length / spacing)
        points.extend(curve.interpolate((np.arange(count) + 0.5) / count, normalized=True))
    return shapely.get_coordinates(points)
