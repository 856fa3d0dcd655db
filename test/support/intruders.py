"""Nameless intruders on one shuffled PoseArray, played from outside beside a `harness.Field`."""

import math
import random
import time
from dataclasses import dataclass

from geometry_msgs.msg import Point, Pose, PoseArray


@dataclass
class Intruder:
    """One intruder, which runs straight for its goal. Once caught, it `leaves` at that time."""

    place: complex
    goal: complex
    speed: float
    leaves: float | None = None


class Intruders:
    """A group of intruders, and the tracker that publishes their positions and the defenders'.

    Each runs straight until it is well within reach of a defender, and stays for `lingering`.
    """

    def __init__(self, field, capture_radius, lingering=math.inf):
        self.present, self.caught, self.silent, self.frame = [], 0, False, "map"
        self._field, self._reach, self._lingering = field, 0.8 * capture_radius, lingering
        self._rng = random.Random(0)
        self._publisher = field.node.create_publisher(PoseArray, "tracker", 1)
        field.node.create_timer(2 * field.step, self._step)

    def enter(self, place, goal, speed):
        self.present.append(Intruder(place, goal, speed))

    def _step(self):
        now = time.monotonic()
        defenders = [complex(body.x, body.y) for body in self._field.robots.values()]
        for one in self.present:
            if one.leaves is None:
                way = one.goal - one.place
                one.place += way * min(2 * self._field.step * one.speed / (abs(way) or 1), 1)
                if min(abs(one.place - defender) for defender in defenders) < self._reach:
                    one.leaves, self.caught = now + self._lingering, self.caught + 1
        self.present = [one for one in self.present if (one.leaves or math.inf) > now]
        places = defenders + [one.place for one in self.present]
        self._rng.shuffle(places)
        message = PoseArray(poses=[Pose(position=Point(x=p.real, y=p.imag)) for p in places])
        message.header.frame_id = self.frame
        message.header.stamp = self._field.node.get_clock().now().to_msg()
        if not self.silent:
            self._publisher.publish(message)
