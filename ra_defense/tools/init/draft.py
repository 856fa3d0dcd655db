"""A first scenario, with the defenders on the posts that seal its target."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ra_defense.cordons.placement import Placement, place
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.posts.model import standing_costs
from ra_defense.scenario.loading import read_scenario
from ra_defense.scenario.saving import seen_from
from ra_defense.scenario.scenario import Scenario
from ra_defense.tools.init.brief import Brief
from ra_defense.tools.init.starts import facing, rough_starts
from ra_defense.tools.init.text import scenario_text
from ra_defense.util.arrays import Floats
from ra_defense.util.errors import InputError
from ra_defense.util.parsing import parse_document


class Draft(NamedTuple):
    """Without a `placement`, nothing seals the target, and one of the `warnings` says why."""

    text: str
    scenario: Scenario
    placement: Placement | None
    warnings: list[str]


def draft(brief: Brief, path: Path) -> Draft:
    """For a file at `path`, which is not written."""
    defenders, attackers = rough_starts(brief)
    map_name = seen_from(path, brief.map_file)

    def with_defenders(starts: Floats) -> tuple[str, Scenario]:
        text = scenario_text(brief, map_name, starts, attackers)
        return text, read_scenario(parse_document(path, text))

    text, scenario = with_defenders(defenders)
    warnings = list(_doubts(scenario))
    try:
        placement = place(scenario)
    except InputError as error:
        cause = str(error).removeprefix(f"{scenario.name}: ")
        return Draft(text, scenario, None, [*warnings, f"little can be guaranteed, as {cause}"])
    if len(placement.posts):
        text, scenario = with_defenders(facing(placement.posts.round(3), attackers[0, :2]))
    return Draft(text, scenario, replace(placement, scenario=scenario), warnings)


def _doubts(scenario: Scenario) -> Iterator[str]:
    defender, attacker, radius = scenario.defender(), scenario.attacker(), scenario.capture_radius
    costs = standing_costs(PairGame.between(scenario, defender, attacker))
    if (lost := sum(costs.values())) > radius / 2:
        yield (
            f"these figures leave little to guarantee: delay takes {costs['delay']:.2f} m and pose "
            f"error {costs['pose error']:.2f} m of the capture radius of {radius:g} m, even from a "
            f"defender that stands still; it should be at least {2 * lost:.2f} m"
        )
    if defender.radius + attacker.radius >= radius:
        yield "the robots' bodies collide before they are within the capture radius"
