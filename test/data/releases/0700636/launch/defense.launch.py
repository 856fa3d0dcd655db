"""The planner and the controllers, for real robots. Each part can run on a host of its own."""

from launch import Action, LaunchDescription

from ra_defense.nodes.launching import Game, describe, option, switch


def setup(game: Game) -> list[Action]:
    planner = [game.planner(autostart=game.flag("autostart"))] if game.flag("planner") else []
    if not game.flag("controllers"):
        return planner
    return [*planner, *game.controllers(game.text("defender") or None)]


def generate_launch_description() -> LaunchDescription:
    return describe(
        setup,
        None,
        switch("planner", True, "Start the planner"),
        switch("controllers", True, "Start controllers"),
        option("defender", "", "Only these defenders' controllers, with commas between"),
        switch("autostart", True, "Defend at once, without waiting for the `start` service"),
    )
