"""The turtle_stage node, which sets turtlesim up for a game."""

import sys
from typing import Any

import rclpy
import shapely

from ra_defense.geometry.free_space import polygons
from ra_defense.nodes.game_node import GameNode
from ra_defense.nodes.runtime import run
from ra_defense.nodes.topics.pose_messages import turtlesim_interfaces
from ra_defense.util.errors import InputError

_PEN = "turtle1"  # turtlesim starts with this one
_SERVICE_TIMEOUT = 30.0  # seconds
_WALL, _TARGET = (20, 20, 20), (240, 228, 66)
_ATTACKER, _DEFENDER = (230, 120, 0), (255, 255, 255)


class TurtleStageNode(GameNode):
    """A node that draws the map with turtlesim's first turtle, spawns the robots, and is done."""

    uses_kernels = False

    def __init__(self) -> None:
        super().__init__("turtle_stage")
        self._types = turtlesim_interfaces("srv")
        self._service_clients: dict[str, Any] = {}
        scenario = self.scenario
        for colour, region in ((_WALL, scenario.terrain.free.region), (_TARGET, scenario.target)):
            for ring in shapely.get_rings(polygons(region)):
                self._draw(shapely.get_coordinates(ring.simplify(0.01)).tolist(), colour)
        self._call("Kill", "kill", name=_PEN)
        for robot in scenario.robots:
            x, y, heading = robot.start
            self._call("Spawn", "spawn", name=robot.name, x=x, y=y, theta=heading)
            self._set_pen(
                robot.name, _DEFENDER if robot in scenario.defenders else _ATTACKER, width=2
            )
        self.done = True

    def _draw(self, points: list[list[float]], colour: tuple[int, int, int]) -> None:
        self._call("SetPen", f"{_PEN}/set_pen", off=1)
        for index, (x, y) in enumerate(points):
            self._call("TeleportAbsolute", f"{_PEN}/teleport_absolute", x=x, y=y)
            if index in (0, len(points) - 1):
                self._await_frame()
            if index == 0:
                self._set_pen(_PEN, colour, width=4)

    def _await_frame(self) -> None:
        """Wait for turtlesim's next frame, when it draws teleports with the pen as it is then."""
        frames: list[object] = []
        watch = self.create_subscription(
            turtlesim_interfaces("msg").Pose, f"{_PEN}/pose", frames.append, 1
        )
        for _ in range(50):
            if len(frames) < 2:
                rclpy.spin_once(self, timeout_sec=0.1)
        self.destroy_subscription(watch)

    def _set_pen(self, turtle: str, colour: tuple[int, int, int], width: int) -> None:
        self._call(
            "SetPen", f"{turtle}/set_pen", **dict(zip("rgb", colour, strict=True)), width=width
        )

    def _call(self, kind: str, service: str, **fields: object) -> None:
        """Call one of turtlesim's services, and wait for its answer."""
        service_type = getattr(self._types, kind)
        if service not in self._service_clients:
            self._service_clients[service] = self.create_client(service_type, service)
        client = self._service_clients[service]
        if client.wait_for_service(_SERVICE_TIMEOUT):
            future = client.call_async(service_type.Request(**fields))
            rclpy.spin_until_future_complete(self, future, timeout_sec=_SERVICE_TIMEOUT)
            if future.done():
                return
        raise InputError(
            f"turtlesim does not answer on the service {self.resolve_service_name(service)}"
        )


def main() -> int:
    return run(TurtleStageNode)


if __name__ == "__main__":
    sys.exit(main())
