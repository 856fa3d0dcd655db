"""Why no posts were found."""

import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.ground import Ground
from ra_defense.cordons.search.fewest import clear_of_starts, keep_out
from ra_defense.cordons.search.sources import Sources, starts_of
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.text import named


def hindrance(scenario: Scenario, ground: Ground) -> str:
    places = starts_of(scenario.attackers)
    if ground.widest <= 0:
        return (
            f"the capture radius of {scenario.capture_radius:g} m is too small for a standing "
            f"defender, as delay and pose error cost {scenario.capture_radius - ground.reach:.3g} m"
        )
    if not ground.stands.rings:
        return "the arena has no room for a defender to stand"
    entrances = Sources.of(scenario, ground, places).entrances
    starts = {attacker.name: shapely.Point(attacker.start[:2]) for attacker in scenario.attackers}
    for name, start in starts.items():
        if ground.goal.intersects(start):
            return f"{name} starts in it, at {_named(start)}"

    bare = _beyond_reach(ground)
    for source in (*starts.values(), *shapely.get_parts(entrances)):
        if bare.intersects(source):
            where = _named(source.intersection(bare))
            return f"no defender can stand near enough to the way in from {where}"

    bare = _beyond_reach(clear_of_starts(scenario, ground, places))
    rule = f"and a post must be {keep_out(scenario):g} m from every attacker's start"
    for name, start in starts.items():
        if bare.intersects(start):
            return f"{name} starts too near it, at {_named(start)}, {rule}"
    if bare.intersects(entrances):
        return f"the entrance at {_named(entrances.intersection(bare))} is too near it, {rule}"
    return (
        f"none were found round {_named(ground.goal)} whose discs of {ground.widest:.3g} m close "
        f"every way, as bodies have to stand {ground.apart:.3g} m apart, {rule}"
    )


def _beyond_reach(ground: Ground) -> BaseGeometry:
    """What would still be open to the goal with a post in every place that can have one."""
    return ground.inside(ground.stands.region.buffer(ground.widest))


def _named(place: BaseGeometry) -> str:
    return named(place.point_on_surface().coords[0])
