"""A scenario's games as earlier releases set them up, so that their table files still open."""

from collections.abc import Iterator
from dataclasses import replace

from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.shelf import Outdated
from ra_defense.world.robot import Robot
from ra_defense.world.scenario import Scenario


def outdated_games(scenario: Scenario, defender: Robot, attacker: Robot) -> Iterator[Outdated]:
    """Each earlier form of this pair's game."""
    game = PairGame.between(scenario, defender, attacker)
    if defender.former_figures or attacker.former_figures:
        yield Outdated(
            PairGame.between(scenario, _former(defender), _former(attacker)),
            game.as_chase,
            "for a model's former figures, which left out the limit on each wheel's speed",
        )
    if game.has_thin_walls:
        yield Outdated(game, game.as_chase, "for walls that the pose error can reach through")


def _former(robot: Robot) -> Robot:
    return replace(robot, **dict(robot.former_figures))
