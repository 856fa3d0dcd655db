"""The names of the attackers' policies."""

from enum import Enum


class Policy(str, Enum):
    """A way for the simulated attackers to play. Each has a class in sim/attackers."""

    SHORTEST = "shortest"
    BEST_RESPONSE = "best_response"
    SAFE_ROUTE = "safe_route"
    FEINT = "feint"
    CROSS = "cross"
    RACE = "race"
    RUSH = "rush"
    SEARCH = "search"
    BLOCK = "block"
    BAIT = "bait"
    HIDE = "hide"
    LURE = "lure"
