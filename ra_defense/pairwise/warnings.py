"""Warnings about a kind of pair for which little can be guaranteed."""

from collections.abc import Iterator

import numpy as np

from ra_defense.pairwise.guarantee import is_guaranteed
from ra_defense.pairwise.pursuit import Pursuit
from ra_defense.pairwise.selector import PairStates, StrategySelector
from ra_defense.scenario.intruders import with_stand_ins
from ra_defense.scenario.kinematics import control_point
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.errors import InputError

_MOST_TRIED = 12  # of each team


def for_pairs_like(scenario: Scenario, defender: Robot, attacker: Robot) -> str:
    """The opening of a message about one kind of pair."""
    return f"for pairs like {defender.name} and {_in_words(scenario, attacker)}"


def _in_words(scenario: Scenario, attacker: Robot) -> str:
    """A listed attacker's name. The tracker's have none before they come."""
    is_listed = any(attacker.name == robot.name for robot in scenario.listed)
    return attacker.name if is_listed or not scenario.unlisted else "a tracked intruder"


def pair_warnings(
    scenario: Scenario, defender: Robot, attacker: Robot, selector: StrategySelector
) -> Iterator[str]:
    """Yield a message for each setting that leaves little to guarantee for pairs like this one."""
    pair = for_pairs_like(scenario, defender, attacker)
    if defender.radius + attacker.radius >= scenario.capture_radius:
        yield f"{pair}: their bodies collide before they are within the capture radius"
    if attacker.radius < 2 * scenario.terrain.detail:
        yield (
            f"{_in_words(scenario, attacker)} has no `radius` to speak of, so it is taken to fit "
            "through single pixels of the map; give it one, and those gaps close"
        )
    built = list(selector.by_name.values())
    excused = any(strategy.refines for strategy in built)
    found = [] if excused else [strategy.warning for strategy in built if strategy.warning]
    if list(selector.by_name) == [Pursuit.NAME]:
        found.append(
            "the arena is too large for a table on the default grid, and no other strategy "
            "applies; `method: hji` says which grid would do"
        )
    if not any(strategy.parks for strategy in built):
        margin = min((sum(s.costs.values()) for s in built if s.costs), default=0.0)
        if margin >= scenario.capture_radius - defender.lookahead:
            found.append(
                f"the margin of {margin:.3g} m leaves nothing of the capture radius to guarantee "
                "with; `ra-defense analyze` says what would help"
            )
    if found and not _all_guaranteed(scenario, defender, attacker, selector):
        yield from (f"{pair}: {warning}" for warning in found)


def _all_guaranteed(
    scenario: Scenario, defender: Robot, attacker: Robot, selector: StrategySelector
) -> bool:
    """Whether all pairs of this kind have a guarantee at their starts."""
    try:
        attackers = with_stand_ins(scenario).attackers
    except InputError:  # no way in leads to the target
        return True
    attacker_starts, defender_starts = (
        np.array([robot.start for robot in team if robot.build == like.build][:_MOST_TRIED])
        for team, like in ((attackers, attacker), (scenario.defenders, defender))
    )
    if not (len(attacker_starts) and len(defender_starts)):
        return False
    points = control_point(defender_starts[:, None], defender.lookahead)
    states = PairStates(attacker_starts[None, :, :2], points, defender_starts[:, None, :2])
    return bool(is_guaranteed(selector.choose(states)).all())
