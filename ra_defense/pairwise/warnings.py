"""Warnings about a kind of pair for which little can be promised."""

from collections.abc import Iterator

import numpy as np

from ra_defense.pairwise.selector import Repertoire, States
from ra_defense.scenario.intruders import with_stand_ins
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import direction
from ra_defense.util.errors import InputError

_MOST_TRIED = 12  # of each team


def complaints(
    scenario: Scenario, defender: Robot, attacker: Robot, repertoire: Repertoire
) -> Iterator[str]:
    pair = f"for pairs like {defender.name} and {attacker.name}"
    if defender.radius + attacker.radius >= scenario.capture_radius:
        yield f"{pair}: their bodies collide before they are within the capture radius"
    if attacker.radius < 2 * scenario.terrain.detail:
        yield (
            f"{attacker.name} has no `radius` to speak of, so it is taken to fit through single "
            "pixels of the map; give it one, and those gaps close"
        )
    tactics = list(repertoire.tactics.values())
    excused = any(tactic.refines for tactic in tactics)
    found = [] if excused else [tactic.complaint for tactic in tactics if tactic.complaint]
    if not any(tactic.parks for tactic in tactics):
        margin = min(sum(tactic.costs.values()) for tactic in tactics if tactic.costs)
        if margin >= scenario.capture_radius - defender.lookahead:
            found.append(
                f"the margin of {margin:.3g} m leaves nothing of the capture radius to promise "
                "with; `ra-defense analyze` says what would help"
            )
    if found and not _all_promised(scenario, defender, attacker, repertoire):
        yield from (f"{pair}: {complaint}" for complaint in found)


def _all_promised(
    scenario: Scenario, defender: Robot, attacker: Robot, repertoire: Repertoire
) -> bool:
    try:
        attackers = with_stand_ins(scenario).attackers
    except InputError:  # no way in leads to the target
        return True
    runners, chasers = (
        np.array([robot.start for robot in team if robot.build == like.build][:_MOST_TRIED])
        for team, like in ((attackers, attacker), (scenario.defenders, defender))
    )
    if not (len(runners) and len(chasers)):
        return False
    centres, headings = chasers[:, None, :2], chasers[:, None, 2]
    points = centres + defender.lookahead * direction(headings)
    reading = repertoire.choose(States(runners[None, :, :2], points, centres))
    return bool((reading.value > reading.margin).all())
