"""The audit: a search for games that break a guarantee.

`attacks` chooses the games, with starts from the `*_starts` modules. `run` plays them, and
`checker` compares every plan with the true poses.
"""

from ra_defense.sim.audit.run import Report, Violation, audit, inspect, without_margin

__all__ = ["Report", "Violation", "audit", "inspect", "without_margin"]
