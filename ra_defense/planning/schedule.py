"""Which schemes to try in this period. All at once would not fit into one."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ra_defense.cordons.catalogue import Library
from ra_defense.cordons.formation import Duty, Scheme
from ra_defense.pairwise.selector import Play, Repertoire
from ra_defense.pairwise.strategy import Option, Post
from ra_defense.planning.coalitions import Coalition
from ra_defense.planning.deconfliction import Edges
from ra_defense.planning.outcomes import Matchups
from ra_defense.planning.snapshot import Scene
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, some

_INTERVAL = 0.049  # seconds, between two schemes
_DOORS = 4  # of those that pairs are promised by


class Agenda:
    """It is `thorough` in a period in which more pairs can be played than ever before, as at the
    start. Otherwise the schemes take turns.
    """

    def __init__(self, scenario: Scenario, matchups: Matchups, library: Library | None) -> None:
        self.thorough = False
        self._matchups, self._library = matchups, library
        self._team = np.array([defender.teams_up for defender in scenario.defenders])
        self._most_usable, self._last = 0, -np.inf
        self._posts: dict[tuple[str, Post | None], Scheme] = {}
        self._round: Iterator[Scheme] = iter(())
        self._mending: Iterator[Scheme | None] = iter(())
        self._mended: list[Scheme] = []
        self._standing: list[Scheme | None] = []
        self._known: Flags = np.zeros(len(scenario.attackers), bool)
        self._known_before = self._known

    def begin(self, scene: Scene) -> None:
        self.thorough = scene.choices > self._most_usable
        self._most_usable = max(scene.choices, self._most_usable)
        self._standing = []
        self._known, self._known_before = scene.opposed, self._known

    def due(self, scene: Scene, edges: Edges) -> Iterator[Scheme]:
        newcomer = some(self._known & ~self._known_before)
        if newcomer and not self.thorough and self._library and self._library.home:
            yield self._library.home  # before its defenders are sent off their posts
        if self.thorough:
            yield from self._everything(edges)
            if self._library and not self._standing:
                centres = scene.centres[scene.present & self._team]
                runners = scene.attackers[scene.opposed]
                self._standing = [self._library.standing(centres, runners)]
            yield from filter(None, self._standing)
        elif scene.now - self._last >= _INTERVAL:
            self._last = scene.now
            if scheme := next(self._mending, None):
                self._mended.append(scheme)
            if scheme := scheme or next(self._round, None):
                yield scheme
            else:
                self._round = self._everything(edges)

    def mend(self, scene: Scene, coalition: Coalition, duty: int, gap: float) -> None:
        """Look for a way to close a cordon beside the body of a member that has failed."""
        if self._library and (seal := coalition.scheme.seal):
            body, runners = scene.centres[coalition.rows[duty]], scene.attackers[coalition.charges]
            self._mending, self._mended = self._library.mended(seal, duty, body, gap, runners), []

    def _everything(self, edges: Edges) -> Iterator[Scheme]:
        matchups = self._matchups
        plays = list(matchups.lone_posts)
        rows, columns = np.nonzero(edges.guaranteed & (edges.plays > 0))
        chosen = np.array([matchups.kind[rows, columns], edges.plays[rows, columns]])
        _, first, counts = np.unique(chosen, axis=1, return_index=True, return_counts=True)
        for at in first[(-counts).argsort(kind="stable")[:_DOORS]]:
            plays.append(matchups.play(rows[at], columns[at], chosen.item(1, at)))
        yield from dict.fromkeys(self._one_post(play) for play in plays if play.tactic.parks)
        yield from self._mended
        yield from self._library.schemes if self._library else ()

    def _one_post(self, play: Play) -> Scheme:
        """A defender that wins by a post stops every attacker that it gets there before."""
        if (key := (play.name, play.post)) not in self._posts:
            place: Floats = np.array(play.post[:2] if play.post else (np.nan, np.nan))
            self._posts[key] = Scheme((Duty(partial(self._same_post, key), place),), crowd=True)
        return self._posts[key]

    def _same_post(self, key: tuple[str, Post | None], *pair: Robot) -> Repertoire | None:
        name, post = key
        tactic = self._matchups.repertoire(*pair).tactics.get(name)
        if tactic is None or (post and post not in tactic.posts):
            return None
        return Repertoire({name: Option(tactic, tactic.posts.index(post) if post else 0)})
