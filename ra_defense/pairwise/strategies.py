"""The strategy for each pair of robots."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from ra_defense.errors import InputError
from ra_defense.files.cache import fingerprint
from ra_defense.pairwise.complaints import complaints
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji import build as hji
from ra_defense.pairwise.hji.shelf import Shelf
from ra_defense.pairwise.near import build as near
from ra_defense.pairwise.order import Builder, Order
from ra_defense.pairwise.path import build as path
from ra_defense.pairwise.posts import build as posts
from ra_defense.pairwise.repertoire import Repertoire, heading_price
from ra_defense.pairwise.strategy import PairStrategy
from ra_defense.pairwise.tactic import Tactic
from ra_defense.world.robot import Method, Robot, kinds
from ra_defense.world.scenario import Scenario

METHODS: dict[str, Builder] = {
    "hji": hji.build,
    "near": near.build,
    "path": path.build,
    "posts": posts.build,
}
"""`auto` has them all, in this order. Posts are last, as a post holds only one body."""

StrategyFor = Callable[[Robot, Robot], PairStrategy]
"""From a defender and an attacker to their strategy. Robots of one kind must get the same."""

_log = logging.getLogger(__name__)


class Strategies:
    """The scenario's strategy for each pair, built on first need and shared between like pairs.

    `table` names a file from `ra-defense solve` to use instead of the cache. `custom` makes a
    strategy of one's own for each distinct game, in place of the built-in ones.
    """

    def __init__(
        self,
        scenario: Scenario,
        table: str | Path | None = None,
        custom: Callable[[PairGame], PairStrategy] | None = None,
    ) -> None:
        self.scenario = scenario
        games = [
            PairGame.between(scenario, defender, attacker)
            for defender, attacker in self._pairs(scenario.defenders)
            if defender.method is not Method.PATH
        ]
        self._shelf = Shelf(games, scenario.grid, Path(table) if table else None)
        self.tables = self._shelf.tables
        self._custom = custom
        self._built: dict[object, PairStrategy] = {}
        self._tactics: dict[object, list[Tactic]] = {}
        self._said: set[str] = set()

    def __call__(self, defender: Robot, attacker: Robot) -> PairStrategy:
        key = _key(defender, attacker)
        if key not in self._built:
            self._built[key] = self._build(defender, attacker)
        return self._built[key]

    def prepare(self, defenders: Sequence[Robot]) -> None:
        """Solve or load now all that these defenders could need."""
        for pair in self._pairs(defenders):
            self(*pair)

    def prepare_steering(self) -> None:
        """Build now what the strategies so far need only to steer, so that no period waits."""
        for tactics in self._tactics.values():
            for tactic in tactics:
                tactic.prepare_steering()

    def signature(self, defender: Robot) -> str:
        """Equal in two processes only if this defender's strategies are the same in both."""
        self.prepare([defender])
        found = (self._tactics.get(_key(*pair), ()) for pair in self._pairs([defender]))
        return fingerprint(sorted(tactic.signature for tactics in found for tactic in tactics))

    def _build(self, defender: Robot, attacker: Robot) -> PairStrategy:
        scenario = self.scenario
        game = PairGame.between(scenario, defender, attacker)
        for robot, space in ((defender, game.defender_space), (attacker, game.attacker_space)):
            if not space.rings:
                raise InputError(
                    f"{scenario.name}: {robot.name} has no room to move, given its radius and, "
                    "for a defender, its lookahead, its inertia, the latency and the pose error"
                )
        if self._custom:
            return self._custom(game)
        alone = defender.method is not Method.AUTO
        order = Order(scenario, defender, game, self._shelf, alone)
        builders = [METHODS[defender.method.value]] if alone else METHODS.values()
        tactics = {name: tactic for build in builders for name, tactic in build(order).items()}
        self._tactics[_key(defender, attacker)] = list(tactics.values())
        repertoire = Repertoire(tactics, heading_price(defender, attacker))
        if not alone:
            _log.info(
                "for pairs like %s and %s: %s", defender.name, attacker.name, ", ".join(tactics)
            )
        for message in complaints(scenario, defender, attacker, repertoire):
            if message not in self._said:
                self._said.add(message)
                _log.warning("%s", message)
        return next(iter(tactics.values())) if len(tactics) == 1 else repertoire

    def _pairs(self, defenders: Sequence[Robot]) -> list[tuple[Robot, Robot]]:
        """One of each kind."""
        attackers = self.scenario.attackers
        return [
            (defenders[rows[0]], attackers[columns[0]])
            for rows in kinds(defenders)
            for columns in kinds(attackers)
        ]


def _key(defender: Robot, attacker: Robot) -> object:
    return defender.method, defender.build, attacker.build
