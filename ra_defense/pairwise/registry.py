"""The registry of the built-in methods, and `Strategies`, which builds them for each pair.

To add a strategy, subclass `Strategy` (strategy.py), write a function that builds it from a
`BuildContext` (build_context.py), and give that function a line in `METHODS`. The planner and the
controllers then use it under `method: auto`.
"""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from ra_defense.pairwise.build_context import BuildContext, Builder
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji import approach
from ra_defense.pairwise.hji import strategy as hji
from ra_defense.pairwise.hji.near import WindowGame
from ra_defense.pairwise.hji.table_cache import TableCache, outdated_games
from ra_defense.pairwise.path import strategy as path
from ra_defense.pairwise.posts import build as posts
from ra_defense.pairwise.selector import StrategySelector, heading_margin
from ra_defense.pairwise.strategy import PairStrategy, Strategy
from ra_defense.pairwise.target_parts import target_parts
from ra_defense.pairwise.warnings import for_pairs_like, pair_warnings
from ra_defense.scenario.robot import Method, Robot, kinds, pair_kind
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.cache import fingerprint
from ra_defense.util.errors import InputError, of_kind, path_of
from ra_defense.util.progress import ProgressMeter

METHODS: dict[str, Builder] = {
    "hji": hji.build,
    "near": approach.build,
    "path": path.build,
    "posts": posts.build,
}
"""The builders. `auto` has them all, in this order. Posts are last, as each holds only one body."""

StrategyFor = Callable[[Robot, Robot], PairStrategy]
"""From a defender and an attacker to their strategy. Robots of one kind must get the same."""

_log = logging.getLogger(__name__)


class Strategies:
    """The scenario's strategy for each pair, built on first need and shared between like pairs.

    `table` names a file from `ra-defense solve` to use instead of the cache. `custom` makes a
    strategy of one's own for each distinct game, in place of the built-in ones.

    The defenders of the `team` may also work together, and `parts` are the games into which they
    can divide the target.
    """

    def __init__(
        self,
        scenario: Scenario,
        table: str | Path | None = None,
        custom: Callable[[PairGame], PairStrategy] | None = None,
    ) -> None:
        self.scenario = of_kind(Scenario, scenario, "scenario")
        if not (custom is None or callable(custom)):
            raise InputError(f"custom must be a function of a PairGame, not {custom!r}")
        pairs = self._pairs([d for d in scenario.defenders if d.method is not Method.PATH])
        self.team = [d for d in scenario.defenders if d.teams_up and not custom]
        self.parts = target_parts(scenario, len(self.team))
        self._table_cache = TableCache(
            [PairGame.between(scenario, *pair).as_chase for pair in pairs],
            scenario.grid,
            path_of(table, "table") if table else None,
            [old for pair in pairs for old in outdated_games(scenario, *pair)],
            (
                WindowGame.of(PairGame.between(part, *pair).as_chase)
                for part in (scenario, *self.parts)
                for pair in pairs
            ),
        )
        self.tables = self._table_cache.tables
        self._custom = custom
        self._for_parts: dict[object, StrategySelector] = {}
        self._built: dict[object, PairStrategy] = {}
        self._built_in: dict[object, list[Strategy]] = {}
        self._said: set[str] = set()

    def __call__(self, defender: Robot, attacker: Robot) -> PairStrategy:
        key = pair_kind(defender, attacker)
        if key not in self._built:
            with ProgressMeter("preparing the strategies"):
                self._built[key] = self._build(defender, attacker)
        return self._built[key]

    def for_part(self, index: int, defender: Robot, attacker: Robot) -> StrategySelector:
        """What `auto` has for guarding one of the `parts` alone."""
        if (key := (index, pair_kind(defender, attacker))) not in self._for_parts:
            part, tables = self.parts[index], self._table_cache.annex(len(self.parts))
            game = PairGame.between(part, defender, attacker)
            built = _build_all(BuildContext(part, defender, game, tables, alone=False))
            for strategy in built.values():
                strategy.defended = part.target
            self._built_in.setdefault(key[1], []).extend(built.values())
            self._for_parts[key] = StrategySelector(built, heading_margin(defender, attacker))
        return self._for_parts[key]

    def prepare(self, defenders: Sequence[Robot]) -> None:
        """Solve or load now all that these defenders could need."""
        for pair in self._pairs(defenders):
            self(*pair)
            for index in range(len(self.parts) if pair[0].teams_up else 0):
                self.for_part(index, *pair)

    def prepare_steering(self) -> None:
        """Build now what the strategies so far need only to steer, so that no period waits."""
        for built in self._built_in.values():
            for strategy in built:
                strategy.prepare_steering()

    def signature(self, defender: Robot) -> str:
        """Equal in two processes only if this defender's strategies are the same in both."""
        self.prepare([defender])
        found = (self._built_in.get(pair_kind(*pair), ()) for pair in self._pairs([defender]))
        return fingerprint(sorted(strategy.signature for built in found for strategy in built))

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
        built = _build_all(BuildContext(scenario, defender, game, self._table_cache, alone))
        self._built_in.setdefault(pair_kind(defender, attacker), []).extend(built.values())
        selector = StrategySelector(built, heading_margin(defender, attacker))
        if not alone:
            _log.info("%s: %s", for_pairs_like(scenario, defender, attacker), ", ".join(built))
        for message in pair_warnings(scenario, defender, attacker, selector):
            if message not in self._said:
                self._said.add(message)
                _log.warning("%s", message)
        return next(iter(built.values())) if len(built) == 1 else selector

    def _pairs(self, defenders: Sequence[Robot]) -> list[tuple[Robot, Robot]]:
        """One of each kind."""
        attackers = self.scenario.possible_attackers
        return [
            (defenders[rows[0]], attackers[columns[0]])
            for rows in kinds(defenders)
            for columns in kinds(attackers)
        ]


def scenario_of(strategies: object) -> Scenario:
    """That of a `Strategies`, or of whatever stands in for one."""
    if not isinstance(scenario := getattr(strategies, "scenario", None), Scenario):
        raise InputError(f"strategies must be a Strategies, not a {type(strategies).__name__}")
    return scenario


def _build_all(context: BuildContext) -> dict[str, Strategy]:
    builders = [METHODS[context.defender.method.value]] if context.alone else METHODS.values()
    return {name: strategy for build in builders for name, strategy in build(context).items()}
