"""The catalogue of formations that a scenario's defenders can choose from."""

from collections.abc import Iterator
from functools import cached_property, lru_cache, partial

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.formation import Formation, Role
from ra_defense.cordons.gate import gate_strategy
from ra_defense.cordons.ground import Ground, game_between
from ra_defense.cordons.seal import Seal
from ra_defense.cordons.search.sources import Sources
from ra_defense.cordons.ways import Way, ways_of
from ra_defense.geometry.terrain import SKIN
from ra_defense.pairwise.line_guard import LineGuard
from ra_defense.pairwise.posts.model import PostModel
from ra_defense.pairwise.registry import Strategies, StrategyFor
from ra_defense.pairwise.selector import StrategySelector
from ra_defense.pairwise.strategy import CORDON, STAND, Post, Strategy
from ra_defense.scenario.robot import Robot, kinds
from ra_defense.util.arrays import Floats, compass, length

MOST_POSTS = 8
"""The size of the largest cordon to drive to. Any number may stand in one from the start."""

MOST_LINES = 4
"""The most lines that one formation guards."""

_REPAIR_DIRECTIONS = compass(12)


class FormationCatalogue:
    """The formations open to a scenario's defenders. Each is built when it is first needed."""

    def __init__(self, strategies: Strategies) -> None:
        self._strategies, self._scenario = strategies, strategies.scenario
        self._team = strategies.team
        self._models: dict[object, PostModel] = {}

    def prepare(self) -> None:
        """Build now all that a planner could need, so that no period waits."""
        attackers, _ = self._scenario.possible_attackers, self.ways
        for rows in kinds(self._team):
            for columns in kinds(attackers):
                pair = self._team[rows[0]], attackers[columns[0]]
                self._model_of(*pair)
                for formation in self.formations:
                    for role in formation.roles:
                        role(*pair)

    @cached_property
    def ground(self) -> Ground:
        return Ground.of(self._scenario, self._team)

    @cached_property
    def home(self) -> Formation | None:
        """The cordon that seals the target from the entrances.

        It is the defenders' starts if those will do, or else the posts of `place` if the team can
        hold them all, or else the fewest for entrances alone. With a tracker and no entrances it is
        whatever the starts seal.
        """
        if not (self._scenario.is_open and self._can_seal):
            return None
        if not self._scenario.entrances:
            inside = Seal(self.ground, self._starts, self.ground.widest).inside
            outside = shapely.get_coordinates(self.ground.space.region.difference(inside))
            farthest = shapely.distance(inside, shapely.points(outside)).argsort()[-1:]
            return self.standing(self._starts, outside[farthest])
        from ra_defense.cordons.search.fewest_posts import fewest_posts  # noqa: PLC0415 - slow import

        ways_in = Sources.of(self._scenario, self.ground, self._attacker_starts[:0]).entrances
        seal = self._seal(self._starts, shapely.union_all([*self._scenario.entrances, ways_in]))
        seal = seal or fewest_posts(self._scenario, self.ground, self._attacker_starts)
        if not seal or len(seal.posts) > len(self._team):
            seal = fewest_posts(self._scenario, self.ground, self._attacker_starts[:0])
        return self._cordon(seal) if seal and len(seal.posts) else None

    @cached_property
    def ways(self) -> list[Way]:
        """The ways that the home cordon shuts, one for each of its roles."""
        if not (self.home and self.home.seal):
            return []
        has_spare = len(self._team) > len(self.home.roles)
        return ways_of(self._scenario, self.home.seal, alternates=has_spare)

    @cached_property
    def formations(self) -> list[Formation]:
        """All formations: cordons, the nearest to the target first, and then shared work."""
        found = [self.home, self.standing(self._starts, self._attacker_starts)]
        if len(self._team) > 1 or len(self._attacker_starts) > 1 or self._scenario.unlisted:
            from ra_defense.cordons.search import candidates  # noqa: PLC0415 - slow import

            if self._can_seal:
                most = min(len(self._team), MOST_POSTS)
                found += map(self._cordon, candidates.cordons(self.ground, most))
            if len(self._team) > 1 and not self.ground.goal.is_empty:
                most = min(len(self._team), MOST_LINES)
                found += map(self._cut, candidates.cuts(self.ground, most))
        return [formation for formation in (*found, self._parts()) if formation]

    def standing(self, centres: Floats, attackers: Floats) -> Formation | None:
        """The cordon that defenders at these places make, if it shuts out any of the attackers."""
        if not (self._can_seal and len(centres)):
            return None
        inside = Seal(self.ground, centres, self.ground.widest).inside
        attackers, _ = self.ground.space.snap(attackers)
        outside = attackers[~shapely.intersects_xy(inside, *attackers.T)]
        seal = self._seal(centres, shapely.multipoints(outside)) if len(outside) else None
        return self._cordon(seal) if seal else None

    def repaired(
        self, seal: Seal, index: int, body: Floats, gap: float, attackers: Floats
    ) -> Iterator[Formation | None]:
        """Try moving one post to a `gap` from a body that is in its way, a place at a time."""
        places, (attackers, _) = body + gap * _REPAIR_DIRECTIONS, self.ground.space.snap(attackers)
        for place in places[self.ground.stands.contains(places)]:
            posts = seal.posts.copy()
            posts[index] = place
            moved = Seal(self.ground, posts, self.ground.widest)
            yield self._cordon(moved) if moved.shuts_out(shapely.multipoints(attackers)) else None

    @property
    def _can_seal(self) -> bool:
        return self.ground.widest > 0 and not self.ground.goal.is_empty

    @property
    def _starts(self) -> Floats:
        return np.array([defender.start[:2] for defender in self._team])

    @property
    def _attacker_starts(self) -> Floats:
        return self._scenario.starts[: len(self._scenario.attackers), :2]

    def _seal(self, posts: Floats, sources: BaseGeometry) -> Seal | None:
        """The seal that these posts make against the sources, without spare posts, if they do."""
        seal = Seal(self.ground, posts, self.ground.widest)
        if not (seal.shuts_out(sources) and shapely.length(seal.gates).any()):
            return None
        return seal.pruned(sources)[0].tightened(sources)

    def _cordon(self, seal: Seal) -> Formation:
        """The formation with a role for each post of a seal."""

        def build(post: Post, lines: BaseGeometry, *pair: Robot) -> StrategySelector:
            gate = gate_strategy(self._model_of(*pair), post, lines, seal.inside)
            return StrategySelector({CORDON if gate.posts else STAND: gate})

        tolerance = self.ground.reach - seal.radius
        roles = (
            Role(partial(build, Post(place.item(0), place.item(1), tolerance), lines), place)
            for place, lines in zip(seal.posts, seal.gates, strict=True)
            if not lines.is_empty
        )
        return Formation(tuple(roles), True, seal.inside, seal)

    def _cut(self, lines: Floats) -> Formation:
        """The formation that guards some lines, each by a line guard or a post that spans it."""
        barrier = shapely.multilinestrings(lines).buffer(SKIN, cap_style="square")
        inside = self.ground.inside(barrier)

        def build(ends: Floats, *pair: Robot) -> StrategySelector | None:
            model = self._model_of(*pair)
            built: dict[str, Strategy] = {}
            if (guard := LineGuard(model.game, ends, inside)).ceiling > guard.margin:
                built["sentry"] = guard
            place, _ = model.routes.snap(ends.mean(axis=0))
            if (tolerance := model.reach - length(ends - place).max()) > 0:
                post = Post(place.item(0), place.item(1), float(tolerance))
                built["door"] = gate_strategy(model, post, shapely.LineString(ends), inside)
            return StrategySelector(built) if built else None

        roles = (
            Role(partial(build, ends), ends.mean(axis=0), line=tuple(ends.ravel().tolist()))
            for ends in lines
        )
        return Formation(tuple(roles), False, inside)

    def _parts(self) -> Formation | None:
        """The formation with a defender for each part of the target, if that has parts."""
        roles = tuple(
            Role(partial(self._strategies.for_part, index), centre, part=index)
            for index, part in enumerate(self._strategies.parts)
            for centre in shapely.get_coordinates(part.target.centroid)
        )
        return Formation(roles, False) if roles else None

    def _model_of(self, defender: Robot, attacker: Robot) -> PostModel:
        if (key := (defender.build, attacker.speed)) not in self._models:
            game = game_between(self._scenario, defender, attacker)
            self._models[key] = PostModel(self._scenario, defender, game)
        return self._models[key]


def catalogue_of(strategies: StrategyFor) -> FormationCatalogue | None:
    """The catalogue that all games with these strategies share. Custom strategies have none."""
    return (
        _catalogue(strategies) if isinstance(strategies, Strategies) and strategies.team else None
    )


_catalogue = lru_cache(maxsize=2)(FormationCatalogue)
