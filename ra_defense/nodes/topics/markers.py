"""The game as markers for RViz and Foxglove."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import shapely
from geometry_msgs.msg import Point
from rclpy.qos import QoSProfile
from shapely.geometry.base import BaseGeometry
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.geometry.free_space import polygons
from ra_defense.nodes.game_node import GameNode
from ra_defense.nodes.node_clock import Stopwatch
from ra_defense.planning.guarding.unseen import UnseenMap
from ra_defense.planning.plan import Plan
from ra_defense.util import palette
from ra_defense.util.arrays import Flags, Floats, length, some

_AT_REST = 1.0  # seconds between two messages while nothing changes
_AFTER_TERRAIN = 0.3  # seconds without another, which could take its place in a subscriber's queue
_SHADING_CHANGE = 0.01  # of the unseen; less than that is the lidars' noise
_KEPT = QoSProfile(depth=10)


class MarkerPublisher:
    """The publisher of the terrain, the robots and the plan on the topic `markers`.

    The terrain is large and never changes, so it goes out once whenever a subscriber joins. So
    does the unseen, and again when it has changed. All else is in every message, and those come
    seldom while nothing changes.
    """

    def __init__(self, node: GameNode, unseen: Callable[[], UnseenMap | None]) -> None:
        self._unseen = unseen
        self._shaded: tuple[object, Flags] | None = None
        self._since_shaded = Stopwatch()
        self._node, self._scenario = node, node.scenario
        self._size = node.scenario.capture_radius
        self._noise = 2 * node.scenario.pose_error + self._size / 50
        self._publisher = node.create_publisher(MarkerArray, "markers", _KEPT)
        self._subscribers: set[bytes] = set()
        self._matched = 0
        self._since_sent, self._has_terrain = Stopwatch(), False
        self._shown: tuple[object, Floats] = None, np.full((len(node.scenario.robots), 2), np.nan)
        self._shown_rows: set[int] = set()
        self._most_shown: Counter[str] = Counter()
        self._terrain = self._terrain_markers()  # now, as it would take a period too long

    def publish(self, plan: Plan, known: PoseBuffer) -> None:
        """Publish the markers of a plan, if they are due. None is built while nobody subscribes."""
        has_joined, poses, age = self._has_new_subscriber(), known.pose, self._since_sent.age
        if not has_joined:
            if not self._matched or (self._has_terrain and age < _AFTER_TERRAIN):
                return
            orders, places = self._shown
            has_moved = some(length(poses[:, :2] - places) > self._noise)
            if age < _AT_REST and not has_moved and orders == plan.orders:
                return
        markers = [
            *(self._terrain if has_joined else ()),
            *self._shading(plan, at_once=has_joined),
            *self._robots(plan, poses, known.names),
            self._pairings(plan, poses),
            *self._cordon_markers(plan, poses, known.names),
            self._bound(plan),
        ]
        self._publisher.publish(MarkerArray(markers=markers))
        self._since_sent, self._has_terrain = Stopwatch(), has_joined
        self._shown = plan.orders, poses[:, :2].copy()

    def _has_new_subscriber(self) -> bool:
        """Whether one has joined since the last call, even if another has left meanwhile."""
        before, self._matched = self._matched, self._publisher.get_subscription_count()
        if not self._matched:
            return False
        found = self._node.get_subscriptions_info_by_topic(self._publisher.topic_name)
        known, self._subscribers = self._subscribers, {bytes(info.endpoint_gid) for info in found}
        is_replaced = bool(known - self._subscribers and self._subscribers - known)
        return self._matched > before or (is_replaced and self._matched == before)

    def _terrain_markers(self) -> list[Marker]:
        terrain = self._scenario.terrain
        obstacles = terrain.arena.intersection(shapely.union_all(terrain.obstacles))
        entrances = shapely.union_all(self._scenario.entrances)
        return [
            self._outline("arena", terrain.arena, palette.WALL),
            self._outline("obstacles", obstacles, palette.WALL),
            self._outline("target", self._scenario.target, palette.TARGET),
            *(
                []
                if entrances.is_empty
                else [self._outline("entrances", entrances, palette.ATTACKER)]
            ),
        ]

    def _shading(self, plan: Plan, *, at_once: bool) -> Iterator[Marker]:
        """Yield the unseen if it is due, as a wide line for each run of its squares."""
        if not (at_once or self._since_shaded.age >= _AT_REST) or not (unseen := self._unseen()):
            return
        (origin, size, squares), self._since_shaded = unseen, Stopwatch()
        if self._shaded and not at_once:
            could_reach, before = self._shaded
            is_alike = (squares != before).sum() <= _SHADING_CHANGE * squares.sum()
            if is_alike and could_reach == plan.unseen_can_reach:
                return
        self._shaded = plan.unseen_can_reach, squares
        marker = self._marker("unseen", 0, Marker.LINE_LIST, palette.UNSEEN, (size, 0.0, 0.0))
        ends = np.argwhere(np.diff(squares, axis=1, prepend=False, append=False))
        marker.points.extend(map(_point, origin + size * (ends + np.array([0.5, 0.0]))))
        marker.color.a, marker.pose.position.z = 0.4, -size
        marker.action = Marker.ADD if marker.points else Marker.DELETE
        yield marker

    def _robots(self, plan: Plan, poses: Floats, names: list[str]) -> Iterator[Marker]:
        self._shown_rows.update(row for row, name in enumerate(names) if name)
        for row in sorted(self._shown_rows):
            robot = self._scenario.robots[row]
            defends = row >= len(self._scenario.attackers) and names[row] not in plan.released
            colour = (
                palette.DEFENDER
                if defends
                else palette.ATTACKER
                if names[row] in plan.in_play
                else palette.OUT
            )
            width = max(2 * robot.radius, self._size / 2)
            parts = [
                self._marker(
                    "robots", row, Marker.CYLINDER, colour, (width, width, self._size / 4)
                ),
                self._marker(
                    "names", row, Marker.TEXT_VIEW_FACING, colour, _text_scale(0.7 * self._size)
                ),
            ]
            parts[1].text = names[row]
            if row >= len(self._scenario.attackers):
                disc = (2 * self._size, 2 * self._size, self._size / 50)
                parts.append(self._marker("capture", row, Marker.CYLINDER, colour, disc))
                parts[2].color.a = 0.25 * defends
            for part in parts:
                if np.isfinite(poses[row]).all():
                    part.pose.position = _point(
                        poses[row] + (0, 0.8 * self._size * bool(part.text), 0)
                    )
                else:
                    part.action = Marker.DELETE
            yield from parts

    def _pairings(self, plan: Plan, poses: Floats) -> Marker:
        marker = self._marker(
            "pairings", 0, Marker.LINE_LIST, palette.OUT, (self._size / 8, 0.0, 0.0)
        )
        for assignment in plan.assignments:
            for attacker, verdict in assignment.pairings:
                for name in (assignment.defender, attacker):
                    marker.points.append(_point(poses[self._scenario.rows[name]]))
                    marker.colors.append(_colour(palette.BY_VERDICT[verdict.value]))
        marker.action = Marker.ADD if marker.points else Marker.DELETE
        return marker

    def _cordon_markers(self, plan: Plan, poses: Floats, names: list[str]) -> Iterator[Marker]:
        """Yield the posts, gaps, guarded lines, sequences, and each cordon with its attackers."""
        rows, wide = self._scenario.rows, (self._size / 4, 0.0, 0.0)
        posts, cordons = [], []
        for number, post in enumerate(plan.posts(poses[len(self._scenario.attackers) :])):
            disc = (2 * self._size, 2 * self._size, self._size / 100)
            posts.append(self._marker("posts", number, Marker.CYLINDER, palette.POST, disc))
            posts[-1].pose.position, posts[-1].color.a = _point(post), 0.45
        gaps = []
        for number, gap in enumerate(np.reshape(plan.gaps, (-1, 2))):
            disc = (2 * self._size, 2 * self._size, self._size / 8)
            gaps.append(self._marker("gaps", number, Marker.CYLINDER, palette.ATTACKER, disc))
            gaps[-1].pose.position, gaps[-1].color.a = _point(gap), 0.6
        lines = self._marker("lines", 0, Marker.LINE_LIST, palette.POST, wide)
        ends = np.array([a.line for a in plan.assignments if a.line]).reshape(-1, 2)
        lines.points.extend(map(_point, ends))
        in_turn = {a.cordon for a in plan.assignments if a.in_turn}
        teams = (cordon for index, cordon in enumerate(plan.cordons) if index not in in_turn)
        for number, (defenders, attackers) in enumerate(teams):
            thin = (self._size / 16, 0.0, 0.0)
            cordons.append(self._marker("cordons", number, Marker.LINE_LIST, palette.POST, thin))
            middle = poses[[rows[name] for name in defenders]].mean(axis=0)
            for name in (*defenders, *(a for a in attackers if names[rows[a]] == a)):
                cordons[-1].points.extend([_point(middle), _point(poses[rows[name]])])
        for name, shown in (
            ("posts", posts),
            ("gaps", gaps),
            ("lines", [lines][: len(ends)]),
            ("cordons", cordons),
            ("sequences", list(self._sequence_markers(plan, poses))),
        ):
            yield from shown
            self._most_shown[name] = max(self._most_shown[name], len(shown))
            for number in range(len(shown), self._most_shown[name]):
                gone = self._marker(name, number, Marker.LINE_LIST, palette.POST, wide)
                gone.action = Marker.DELETE
                yield gone

    def _sequence_markers(self, plan: Plan, poses: Floats) -> Iterator[Marker]:
        """Yield a line from each defender through its sequence, and the number of each leg."""
        numbers, thin = itertools.count(), (self._size / 8, 0.0, 0.0)
        for assignment in (a for a in plan.assignments if a.in_turn):
            places = poses[
                [self._scenario.rows[n] for n in (assignment.defender, *assignment.order)]
            ]
            line = self._marker("sequences", next(numbers), Marker.LINE_STRIP, palette.POST, thin)
            line.points.extend(map(_point, places))
            yield line
            for leg, middle in enumerate((places[:-1] + places[1:]) / 2, 1):
                kind, scale = Marker.TEXT_VIEW_FACING, _text_scale(0.7 * self._size)
                text = self._marker("sequences", next(numbers), kind, palette.WALL, scale)
                text.text, text.pose.position = str(leg), _point(middle)
                yield text

    def _bound(self, plan: Plan) -> Marker:
        xmin, _, xmax, ymax = self._scenario.terrain.free.region.bounds
        height = (xmax - xmin) / 25
        marker = self._marker(
            "bound", 0, Marker.TEXT_VIEW_FACING, palette.WALL, _text_scale(height)
        )
        marker.pose.position = Point(x=(xmin + xmax) / 2, y=ymax + height)
        marker.text = f"at most {plan.max_reaching} can get through ({plan.phase.value})"
        if plan.sealed is not None:
            marker.text += ", sealed" if plan.sealed else ", NOT SEALED"
        if plan.unseen_can_reach and plan.sealed is not False:
            marker.text += ", UNSEEN INTRUDERS CAN REACH THE TARGET"
        return marker

    def _outline(self, name: str, region: BaseGeometry, colour: str) -> Marker:
        marker = self._marker(name, 0, Marker.LINE_LIST, colour, (self._size / 6, 0.0, 0.0))
        for ring in shapely.get_rings(polygons(region)):
            marker.points.extend(map(_point, shapely.get_coordinates(ring).repeat(2, axis=0)[1:-1]))
        marker.action = Marker.ADD if marker.points else Marker.DELETE
        return marker

    def _marker(
        self, name: str, number: int, kind: int, colour: str, scale: tuple[float, float, float]
    ) -> Marker:
        marker = Marker(ns=name, id=number, type=kind, color=_colour(colour))
        marker.header.frame_id = self._scenario.frame
        marker.scale.x, marker.scale.y, marker.scale.z = scale
        return marker


def _text_scale(height: float) -> tuple[float, float, float]:
    """Return a text marker's scale. RViz takes x for the width of a space, and 0 for a metre."""
    return height / 3, 0.0, height


def _point(place: Floats) -> Point:
    return Point(x=float(place[0]), y=float(place[1]))


def _colour(colour: str) -> ColorRGBA:
    return ColorRGBA(**dict(zip("rgba", palette.rgba(colour), strict=True)))
