"""The ways to the target that the home cordon shuts, and the posts from which each can be shut.

Each way has its post in the home cordon. It also has *alternate posts* round that one, for when a
body is on it: a guard that is being relieved, or one that has failed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.ground import Ground, capture_discs
from ra_defense.cordons.seal import Seal
from ra_defense.geometry.free_space import TOLERANCE, polygons
from ra_defense.geometry.walls import share_along
from ra_defense.pairwise.strategy import Post
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.util.arrays import Floats, length

_RINGS = 0.56, 1.0, 1.15, 1.3, 1.5  # times the distance at which two defenders can park
_DIRECTIONS = 12
_HALVINGS = 5
_LEAST_TOLERANCE, _MOST_TOLERANCE = 0.01, 0.1  # of the capture radius


@dataclass(frozen=True, eq=False)
class GuardPost:
    """A post from which one way is shut.

    slack:  the most tolerance that it could be given.
    gate:   the corners of the lines that an attacker has to cross there.
    link:   the way's home post, if the way is shut from all along the straight line to that.
    inside: for an alternate post, what it seals off within the way's `window`.
    """

    post: Post
    slack: float
    gate: Floats
    link: Post | None = None
    inside: BaseGeometry | None = None

    @property
    def place(self) -> Floats:
        return np.array(self.post[:2])

    def offset(self, centre: Floats) -> float:
        """How far a defender is from the post, or from the line to the one that it is linked to."""
        x, y = centre.item(0) - self.post.x, centre.item(1) - self.post.y
        if not self.link:
            return math.hypot(x, y)
        dx, dy = self.link.x - self.post.x, self.link.y - self.post.y
        along = share_along(x, y, dx, dy)
        return math.hypot(x - along * dx, y - along * dy)


@dataclass(frozen=True, eq=False)
class Way:
    """One way to the target, with its post in the home cordon and its alternate posts.

    The alternates are checked within the `window`, with every other way shut from its home post.
    So of a way and its `neighbors`, whose discs reach into that window, only one may be off it.

    A way through a hole in a wall has no `surroundings`. It is `too_wide` if no post shuts it.
    """

    home: GuardPost
    alternates: tuple[GuardPost, ...]
    window: BaseGeometry
    neighbors: tuple[int, ...]
    surroundings: Surroundings | None = None
    too_wide: bool = False


def ways_of(scenario: Scenario, seal: Seal, *, alternates: bool) -> list[Way]:
    """A way for each post of a seal that has a gate."""
    ground, spacing = seal.ground, separation(scenario).docking_distance
    (posts,) = np.nonzero(~shapely.is_empty(seal.gates))
    size = _RINGS[-1] * spacing + 1.1 * scenario.capture_radius
    ways = []
    for index in posts.tolist():
        place, tolerance = seal.posts[index], ground.reach - seal.radius
        slack = _reach(scenario, seal, place) - seal.radius
        home = GuardPost(
            Post(place.item(0), place.item(1), tolerance), slack, _corners(seal.gates[index])
        )
        window = shapely.Point(place).buffer(size)
        shapely.prepare(window)
        near = window.intersects(seal.discs[posts]) & (posts != index)
        others: tuple[GuardPost, ...] = ()
        surroundings = Surroundings(scenario, seal, index, window)
        if alternates and spacing:
            others = tuple(surroundings.alternates(home, spacing))
        ways.append(Way(home, others, window, tuple(np.flatnonzero(near).tolist()), surroundings))
    return ways


def way_across(scenario: Scenario, ground: Ground, gate: Floats, side: Floats) -> Way:
    """The way over a line that the map has a wall along, with its post on the `side` of a point."""
    middle, radius = gate.mean(axis=0), scenario.capture_radius
    place, moved = ground.stands.snap(side)
    slack = ground.reach - float(length(gate - place).max()) if moved <= radius else -math.inf
    is_too_wide = not (slack > _LEAST_TOLERANCE * radius and ground.space.sees(side, place))
    x, y = (middle if is_too_wide else place).tolist()
    post = Post(x, y, min(max(slack, 0.0), _MOST_TOLERANCE * radius))
    return Way(GuardPost(post, slack, gate), (), shapely.Polygon(), (), too_wide=is_too_wide)


def _reach(scenario: Scenario, seal: Seal, place: Floats) -> float:
    """How near an attacker must pass for a defender that is parked there to be seen to capture it.

    The ground's reach allows for the attacker's whole run in one delay. Its run in half a period is
    enough for one of its poses to fall within the capture radius. The rest matters only if the
    target is so close that it could arrive before that pose is heard.
    """
    fastest = max(attacker.speed for attacker in scenario.possible_attackers)
    run, reach = fastest * (scenario.latency + scenario.period), seal.ground.reach
    is_far = seal.ground.goal.distance(shapely.Point(place)) >= reach + 2 * run
    return reach + is_far * (run - fastest * scenario.period / 2)


def _corners(lines: BaseGeometry) -> Floats:
    return shapely.get_coordinates(lines.convex_hull)


class Surroundings:
    """The free space round one post of a seal, less the other posts' discs.

    A barrier there shuts the way if it parts the window's rim where that is inside the seal from
    the rim where it is not, and the goal from the entrances.
    """

    def __init__(self, scenario: Scenario, seal: Seal, index: int, window: BaseGeometry) -> None:
        self._scenario, self._seal, self._home = scenario, seal, seal.posts[index]
        others = shapely.union_all(np.delete(seal.discs, index))
        self._space = seal.ground.space.padded.intersection(window).difference(others)
        rim = window.difference(window.buffer(-scenario.capture_radius / 100))
        marks = np.array([part.point_on_surface() for part in polygons(self._space & rim)], object)
        is_inside = shapely.intersects(seal.inside, marks)
        entrances = shapely.union_all(scenario.entrances).intersection(window)
        self._goal = seal.ground.goal.intersection(window)
        self._inner = shapely.union_all([self._goal, *marks[is_inside]])
        self._outer = shapely.union_all([entrances - seal.discs[index], *marks[~is_inside]])
        self._inside = seal.inside.intersection(window)

    def alternates(self, home: GuardPost, spacing: float) -> Iterator[GuardPost]:
        """Those on some rings round the home post, which start from the line across the way."""
        gaps = length(home.gate[:, None] - home.gate)
        x, y = np.subtract(*home.gate[list(np.unravel_index(gaps.argmax(), gaps.shape))])
        angles = math.atan2(y, x) + np.arange(_DIRECTIONS) * math.tau / _DIRECTIONS
        ring = np.column_stack([np.cos(angles), np.sin(angles)])
        places = self._home + spacing * np.multiply.outer(_RINGS, ring).reshape(-1, 2)
        stands, body = self._seal.ground.stands, self._scenario.defenders[0].radius
        start, moved = stands.snap(self._home)
        for place in places[stands.contains(places)]:
            can_drive = moved <= body and stands.sees(start, place)
            found = (can_drive and self._at(place, home.post)) or self._at(place, None)
            if found:
                yield found

    def _at(self, place: Floats, link: Post | None) -> GuardPost | None:
        """The post at that place with the smallest disc that will do, if any will.

        With a link, only what the discs at both ends share is counted on.
        """
        radius, ends = self._scenario.capture_radius, np.array([place, *[self._home] * bool(link)])
        reach = min(_reach(self._scenario, self._seal, end) for end in ends)
        low, high = reach / 2, reach - _LEAST_TOLERANCE * radius
        if (inside := self._sealed_by(ends, high)) is None:
            return None
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if (smaller := self._sealed_by(ends, middle)) is None:
                low = middle
            else:
                high, inside = middle, smaller
        # Whoever is in the space that changes sides must have been in reach of the earlier post.
        before, after = capture_discs(np.array([self._home, place]), radius)
        if (inside - self._inside - before).area + (self._inside - inside - after).area > TOLERANCE:
            return None
        barrier = shapely.intersection_all(self._seal.ground.discs(ends, high))
        gate = _corners(inside.boundary.intersection(barrier.buffer(TOLERANCE)))
        shapely.prepare(inside)
        post = Post(place.item(0), place.item(1), min(reach - high, _MOST_TOLERANCE * radius))
        return GuardPost(post, reach - high, gate, link, inside) if len(gate) else None

    def _sealed_by(self, centres: Floats, radius: float) -> BaseGeometry | None:
        """What is inside if the overlap of these discs is the barrier; None if that leaks."""
        return self.sealed_by(shapely.intersection_all(self._seal.ground.discs(centres, radius)))

    def sealed_by(self, barrier: BaseGeometry) -> BaseGeometry | None:
        """What is inside with this barrier in place of the post's disc; None if that leaks."""
        rooms = np.array(polygons(self._space.difference(barrier)), object)
        rooms = rooms[shapely.intersects(rooms, self._inner)]
        if shapely.intersects(rooms, self._outer).any():
            return None
        return shapely.union_all([self._goal, *rooms])
