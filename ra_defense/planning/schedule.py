"""The schedule by which formations take turns to be tried. All would not fit in one period."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ra_defense.cordons.catalogue import FormationCatalogue
from ra_defense.cordons.formation import Formation, Role
from ra_defense.pairwise.selector import Choice, StrategySelector
from ra_defense.pairwise.strategy import FixedOption, Post
from ra_defense.planning.allocation import Coalition
from ra_defense.planning.outcomes import PairEvaluator, PairGraph
from ra_defense.planning.snapshot import Snapshot
from ra_defense.planning.turn import Turn
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.separation import separation
from ra_defense.util.arrays import Floats, length, some

_INTERVAL = 0.049  # seconds, between two formations
_DOORS = 4  # of those that pairs are guaranteed by


class FormationSchedule:
    """The order in which one game's formations are tried, one at a time."""

    def __init__(self, evaluator: PairEvaluator, catalogue: FormationCatalogue | None) -> None:
        scenario = evaluator.scenario
        self._evaluator, self._catalogue = evaluator, catalogue
        self._team = np.array([defender.teams_up for defender in scenario.defenders])
        # How far a defender's post must be from the body of each teammate.
        berths = separation(scenario).berth[:, len(scenario.attackers) :]
        self._berths = berths.max(axis=0) + 2 * scenario.pose_error
        self._tried_at = -np.inf
        self._posts: dict[tuple[str, Post | None], Formation] = {}
        self._round: Iterator[Formation] = iter(())
        self._repairing: Iterator[Formation | None] = iter(())
        self._repaired: list[Formation] = []

    def due(
        self, snapshot: Snapshot, graph: PairGraph, turn: Turn, *, is_sealed: bool
    ) -> Iterator[Formation]:
        """The formations to try in this period. Each is found only when it is asked for.

        The cordon of the places where the defenders stand is slow to find, and is no use if those
        are the seal's posts.
        """
        catalogue = self._catalogue
        if turn.thorough:
            yield from self._all(graph)
            if catalogue and not is_sealed:
                centres = snapshot.centres[snapshot.present & self._team]
                standing = catalogue.standing(centres, snapshot.attackers[snapshot.opposed])
                yield from filter(None, [standing])
            return
        if turn.has_newcomer and catalogue and catalogue.home:
            yield catalogue.home  # before its defenders are sent off their posts
        if turn.tries_a_formation and snapshot.now - self._tried_at >= _INTERVAL:
            self._tried_at = snapshot.now
            if formation := next(self._repairing, None):
                self._repaired.append(formation)
            if formation := formation or next(self._round, None):
                yield formation
            else:
                self._round = self._all(graph)

    def queue_repair(self, snapshot: Snapshot, coalition: Coalition) -> None:
        """If a member of a cordon has just failed on its post, queue ways to close the cordon
        beside its body, since no other defender can stand there.
        """
        seal, catalogue = coalition.formation.seal, self._catalogue
        for role, row in enumerate(coalition.rows):
            if snapshot.present[row] or not (catalogue and seal and some(coalition.covered)):
                continue
            body, gap = snapshot.centres[row], self._berths[row] + snapshot.drift[row]
            if length(body - coalition.formation.roles[role].place) < gap:
                attackers = snapshot.attackers[coalition.assigned]
                self._repairing = catalogue.repaired(seal, role, body, 1.05 * gap, attackers)
                self._repaired = []

    def _all(self, graph: PairGraph) -> Iterator[Formation]:
        """Single posts, then repaired cordons, and then the catalogue's formations."""
        choices = list(self._evaluator.lone_posts)
        rows, columns = np.nonzero(graph.guaranteed & (graph.options > 0))
        chosen = np.array([graph.kinds[rows, columns], graph.options[rows, columns]])
        _, first, counts = np.unique(chosen, axis=1, return_index=True, return_counts=True)
        for at in first[(-counts).argsort(kind="stable")[:_DOORS]]:
            choices.append(graph.choice(rows[at], columns[at]))
        yield from dict.fromkeys(self._single_post(c) for c in choices if c.strategy.parks)
        yield from self._repaired
        yield from self._catalogue.formations if self._catalogue else ()

    def _single_post(self, choice: Choice) -> Formation:
        """The formation of one defender on a post, which stops all that it beats there."""
        if (key := (choice.name, choice.post)) not in self._posts:
            place: Floats = np.array(choice.post[:2] if choice.post else (np.nan, np.nan))
            role = Role(partial(self._same_post, *key), place)
            self._posts[key] = Formation((role,), stationary=True)
        return self._posts[key]

    def _same_post(self, name: str, post: Post | None, *pair: Robot) -> StrategySelector | None:
        """A pair's strategy of that name, held to that post, if it has both."""
        strategy = self._evaluator.selector(*pair).by_name.get(name)
        if strategy is None or (post and post not in strategy.posts):
            return None
        option = strategy.posts.index(post) if post else 0
        return StrategySelector({name: FixedOption(strategy, option)})
