"""A scenario's tables in memory, each fetched once: from the named file, or the disk cache.

A file from an earlier release may hold a game as that release set it up. It still opens: today's
game is solved on the same grid, with a warning.
"""

import copy
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.resolution import default_points, shortfall
from ra_defense.pairwise.hji.store import TableFile, cached_table, table_key
from ra_defense.pairwise.hji.table import ValueTable
from ra_defense.pairwise.hji.thin_target import overlooks_a_sliver
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario

_log = logging.getLogger(__name__)


class OutdatedGame(NamedTuple):
    """A game as an earlier release set it up, and the one that takes its place.

    `cause` completes "the named table was solved ...".
    """

    game: PairGame
    successor: PairGame
    cause: str


class TableCache:
    """The tables that one scenario uses, by key, and the choice of their grids.

    `games` are those that need a table of the whole arena. They share one budget of solving time.
    Where the file has an `outdated` game in place of one of them, that one is solved on its grid.
    A file is for another scenario if it has none of those, nor any of the `windows`.
    """

    def __init__(
        self,
        games: Sequence[PairGame],
        grid: int | None,
        path: Path | None,
        outdated: Sequence[OutdatedGame] = (),
        windows: Iterable[PairGame] = (),
    ) -> None:
        self.tables: dict[str, ValueTable] = {}
        self._count = len({game.digest for game in games})
        self._grid, self._optional = grid, False
        self._file = file = TableFile(path) if path else None
        self._renewed = _renewed(file, outdated) if file else {}
        is_in_doubt = games and not self._renewed
        if (
            file
            and is_in_doubt
            and not (file.is_empty or any(map(file.holds, chain(games, windows))))
        ):
            raise file.mismatch()

    def annex(self, count: int) -> "TableCache":
        """A cache for `count` times as many further games, with a time budget of their own.

        Their tables join these, and a named file need not have them.
        """
        annex = copy.copy(self)
        annex._count, annex._optional = count * self._count, True
        return annex

    def points(self, game: PairGame) -> int:
        """The number of nodes along the longer side of a game's table, once that is solved."""
        if self._file and self._file.holds(game):
            return self._file.table(game).points
        return self._renewed.get(game.digest) or self._grid or default_points(game, self._count)

    def is_chosen(self, game: PairGame) -> bool:
        """Whether the user has asked for a game's table, by a grid or in a file."""
        in_file = self._file and (game.digest in self._renewed or self._file.holds(game))
        return bool(self._grid or in_file)

    def whole(self, game: PairGame, *, alone: bool) -> ValueTable:
        """The table of the whole arena, which a named file must have.

        The exception is one that `solve` has ever left out: a coarse one for `auto`, where path
        defense applies. `alone` says that the defender has no other strategy.
        """
        if self._file and not (
            self._optional or game.digest in self._renewed or self._file.holds(game)
        ):
            coarse = not (alone or self._grid) and shortfall(game, self.points(game))
            if not (coarse and game.speed_ratio >= 1):
                raise self._file.mismatch()
        return self.table(game)

    def table(self, game: PairGame) -> ValueTable:
        """The table of any game, fetched or solved when it is first asked for."""
        if (key := table_key(game)) not in self.tables:
            self.tables[key] = self._fetch(game)
        return self.tables[key]

    def _fetch(self, game: PairGame) -> ValueTable:
        if not (self._file and self._file.holds(game)):
            return cached_table(game, self.points(game))
        if not overlooks_a_sliver(table := self._file.table(game), game):
            return table
        _log.warning(
            "the named table overlooks a sliver of the target beside a wall, so one is "
            "solved in its place; run `ra-defense solve` again"
        )
        return cached_table(game, table.points)


def _renewed(file: TableFile, outdated: Sequence[OutdatedGame]) -> dict[str, int]:
    """The grid's points, by digest, for each game that the file has only as it used to be."""
    found = [old for old in outdated if not file.holds(old.successor) and file.holds(old.game)]
    if found:
        _log.warning(
            "the named table was solved %s, so one is solved in its place; "
            "run `ra-defense solve` again",
            " and ".join(dict.fromkeys(old.cause for old in found)),
        )
    return {old.successor.digest: file.table(old.game).points for old in found}


def outdated_games(scenario: Scenario, defender: Robot, attacker: Robot) -> Iterator[OutdatedGame]:
    """Yield each form that an earlier release gave this pair's game."""
    game = PairGame.between(scenario, defender, attacker)
    if defender.former_figures or attacker.former_figures:
        yield OutdatedGame(
            PairGame.between(scenario, _former(defender), _former(attacker)),
            game.as_chase,
            "for a model's former figures, which left out the limit on each wheel's speed",
        )
    if game.has_thin_walls:
        yield OutdatedGame(game, game.as_chase, "for walls that the pose error can reach through")


def _former(robot: Robot) -> Robot:
    return replace(robot, **dict(robot.former_figures))
