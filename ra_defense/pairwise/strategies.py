"""Choosing and building the strategy for each pair of robots."""

import logging
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

from ra_defense.errors import InputError
from ra_defense.files.cache import fingerprint
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.resolution import advice, default_points, shortfall
from ra_defense.pairwise.hji.store import TableFile, cached_table, table_key
from ra_defense.pairwise.hji.strategy import HjiStrategy
from ra_defense.pairwise.hji.table import Table
from ra_defense.pairwise.hji.thin_target import overlooks_a_sliver
from ra_defense.pairwise.path.barriers import cached_barriers
from ra_defense.pairwise.path.strategy import PathStrategy
from ra_defense.pairwise.strategy import PairStrategy
from ra_defense.world.roadmap import roadmap
from ra_defense.world.robot import Method, Robot, kinds
from ra_defense.world.scenario import Scenario

StrategyFor = Callable[[Robot, Robot], PairStrategy]
"""From a defender and an attacker to their strategy. Robots of one kind must get the same."""

_log = logging.getLogger(__name__)


class Strategies:
    """The scenario's strategy for each pair, built on first need and shared between like pairs.

    `table` names a file from `ra-defense solve` to use instead of the cache. `custom` makes a
    strategy of one's own for each distinct game, in place of HJI and path defense.
    """

    def __init__(
        self,
        scenario: Scenario,
        table: str | Path | None = None,
        custom: Callable[[PairGame], PairStrategy] | None = None,
    ) -> None:
        self.scenario = scenario
        self.tables: dict[str, Table] = {}
        self._file = TableFile(Path(table)) if table else None
        self._custom = custom
        self._built: dict[object, PairStrategy] = {}
        self._said: set[str] = set()
        # Checked here, or `auto` could pass over a wrong file in silence.
        if self._file and self._table_games and not any(map(self._file.holds, self._table_games)):
            self._file.refuse_unless_empty()

    def __call__(self, defender: Robot, attacker: Robot) -> PairStrategy:
        key = (defender.method, defender.build, attacker.build)
        if key not in self._built:
            self._built[key] = self._build(defender, attacker)
        return self._built[key]

    def prepare(self, defenders: Sequence[Robot]) -> None:
        """Solve or load now all that these defenders could need."""
        for defender in _one_of_each_kind(defenders):
            for attacker in _one_of_each_kind(self.scenario.attackers):
                self(defender, attacker)

    def prepare_steering(self) -> None:
        """Build now what the strategies so far need only to steer, so that no period waits."""
        for strategy in self._built.values():
            if isinstance(strategy, HjiStrategy):
                roadmap(strategy.game.defender_space)

    def signature(self, defender: Robot) -> str:
        """Equal in two processes only if this defender's strategies are the same in both."""
        parts = []
        for attacker in _one_of_each_kind(self.scenario.attackers):
            strategy = self(defender, attacker)
            if isinstance(strategy, HjiStrategy):
                parts.append(f"{strategy.game.digest}/hji/{strategy.table.points}")
            elif isinstance(strategy, PathStrategy):
                marched = "/marched" if strategy.paths.fields else ""
                parts.append(f"{strategy.game.digest}/path/{self.scenario.anchors}{marched}")
        return fingerprint(sorted(parts))

    def _build(self, defender: Robot, attacker: Robot) -> PairStrategy:
        game = PairGame.between(self.scenario, defender, attacker)
        for robot, space in ((defender, game.defender_space), (attacker, game.attacker_space)):
            if not space.rings:
                raise InputError(
                    f"{self.scenario.name}: {robot.name} has no room to move, given its radius "
                    "and, for a defender, its lookahead, the latency and the pose error"
                )
        if self._custom:
            return self._custom(game)
        pair = f"{defender.name} against {attacker.name}"
        if defender.radius + attacker.radius >= self.scenario.capture_radius:
            self._warn(f"{pair}: their bodies collide before they are within the capture radius")
        strategy: HjiStrategy | PathStrategy
        if (table := self._table(game, defender.method, pair)) is not None:
            strategy = HjiStrategy(game, table)
        else:
            barriers = cached_barriers(game, self.scenario.anchors)
            strategy = PathStrategy(game, barriers, self.scenario.distances)
            if game.speed_ratio < 1:
                self._warn(
                    f"{pair}: no path guarantee, because the defender is slower "
                    f"({game.defender_speed:.3g} m/s against {game.attacker_speed:.3g})"
                )
                return strategy
        if strategy.margin >= game.capture_radius:
            self._warn(
                f"{pair}: the margin of {strategy.margin:.3g} m leaves nothing of the capture "
                "radius to promise with; lower the period, latency or pose error"
            )
        elif isinstance(strategy, PathStrategy) and strategy.paths.count == 0:
            self._warn(f"{pair}: no path that the defender can hold shields the whole target")
        return strategy

    def _table(self, game: PairGame, method: Method, pair: str) -> Table | None:
        """The game's table, or None for path defense."""
        if method is Method.PATH:
            return None
        key = table_key(game)
        if self._file and self._file.holds(game):
            table = self._file.table(game)
            if overlooks_a_sliver(table, game):
                self._warn(
                    "the named table overlooks a sliver of the target beside a wall, so one is "
                    "solved in its place; run `ra-defense solve` again"
                )
                table = cached_table(game, table.points)
        else:
            points = self.scenario.grid or default_points(game, len(self._table_games))
            if method is Method.AUTO and not self.scenario.grid:
                # A coarse table is still better than no guarantee, which is what a slower one gets.
                if game.speed_ratio >= 1 and (reason := shortfall(game, points)):
                    _log.info("%s: path defense, as a table of %d points is all that is affordable "
                              "and %s", pair, points, reason)  # fmt: skip
                    return None
                _log.info("%s: HJI at %d points", pair, points)
            if self._file:
                raise self._file.mismatch()
            table = self.tables.get(key) or cached_table(game, points)
        if reason := shortfall(game, table.points):
            self._warn(
                f"the grid of {table.points} points is too coarse to promise much: {reason}; "
                + advice(game, table.points)
            )
        return self.tables.setdefault(key, table)

    @cached_property
    def _table_games(self) -> list[PairGame]:
        """One game for each table that the scenario could need."""
        scenario = self.scenario
        games = (
            PairGame.between(scenario, defender, attacker)
            for defender in _one_of_each_kind(scenario.defenders)
            for attacker in _one_of_each_kind(scenario.attackers)
            if defender.method is not Method.PATH
        )
        return list({game.digest: game for game in games}.values())

    def _warn(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            _log.warning("%s", message)


def _one_of_each_kind(robots: Sequence[Robot]) -> list[Robot]:
    return [robots[members[0]] for members in kinds(robots)]
