"""Placement: where to post the defenders, how many it takes, and how many are missing."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ra_defense.cordons.ground import Ground
from ra_defense.cordons.no_posts import smallest_change, why_no_posts
from ra_defense.cordons.seal import Seal
from ra_defense.cordons.search.fewest_posts import clear_of_starts, fewest_posts
from ra_defense.cordons.search.lower_bound import fewest_possible
from ra_defense.cordons.search.sources import away_from, starts_of
from ra_defense.geometry.free_space import polygons
from ra_defense.scenario.coverage import Coverage, coverage
from ra_defense.scenario.intruders import rooms_with
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats
from ra_defense.util.errors import InputError, of_kind

FAR_FROM_TARGET = 8.0
"""Metres. Unless a scenario has entrances, an attacker is expected from anywhere beyond this."""


@dataclass(frozen=True, eq=False)
class Placement:
    """The fewest posts found that seal the target from every start and entrance.

    `fewest_possible` is a lower bound: no seal has fewer posts, even with perfect robots.
    """

    scenario: Scenario
    seal: Seal
    fewest_possible: int

    @cached_property
    def unguarded_start(self) -> Floats | None:
        """A place far from the target from which these posts would stop nobody, if there is one.

        Far is as far as the nearest listed attacker, or `FAR_FROM_TARGET` if that is less. With
        entrances there is none, since those say where attackers come from.
        """
        scenario = self.scenario
        if scenario.entrances:
            return None
        listed = scenario.target.distance(shapely.multipoints(starts_of(scenario.attackers)))
        far = self.seal.inside.difference(scenario.target.buffer(min(listed, FAR_FROM_TARGET)))
        rooms = polygons(
            far.intersection(rooms_with(self.seal.ground.goal, self.seal.ground.space))
        )
        if not rooms:
            return None
        return np.array(max(rooms, key=lambda room: room.area).point_on_surface().coords[0])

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

    @cached_property
    def coverage(self) -> Coverage | None:
        """What the lidars would see with a defender on every post, if there are any."""
        return coverage(self.scenario, self.starts())

    def to_json(self) -> dict[str, Any]:
        return {
            "posts": self.posts.tolist(),
            "defenders_needed": self.defenders_needed,
            "fewest_possible": self.fewest_possible,
            "missing": len(self.gaps),
            "gaps": self.gaps.tolist(),
            **({"in_sight": self.coverage.to_json()} if self.coverage else {}),
        }


def place(scenario: Scenario) -> Placement:
    """The fewest posts found that seal the target. If there are none, an InputError says why."""
    seal = find_seal(of_kind(Scenario, scenario, "scenario"))
    return Placement(scenario, seal, fewest_possible(scenario, len(seal.posts)))


def find_seal(scenario: Scenario) -> Seal:
    """The seal of `place`, without the proof of its lower bound."""
    if not (scenario.attackers or scenario.entrances):
        raise InputError(
            f"{scenario.name}: posts seal the target from the attackers' starts and from "
            "`entrances`, and it has neither; add the places where tracked attackers can come in"
        )
    ground = Ground.of(scenario, scenario.defenders)
    if (seal := fewest_posts(scenario, ground, starts_of(scenario.attackers))) is None:
        raise InputError(
            f"{scenario.name}: no posts seal the target: {why_no_posts(scenario, ground)}. "
            f"{smallest_change(scenario, ground)}"
        )
    return seal
