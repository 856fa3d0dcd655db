"""Where tables come from: the cache, or a file that the user names."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

from ra_defense.errors import InputError
from ra_defense.files.array_file import Arrays, read_arrays, write_arrays
from ra_defense.files.cache import cached, fingerprint
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.resolution import require_memory
from ra_defense.pairwise.hji.table import Table

# Raise this when the meaning of a table's values changes, and migrate named files.
_SCHEME = 1

_log = logging.getLogger(__name__)


def table_key(game: PairGame) -> str:
    """The fingerprint of all that a table depends on, but for its grid."""
    return fingerprint(_SCHEME, game.digest)


def cached_table(game: PairGame, points: int) -> Table:
    def compute() -> Arrays:
        require_memory(game, points)  # here, to refuse before the slow import
        from ra_defense.pairwise.hji.solver import solve  # noqa: PLC0415 - imports numba

        _log.info("solving the table for speed ratio %.3g at %d points", game.speed_ratio, points)
        return solve(game, points).to_arrays()

    return Table.from_arrays(cached(f"hji-{table_key(game)}-{points}.table", compute))


def write_tables(file: BinaryIO, tables: Mapping[str, Table]) -> None:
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
    """A file from `write_tables` or from the cache."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._arrays = read_arrays(path)

    def holds(self, game: PairGame) -> bool:
        return self._prefix(game) is not None

    def refuse_unless_empty(self) -> None:
        if self._arrays:
            raise self.mismatch()

    def table(self, game: PairGame) -> Table:
        if (prefix := self._prefix(game)) is None:
            raise self.mismatch()
        return Table.from_arrays(
            {name.removeprefix(prefix): array for name, array in self._arrays.items()}
        )

    def mismatch(self) -> InputError:
        return InputError(
            f"{self._path}: the table was made for another game: the map, target, capture radius, "
            "speed ratio, robot sizes, latency or pose error differ; run `ra-defense solve` again"
        )

    def _prefix(self, game: PairGame) -> str | None:
        key = table_key(game)
        if f"{key}/values" in self._arrays:
            return f"{key}/"
        name = self._arrays.get("name")
        return "" if name is not None and key.encode() in name.tobytes() else None
