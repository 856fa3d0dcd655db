"""Defaults for a robot's keys, from its maker's figures. docs/scenario.md names the sources."""

from enum import Enum
from typing import Any

from ra_defense.scenario.robot import Drive


class RobotModel(str, Enum):
    TURTLEBOT3_BURGER = "turtlebot3_burger"
    TURTLEBOT3_WAFFLE = "turtlebot3_waffle"
    TURTLEBOT4 = "turtlebot4"

    @property
    def keys(self) -> dict[str, Any]:
        return _keys(_FIGURES[self], _WHEELS[self])

    @property
    def former_keys(self) -> dict[str, Any]:
        """Those from before wheels had limits. Table files that were solved for them still open."""
        return _keys(_FORMER_FIGURES[self], (0.0, 0.0))


_KEYS = ("speed", "radius", "turn_rate", "acceleration", "turn_acceleration")
_FORMER_FIGURES = {
    RobotModel.TURTLEBOT3_BURGER: (0.22, 0.1, 2.84, 2.5, 3.2),
    RobotModel.TURTLEBOT3_WAFFLE: (0.26, 0.22, 1.82, 2.5, 3.2),
    RobotModel.TURTLEBOT4: (0.306, 0.175, 1.9, 0.9, 3.2),
}
_FIGURES = {
    RobotModel.TURTLEBOT3_BURGER: (0.21, 0.1, 2.635, 2.5, 3.2),
    RobotModel.TURTLEBOT3_WAFFLE: (0.26, 0.22, 1.82, 2.5, 3.2),
    RobotModel.TURTLEBOT4: (0.306, 0.175, 1.9, 0.9, 3.2),
}
_WHEEL_KEYS = ("track_width", "min_wheel_speed")
_WHEELS = {
    RobotModel.TURTLEBOT3_BURGER: (0.16, 0.0),
    RobotModel.TURTLEBOT3_WAFFLE: (0.287, 0.0),
    RobotModel.TURTLEBOT4: (0.233, 0.03),
}


def _keys(figures: tuple[float, ...], wheels: tuple[float, float]) -> dict[str, Any]:
    named = zip(_KEYS + _WHEEL_KEYS, figures + wheels, strict=True)
    return {"drive": Drive.DIFFERENTIAL, **dict(named)}
