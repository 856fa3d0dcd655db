"""The topic `tracks`, by which the controllers get the planner's tracks and their names."""

import json
import math
from functools import partial

from std_msgs.msg import String

from ra_defense.estimation.tracking.track_manager import TrackManager
from ra_defense.nodes.game_node import LATCHED, NEWEST, GameNode
from ra_defense.nodes.topics.pose_feed import PoseFeed
from ra_defense.scenario.tracker import TRACKER, slot_of

_TOPIC = "tracks"

TrackPositions = dict[str, tuple[float, float, float]]
"""By name, each track's x and y, and when it was there."""


class TrackPublisher:
    """The planner's publisher of its tracks."""

    def __init__(self, node: GameNode, feed: PoseFeed, tracks: TrackManager) -> None:
        self._node, self._feed, self._tracks = node, feed, tracks
        self._publisher = node.create_publisher(String, _TOPIC, LATCHED)
        self._sent = 0

    def publish(self) -> None:
        """Publish the tracks if they have been updated, or in lockstep for a step."""
        if self._sent == self._tracks.updates and not self._node.lockstep:
            return
        self._sent = self._tracks.updates
        feed, now = self._feed, self._feed.now()
        offset, positions = feed.clock.offset, feed.poses.sightings()
        tracks = {name: (x, y, seen - offset) for name, (x, y, seen) in positions.items()}
        stamp = feed.stamp if self._node.lockstep else round((now - offset) * 1e9)
        self._publisher.publish(String(data=json.dumps({"stamp": stamp, "tracks": tracks})))


class TrackListener:
    """A controller's subscription to the tracks, which keeps its track slots as the planner's."""

    def __init__(self, node: GameNode, feed: PoseFeed) -> None:
        self._node, self._feed = node, feed
        self._heard = -math.inf
        qos = LATCHED if node.lockstep else NEWEST
        topic = node.create_subscription(String, _TOPIC, self._on_message, qos).topic_name
        feed.poses.sources |= dict.fromkeys(node.scenario.slot_rows, topic)
        feed.expect(TRACKER)

    def is_fresh(self, now: float) -> bool:
        """Whether the planner's tracks have been heard within the pose time-out."""
        return 0 <= now - self._heard <= self._feed.poses.timeout[self._node.scenario.slot_rows[0]]

    def _on_message(self, message: String) -> None:
        try:
            data = json.loads(message.data)
            stamp, tracks = int(data["stamp"]), data["tracks"].items()
            positions = {name: (float(x), float(y), float(t)) for name, (x, y, t) in tracks}
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
            self._node.warn(_TOPIC, f"a message on {_TOPIC} is ignored: it is not the planner's")
        else:
            self._feed.deliver(TRACKER, stamp, partial(self._fill_slots, positions))

    def _fill_slots(
        self, positions: TrackPositions, now: float, _stamp: float | None, waited: float
    ) -> None:
        poses, self._heard = self._feed.poses, now - waited
        holders = {slot_of(name): name for name in positions}
        for slot, row in enumerate(self._node.scenario.slot_rows):
            if (name := holders.get(slot, "")) != poses.names[row]:
                poses.assign_slot(row, name)
            if name:
                x, y, seen = positions[name]
                if (seen := self._feed.clock.converted(seen)) > poses.seen[row]:
                    poses.report(row, now, (x, y, 0.0), seen, waited)
