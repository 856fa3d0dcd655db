"""A whole game against the built-in simulator."""

from launch import Action, LaunchDescription

from ra_defense.nodes.starting.launching import Game, describe, simulation_arguments
from ra_defense.platforms.wiring import Platform


def setup(game: Game) -> list[Action]:
    return [
        *game.simulate_on(Platform.SIMULATOR),
        game.planner(lockstep=True, timed=True),
        *game.controllers(lockstep=True),
        game.opponents("simulator", lockstep=True),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(setup, "paper_4v4", *simulation_arguments())
