"""Bounds on when and where a faster defender captures an attacker, whatever that does.

There are two ways to chase:

- `intercept` keeps the attacker on a constant bearing. The capture is then within their circle of
  Apollonius, and the sooner the nearer it is to the defender. No corner may jut into the ground
  that this takes.
- `hunt` follows the shortest route to the attacker, and so closes at the difference in speed. That
  bound is wider. But it holds round corners, if the defender can go wherever the attacker can, and
  from a start that is itself known only by such bounds.

docs/margins.md has the arguments. planning/sequences.py joins captures into sequences.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.geometry.convex_parts import SIDES, convex_part, round_discs, straight_walls
from ra_defense.geometry.free_space import Space, buffered
from ra_defense.geometry.target_points import runs_to_target, target_goals, target_spacing
from ra_defense.geometry.terrain import SKIN
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.strategy import tracking_costs
from ra_defense.pairwise.pursuit import Pursuit
from ra_defense.util.arrays import Floats

_JITTER = 0.25  # of the attacker's speed: the sideways speed that pose error may cause
_SAME_GROUND = 0.06  # of a clearance, by which the outlines of two equal robots' spaces differ
_BETWEEN_VERTICES = math.pi / SIDES / 2  # of a circle's radius; measured
_LOST_AT_CORNERS = 3  # steps, since a pursuer goes straight for a whole period; measured
_TRIES = 3

_Disc = tuple[float, float, float]


class Capture(NamedTuple):
    """Bounds on the end of a chase.

    places:    the defender ends up among these, or within the `slack` of them.
    seconds:   for each of those, the latest that it does so there.
    clearance: how far from the target the attacker stays until then.
    ground:    a polygon that both stay in.
    """

    places: Floats
    slack: float
    seconds: Floats
    clearance: float
    ground: Floats

    @staticmethod
    def none_yet(defender: Floats, slack: float = 0.0) -> "Capture":
        """The bounds on a defender that is free to set out now."""
        return Capture(defender[None], slack, np.zeros(1), math.inf, defender[None])


class Allowance(NamedTuple):
    """What a bound allows for delay, pose error and inertia, in metres.

    gap:    the defender may in effect be so much further from the attacker.
    drift:  either robot may be so far to one side.
    """

    gap: float
    drift: float


class Interception(Pursuit):
    """The `intercept` strategy. control/constant_bearing.py steers it, as it needs a memory.

    lag: the time constant with which the defender follows the attacker's sideways moves. It is the
         longer, the more pose error there is.
    """

    NAME = "intercept"

    def __init__(self, game: PairGame) -> None:
        super().__init__(game)
        self.lag = max(game.settling, 2 * game.pose_error / (_JITTER * game.attacker_speed))


CHASES = Interception.NAME, Pursuit.NAME
"""The names of the two ways to chase, that with the closer bounds first."""


class CaptureBounds:
    """The bounds for one kind of pair.

    strategies: the two ways to chase, by name.
    """

    def __init__(self, game: PairGame) -> None:
        self.game, interception = game, Interception(game)
        self.strategies = {Interception.NAME: interception, Pursuit.NAME: Pursuit(game)}
        self._delays = sum(tracking_costs(game).values())
        self._drift = game.attacker_speed * interception.lag
        # Pose error wastes some of the defender's speed on going sideways.
        wobble = 2 * game.pose_error * game.speed_ratio / game.capture_radius
        wasted = max(2 * game.pose_error / self._drift, wobble)
        self._ratio = math.sqrt(max(game.speed_ratio**2 - wasted**2, 0))

    @property
    def can_capture(self) -> bool:
        """Whether the defender gains on the attacker, and its margins let it get within reach."""
        return self._ratio > 1 and self.reach > 0 and not self.game.has_thin_walls

    @property
    def reach(self) -> float:
        """What the allowances leave of the capture radius."""
        return self._reach(self.allowance())

    def prepare(self) -> None:
        """Build now what the bounds need, so that no period waits."""
        game = self.game
        shapely.prepare(game.target)
        visibility_graph(game.defender_space)
        for space in (game.attacker_space, game.defender_space):
            straight_walls(space)
        if self._can_follow:
            target_goals(game.attacker_space, game.target)

    def allowance(self, *, moving: bool = False, staleness: float = 0.0) -> Allowance:
        """That of a new guarantee, for a defender that may be `moving` already."""
        return Allowance(self._delays + moving * self.game.tracking_error + staleness, self._drift)

    def by(
        self, chase: str, attacker: Floats, before: Capture, allowance: Allowance | None = None
    ) -> Capture | None:
        """The bounds on a chase by the strategy of that name, or None if there are none.

        Without an allowance, they are those of two ideal points.
        """
        if chase == Pursuit.NAME:
            return self._by_pursuit(attacker, before, allowance)
        return self._by_interception(attacker, before.places[0], before.slack, allowance)

    def _by_interception(
        self, attacker: Floats, defender: Floats, behind: float, allowance: Allowance | None
    ) -> Capture | None:
        """The bounds for a constant bearing from now on. The defender may be so far `behind`."""
        game, space = self.game, self.game.defender_space
        aim, moved = game.place(space, attacker)
        if math.isnan(moved) or not space.sees(defender, aim):
            return None
        gap = math.dist(aim.tolist(), defender.tolist())
        bearing = (aim - defender) / gap if gap else np.zeros(2)
        reach = min(gap, game.capture_radius) * bearing
        drift = allowance.drift if allowance else 0.0

        def beyond_reach(hidden: float) -> float:
            return max(gap + behind - self._reach(allowance, hidden), 0.0)

        def discs(hidden: float) -> list[_Disc]:
            """The circle of Apollonius, where the defender is then, and where it is now."""
            ahead = beyond_reach(hidden) / (self._ratio**2 - 1)
            centre, radius = aim + ahead * bearing, self._ratio * ahead + drift
            (x, y), (own_x, own_y) = centre.tolist(), (centre - reach).tolist()
            astray = drift + game.tracking_error if allowance else 0.0
            return [(x, y, radius), (own_x, own_y, radius), (defender[0], defender[1], astray)]

        if (found := self._convex_ground(discs, attacker, aim, allowance)) is None:
            return None
        ground, hidden = found
        left, (circle, *_) = beyond_reach(hidden), discs(hidden)
        if (ends := convex_part(space, round_discs(np.array([circle])), aim)) is None:
            return None
        # On that circle, the square of the time grows evenly along the bearing.
        along = ((ends - aim) @ bearing).clip(max=left / (self._ratio - 1))
        runs = np.sqrt((left * (left + 2 * along) / (self._ratio**2 - 1)).clip(min=0))
        places, _ = space.snap(ends - reach)
        slack = drift + _BETWEEN_VERTICES * circle[2] if allowance else 0.0
        clearance = game.target.distance(shapely.polygons(ends)) - hidden
        return Capture(places, slack, runs / game.attacker_speed, clearance, ground)

    def _by_pursuit(
        self, attacker: Floats, before: Capture, allowance: Allowance | None
    ) -> Capture | None:
        """The bounds for a defender that follows the attacker as soon as it is free to."""
        game, space = self.game, self.game.defender_space
        aim, moved = game.place(space, attacker)
        if math.isnan(moved):
            return None
        gaps = visibility_graph(space).distances_from(aim, before.places) + before.slack
        gaps += _LOST_AT_CORNERS * game.step if allowance else 0.0
        # Round a corner, the defender's way is a little longer than that of an equal attacker.
        has_longer_way = self._can_follow and game.defender_clearance > 0
        speed = game.attacker_speed * (1 + _SAME_GROUND * has_longer_way)
        closing = self._ratio * game.attacker_speed - speed
        if not (closing > 0 and np.isfinite(gaps).all() and self._reach(allowance) > 0):
            return None

        def seconds(hidden: float) -> float:
            left = gaps + speed * before.seconds - self._reach(allowance, hidden)
            return float((before.seconds + left.clip(min=0) / closing).max())

        def run(hidden: float) -> float:
            return speed * seconds(hidden) + (allowance.drift if allowance else 0.0)

        if self._can_follow:
            hidden, clearance = 0.0, self._run_to_target(attacker) - run(0.0)
        elif found := self._convex_ground(
            lambda h: [(aim[0], aim[1], run(h))], attacker, aim, allowance
        ):
            hidden = found[1]
            clearance = game.target.distance(shapely.polygons(found[0])) - hidden
        else:
            return None
        slack = run(hidden) + game.capture_radius
        ground = round_discs(np.array([[*aim, max(slack, gaps.max())]]))
        return Capture(aim[None], slack, np.array([seconds(hidden)]), clearance, ground)

    @cached_property
    def _can_follow(self) -> bool:
        """Whether the defender can go wherever the attacker can, and knows where that is."""
        game = self.game
        ours, theirs = game.defender_clearance, game.attacker_clearance
        if game.pose_error or game.terrain.detail or ours > theirs:
            return False
        is_smaller = ours * (1 + _SAME_GROUND) < theirs
        return is_smaller or _is_same_ground(game.defender_space, game.attacker_space, ours)

    def _run_to_target(self, attacker: Floats) -> float:
        """How far an attacker has to go, at the least."""
        space, target = self.game.attacker_space, self.game.target
        spacing = target_spacing(target_goals(space, target).points)
        return runs_to_target(space, target, attacker[None]).item() - spacing / 2

    def _reach(self, allowance: Allowance | None, hidden: float = 0.0) -> float:
        """The gap at which a capture is sure, for an attacker so far off the defender's space."""
        radius = self.game.capture_radius
        if allowance is None:
            return radius
        return math.sqrt(max(radius**2 - allowance.drift**2, 0.0)) - allowance.gap - hidden

    def _convex_ground(
        self,
        discs: Callable[[float], list[_Disc]],
        attacker: Floats,
        aim: Floats,
        allowance: Allowance | None,
    ) -> tuple[Floats, float] | None:
        """The defender's space round some discs, and how far off that space the attacker can get.

        An attacker that is smaller than the defender's clearance gets nearer to the walls. That
        distance prolongs the chase, so the `discs` are a function of it. The attacker stays in the
        first. The result is None unless the ground of each robot is convex.
        """
        game, theirs = self.game, self.game.attacker_space
        start, moved = game.place(theirs, attacker)
        hidden = math.dist(start.tolist(), aim.tolist()) if allowance else 0.0
        for _ in range(0 if math.isnan(moved) else _TRIES):
            around = np.array(discs(hidden))
            if (ground := convex_part(game.defender_space, round_discs(around), aim)) is None:
                return None
            if allowance is None:
                return ground, hidden
            own = convex_part(theirs, round_discs(around[:1] + np.array([0, 0, hidden])), start)
            if own is None or self._reach(allowance, hidden) <= 0:
                return None
            if (furthest := float(game.defender_space.snap(own)[1].max())) <= hidden + 10 * SKIN:
                return ground, hidden
            hidden = 1.05 * furthest
        return None


@lru_cache(maxsize=16)
def _is_same_ground(ours: Space, theirs: Space, clearance: float) -> bool:
    """Whether no gap or nook is open in the outer of one clearance's two spaces alone."""
    near = buffered(ours.region, 2 * _SAME_GROUND * clearance + 10 * SKIN)
    return len(ours.rings) == len(theirs.rings) and bool(near.covers(theirs.region))
