"""What a strategy is built from."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.table_cache import TableCache
from ra_defense.pairwise.strategy import Strategy
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario


class BuildContext(NamedTuple):
    """What a method's builder is given, once for each kind of pair.

    game:   the pair's speeds, spaces, delay and pose error.
    tables: where to get an HJI table.
    alone:  whether the user asked for this method and no other.
    """

    scenario: Scenario
    defender: Robot
    game: PairGame
    tables: TableCache
    alone: bool


Builder = Callable[[BuildContext], Mapping[str, Strategy]]
"""Gives a method's strategies by name, or none if it has nothing to add to the others."""
