"""The audit of cordons: what it plays, and that it would notice a false one."""

import numpy as np
import pytest

import ra_defense as ra
from support.random_scenarios import JUST_TOO_WIDE, NARROW, SNUG, Building, random_scenario


def building(path, widths, **defender):
    """Discs of 0.16 m, less 0.025 m for the delay, span 0.27 m."""
    settings = {"capture_radius": 0.16, "period": 0.025, "grid": 11, "time_limit": 3}
    layout, defender = Building(0.27, (2, 2), widths), {"speed": 0.7, **defender}
    return random_scenario(path, 1, layout, attackers=4, defender=defender, **settings)


@pytest.mark.parametrize("body", [{}, {"radius": 0.02, "acceleration": 20}])
def test_cordons_hold_at_the_edge_of_their_guarantee(tmp_path, body):
    strategies = ra.Strategies(building(tmp_path / "game.yaml", [NARROW, SNUG], **body))
    report = ra.audit(strategies, 6, only="cordons")
    assert (report.violations, report.cordons, report.outnumbered) == ([], 6, 6)
    assert report.strategies["cordon"] == 6


def test_the_audit_exposes_discs_that_are_counted_too_large(tmp_path, monkeypatch, empty_cache):
    monkeypatch.setattr(
        "ra_defense.pairwise.posts.model.standing_costs", lambda _: {"delay": -0.06}
    )
    scenario = building(tmp_path / "game.yaml", [np.multiply(JUST_TOO_WIDE, 1.3)])
    report = ra.audit(ra.Strategies(scenario), 8, only="cordons", workers=1)
    assert any("arrived" in violation.cause for violation in report.violations)
