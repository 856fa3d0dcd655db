"""Tables on disk: in the cache, or in a file that the user names."""

import contextlib
import logging
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import BinaryIO

from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.resolution import require_memory
from ra_defense.pairwise.hji.table import ValueTable
from ra_defense.pairwise.hji.thin_target import overlooks_a_sliver
from ra_defense.util.cache import cache_directory, cached, fingerprint
from ra_defense.util.errors import InputError
from ra_defense.util.storage import Arrays, read_arrays, write_arrays

# Raise this when the meaning of a table's values changes, and migrate named files.
_FORMAT_VERSION = 1
_SINCE_THEN = "knows_slivers"  # an array that no table of the first release has
_CACHE_NAME = re.compile(r"hji-(\w+)-\d+\.table")

_log = logging.getLogger(__name__)


def table_key(game: PairGame) -> str:
    """The fingerprint of all that a table depends on, but for its grid."""
    return fingerprint(_FORMAT_VERSION, game.digest)


def cached_table(game: PairGame, points: int) -> ValueTable:
    """The game's table from the disk cache, solved first if it is not there."""

    def compute() -> Arrays:
        table = _cached_under_old_key(game, points)
        if table is not None and not overlooks_a_sliver(table, game):
            return table.to_arrays()
        require_memory(game, points)
        from ra_defense.pairwise.hji.solver import solve  # noqa: PLC0415 - seldom needed

        _log.info("solving the table for speed ratio %.3g at %d points", game.speed_ratio, points)
        return solve(game, points).to_arrays()

    def outdated(arrays: Arrays) -> bool:
        return overlooks_a_sliver(ValueTable.from_arrays(arrays), game)

    return ValueTable.from_arrays(
        cached(f"hji-{table_key(game)}-{points}.table", compute, outdated, task="solving")
    )


def write_tables(file: BinaryIO, tables: Mapping[str, ValueTable]) -> None:
    """Save tables under their `table_key`."""
    write_arrays(
        file,
        {
            f"{key}/{name}": array
            for key, table in tables.items()
            for name, array in table.to_arrays().items()
        },
    )


class TableFile:
    """An open file of tables, from `write_tables` or from the cache."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._arrays = read_arrays(path)
        keys = [name.removesuffix("/values") for name in self._arrays if name.endswith("/values")]
        self._prefixes = {key: f"{key}/" for key in keys}
        if "name" in self._arrays:
            name = self._arrays["name"].tobytes().decode(errors="replace")
            self._prefixes.update(dict.fromkeys(_CACHE_NAME.findall(name), ""))
        self._found: dict[str, ValueTable | None] = {}

    def holds(self, game: PairGame) -> bool:
        """Whether the file has this game's table, under its key or that of an earlier release."""
        return self._find(game) is not None

    @property
    def is_empty(self) -> bool:
        return not self._arrays

    def table(self, game: PairGame) -> ValueTable:
        """The game's table. It is an InputError if the file has none."""
        if (table := self._find(game)) is None:
            raise self.mismatch()
        return table

    def mismatch(self) -> InputError:
        """The error for a file that was made for another game."""
        return InputError(
            f"{self._path}: the table was made for another game: the map, target, capture radius, "
            "speed ratio, robot sizes, inertia, latency or pose error differ; "
            "run `ra-defense solve` again"
        )

    def _find(self, game: PairGame) -> ValueTable | None:
        if (key := table_key(game)) not in self._found:
            if key in self._prefixes:
                self._found[key] = self._read(key)
            else:
                old = [
                    k for k, at in self._prefixes.items() if at + _SINCE_THEN not in self._arrays
                ]
                self._found[key] = _under_old_key(game, old, self._read)
        return self._found[key]

    def _read(self, key: str) -> ValueTable:
        prefix = self._prefixes[key]
        return ValueTable.from_arrays(
            {name.removeprefix(prefix): array for name, array in self._arrays.items()}
        )


def _cached_under_old_key(game: PairGame, points: int) -> ValueTable | None:
    with contextlib.suppress(InputError):  # a damaged one is solved again
        found = cache_directory().glob(f"hji-*-{points}.table")
        old = (path for path in found if _SINCE_THEN not in read_arrays(path, checked=False))
        paths = {key: path for path in old for key in _CACHE_NAME.findall(path.name)}
        return _under_old_key(game, paths, lambda key: TableFile(paths[key]).table(game))
    return None


def _under_old_key(
    game: PairGame, keys: Collection[str], read: Callable[[str], ValueTable]
) -> ValueTable | None:
    """The game's table, if one of `keys` is what the first release would have called it."""
    if keys and game.has_old_tables:
        from ra_defense.pairwise.hji.old_digests import covers, old_digests  # noqa: PLC0415 - slow

        for digest in old_digests(game):
            if (key := fingerprint(_FORMAT_VERSION, digest)) in keys and covers(
                table := read(key), game
            ):
                return table
    return None
