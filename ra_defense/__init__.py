"""Guard a target against a team of attackers, with a guarantee. docs/python.md is the guide."""

import importlib
from typing import TYPE_CHECKING

from ra_defense.requirements import too_old

if TYPE_CHECKING:
    from ra_defense.cordons.placement import Placement, place
    from ra_defense.defense import Defense, Step
    from ra_defense.pairwise.game import PairGame
    from ra_defense.pairwise.query import controls, query
    from ra_defense.pairwise.registry import Strategies
    from ra_defense.pairwise.strategy import Outcomes, PairStrategy, Verdict
    from ra_defense.planning.analysis import analyze
    from ra_defense.scenario.loading import load_scenario
    from ra_defense.scenario.robot import Method
    from ra_defense.scenario.scenario import Scenario
    from ra_defense.sim.audit import audit
    from ra_defense.sim.game import simulate
    from ra_defense.sim.policy import Policy
    from ra_defense.util.errors import InputError

__version__ = "0.1.0"

__all__ = [
    "Defense",
    "InputError",
    "Method",
    "Outcomes",
    "PairGame",
    "PairStrategy",
    "Placement",
    "Policy",
    "Scenario",
    "Step",
    "Strategies",
    "Verdict",
    "analyze",
    "audit",
    "controls",
    "load_scenario",
    "place",
    "query",
    "simulate",
]

# Cheapest first. They are imported on first use, so that a node loads only what it needs.
_MODULES = (
    "util.errors",
    "scenario.loading",
    "pairwise.strategy",
    "pairwise.registry",
    "pairwise.query",
    "planning.analysis",
    "defense",
    "sim.game",
    "sim.audit",
    "cordons.placement",
)


def __getattr__(name: str) -> object:
    if name in __all__:
        if warning := too_old():
            raise ImportError(warning)
        for module in _MODULES:
            if found := getattr(importlib.import_module(f"{__name__}.{module}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
