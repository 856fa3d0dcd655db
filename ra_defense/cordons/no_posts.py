"""What to say when no posts seal the target: why not, and the smallest change that would do it."""

import itertools
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.ground import Ground
from ra_defense.cordons.search.fewest_posts import clear_of_starts, fewest_posts, keep_out
from ra_defense.cordons.search.sources import Sources, starts_of
from ra_defense.scenario.intruders import rooms_with
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.text import listed, named

_FACTORS = (1.1, 1.25, 1.5, 2, 3, 5, 10)  # by which a figure is changed, in the order tried
_LEAST_DISC = 0.15  # of the capture radius; discs that are any smaller take too many posts to help


def why_no_posts(scenario: Scenario, ground: Ground) -> str:
    """The reason, in words, that no posts were found."""
    return _plain_cause(scenario, ground) or (
        f"none were found round {_named(ground.goal)} whose discs of {ground.widest:.3g} m close "
        f"every way, as bodies have to stand {ground.apart:.3g} m apart, {_rule(scenario)}"
    )


def smallest_change(scenario: Scenario, ground: Ground) -> str:
    """A sentence or two on the least change with which posts are found.

    It moves any attackers that start too near, or else enlarges the capture radius. A smaller pose
    error or latency is named too, if that is a change by a smaller factor.
    """
    for words, moved in _moves(scenario, ground):
        if _is_sealable(moved):
            return f"It would do to start {words}, {_with_posts(moved)}"
    sentences: list[str] = []
    most: float = _FACTORS[-1]
    for figure in _figures(scenario):
        if (value := figure.least(most)) is not None:
            most = (value / figure.now) ** figure.sense
            change, posts = figure.words.format(value), _with_posts(figure.changed(value))
            opening = f"So would a {change}" if sentences else f"A {change} would do it"
            sentences.append(f"{opening}, {posts}")
    return ". ".join(sentences) or (
        "No one change of the capture radius, the pose error or the latency does it; move the "
        "target further from the walls, the attackers' starts and the entrances"
    )


class _Figure(NamedTuple):
    """A figure of the scenario that helps if it is larger (`sense` is 1) or smaller (-1)."""

    words: str
    now: float
    sense: int
    changed: Callable[[float], Scenario]

    def least(self, most: float) -> float | None:
        """The least changed value of two digits that does it, by a factor of at most `most`."""
        factors = [1, *(factor for factor in _FACTORS if factor < most), most]
        for low, high in itertools.pairwise(factors):
            exact = self.now * np.geomspace(low, high, 200) ** self.sense
            values = list(dict.fromkeys(float(f"{value:.2g}") for value in exact))
            if values[-1] != self.now and self._does_it(values[-1]):
                return values[bisect_left(values[:-1], True, key=self._does_it)]
        return None

    def _does_it(self, value: float) -> bool:
        return _is_sealable(self.changed(value))


def _figures(scenario: Scenario) -> Iterator[_Figure]:
    def changed(key: str, value: float) -> Scenario:
        return replace(scenario, **{key: value})  # type: ignore[arg-type]

    radius = scenario.capture_radius
    yield _Figure("capture radius of {:g} m", radius, 1, scenario.with_capture_radius)
    for key, words in (
        ("pose_error", "pose error of {:g} m"),
        ("latency", "latency of {:g} s"),
    ):
        if now := getattr(scenario, key):
            yield _Figure(words, now, -1, partial(changed, key))


def _moves(scenario: Scenario, ground: Ground) -> Iterator[tuple[str, Scenario]]:
    """The scenario with the attackers that start too near the target ever further from it."""
    if ground.widest <= 0:
        return
    zone = ground.goal.buffer(keep_out(scenario))
    near = [a for a in scenario.attackers if zone.intersects(shapely.Point(a.start[:2]))]
    for factor in (1, 1.25, 1.5, 2, 3) if near else ():
        ring = ground.goal.buffer(factor * keep_out(scenario))
        starts = {robot.name: robot.start[:2] for robot in scenario.robots}
        for attacker in near:
            room = rooms_with(ground.goal, scenario.terrain.inner(attacker.radius + 0.01))
            if (allowed := room.difference(ring)).is_empty:
                return
            line = shapely.shortest_line(allowed, shapely.Point(attacker.start[:2]))
            starts[attacker.name] = tuple(np.round(line.coords[0], 3).tolist())
        words = listed([f"{attacker.name} at {named(starts[attacker.name])}" for attacker in near])
        yield words, scenario.starting_from(starts)


def _posts_needed(scenario: Scenario) -> int | None:
    """How many posts seal the target, or None if none are found."""
    ground = Ground.of(scenario, scenario.defenders)
    if ground.widest < _LEAST_DISC * scenario.capture_radius or _plain_cause(scenario, ground):
        return None
    seal = fewest_posts(scenario, ground, starts_of(scenario.attackers))
    return len(seal.posts) if seal else None


def _is_sealable(scenario: Scenario) -> bool:
    return _posts_needed(scenario) is not None


def _with_posts(scenario: Scenario) -> str:
    count = _posts_needed(scenario)
    return f"with {count} post{'s' * (count != 1)}"


def _plain_cause(scenario: Scenario, ground: Ground) -> str | None:
    """A reason that there can be no posts, if one can be found without searching for them."""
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

    bare, rule = _beyond_reach(clear_of_starts(scenario, ground, places)), _rule(scenario)
    for name, start in starts.items():
        if bare.intersects(start):
            return f"{name} starts too near it, at {_named(start)}, {rule}"
    if bare.intersects(entrances):
        return f"the entrance at {_named(entrances.intersection(bare))} is too near it, {rule}"
    return None


def _rule(scenario: Scenario) -> str:
    return f"and a post must be {keep_out(scenario):g} m from every attacker's start"


def _beyond_reach(ground: Ground) -> BaseGeometry:
    """What would still be open to the goal with a post in every place that can have one."""
    return ground.inside(ground.stands.region.buffer(ground.widest))


def _named(place: BaseGeometry) -> str:
    return named(place.point_on_surface().coords[0])
