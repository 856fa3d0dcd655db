"""Placement: where to post the defenders, how many it takes, and how many are missing."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.ground import Ground
from ra_defense.cordons.seal import Seal
from ra_defense.cordons.search.fewest_posts import clear_of_starts, fewest_posts, keep_out
from ra_defense.cordons.search.lower_bound import fewest_possible
from ra_defense.cordons.search.sources import Sources, away_from, starts_of
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats
from ra_defense.util.errors import InputError, of_kind
from ra_defense.util.text import named


@dataclass(frozen=True, eq=False)
class Placement:
    """The fewest posts found that seal the target from every start and entrance.

    `fewest_possible` is a lower bound: no seal has fewer posts, even with perfect robots.
    """

    scenario: Scenario
    seal: Seal
    fewest_possible: int

    @property
    def posts(self) -> Floats:
        return self.seal.posts

    @property
    def defenders_needed(self) -> int:
        return len(self.posts)

    @cached_property
    def manned(self) -> dict[int, int]:
        """The index of the defender for each post that has one, for the least total distance."""
        pairs = linear_sum_assignment(cdist(self.posts, starts_of(self.scenario.defenders)))
        return dict(np.transpose(pairs).tolist())

    @property
    def gaps(self) -> Floats:
        """The posts that the team is too small for."""
        return np.delete(self.posts, list(self.manned), axis=0)

    def starts(self) -> Floats:
        """Where each defender would start: on its post, or else out of the way. Then the gaps."""
        scenario = self.scenario
        ground = clear_of_starts(scenario, self.seal.ground, starts_of(scenario.attackers))
        starts = starts_of(scenario.defenders)
        starts[list(self.manned.values())] = self.posts[list(self.manned)]
        for spare in set(range(len(starts))) - set(self.manned.values()):
            if (cdist(starts[[spare]], self.posts) < ground.apart).any():
                others = np.delete(starts, spare, axis=0)
                room = away_from(others, ground.apart, ground.stands, surely=True)
                if room.rings:
                    starts[spare] = room.snap(starts[[spare]])[0]
        return np.vstack([starts, self.gaps])

    def to_json(self) -> dict[str, Any]:
        return {
            "posts": self.posts.tolist(),
            "defenders_needed": self.defenders_needed,
            "fewest_possible": self.fewest_possible,
            "missing": len(self.gaps),
            "gaps": self.gaps.tolist(),
        }


def place(scenario: Scenario) -> Placement:
    """The fewest posts found that seal the target. If there are none, an InputError says why."""
    of_kind(Scenario, scenario, "scenario")
    if not (scenario.attackers or scenario.entrances):
        raise InputError(
            f"{scenario.name}: posts seal the target from the attackers' starts and from "
            "`entrances`, and it has neither; add the places where tracked attackers can come in"
        )
    ground = Ground.of(scenario, scenario.defenders)
    if (seal := fewest_posts(scenario, ground, starts_of(scenario.attackers))) is None:
        raise InputError(
            f"{scenario.name}: no posts seal the target: {_why_no_posts(scenario, ground)}"
        )
    return Placement(scenario, seal, fewest_possible(scenario, len(seal.posts)))


def _why_no_posts(scenario: Scenario, ground: Ground) -> str:
    """The reason, in words, that no posts were found."""
    places = starts_of(scenario.attackers)
    if ground.widest <= 0:
        return (
            f"the capture radius of {scenario.capture_radius:g} m is too small for a standing "
            f"defender, as delay and pose error cost {scenario.capture_radius - ground.reach:.3g} m"
        )
    if not ground.stands.rings:
        return "the arena has no room for a defender to stand"
    entrances = Sources.of(scenario, ground, places).entrances
    starts = {attacker.name: shapely.Point(attacker.start[:2]) for attacker in scenario.attackers}
    for name, start in starts.items():
        if ground.goal.intersects(start):
            return f"{name} starts in it, at {_named(start)}"

    bare = _beyond_reach(ground)
    for source in (*starts.values(), *shapely.get_parts(entrances)):
        if bare.intersects(source):
            where = _named(source.intersection(bare))
            return f"no defender can stand near enough to the way in from {where}"

    bare = _beyond_reach(clear_of_starts(scenario, ground, places))
    rule = f"and a post must be {keep_out(scenario):g} m from every attacker's start"
    for name, start in starts.items():
        if bare.intersects(start):
            return f"{name} starts too near it, at {_named(start)}, {rule}"
    if bare.intersects(entrances):
        return f"the entrance at {_named(entrances.intersection(bare))} is too near it, {rule}"
    return (
        f"none were found round {_named(ground.goal)} whose discs of {ground.widest:.3g} m close "
        f"every way, as bodies have to stand {ground.apart:.3g} m apart, {rule}"
    )


def _beyond_reach(ground: Ground) -> BaseGeometry:
    """What would still be open to the goal with a post in every place that can have one."""
    return ground.inside(ground.stands.region.buffer(ground.widest))


def _named(place: BaseGeometry) -> str:
    return named(place.point_on_surface().coords[0])
