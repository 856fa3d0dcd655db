"""The path by which the first release's launch files import their toolkit.

Users have copied those files, so it stays. The code is in `nodes.starting.launching`.
"""

from ra_defense.nodes.starting.launching import (
    Game,
    describe,
    installed,
    option,
    simulation_arguments,
    switch,
)

__all__ = ["Game", "describe", "installed", "option", "simulation_arguments", "switch"]
