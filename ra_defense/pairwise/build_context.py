"""What a strategy is built from."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.table_cache import Shelf
from ra_defense.pairwise.strategy import Tactic
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario


class Order(NamedTuple):
    """`alone` says that the user asked for this method and no other."""

    scenario: Scenario
    defender: Robot
    game: PairGame
    shelf: Shelf
    alone: bool


Builder = Callable[[Order], Mapping[str, Tactic]]
"""Gives a method's tactics by name, or none if it has nothing to add to the others."""
