"""The known robot models, with their makers' figures. docs/scenario.md names the sources."""

from enum import Enum
from typing import Any

from ra_defense.scenario.robot import Drive


class RobotModel(str, Enum):
    """A robot's `model` in a scenario file, which gives defaults for its other keys."""

    TURTLEBOT3_BURGER = "turtlebot3_burger"
    TURTLEBOT3_WAFFLE = "turtlebot3_waffle"
    TURTLEBOT4 = "turtlebot4"

    @property
    def keys(self) -> dict[str, Any]:
        """The defaults, by the name of the `Robot` field."""
        return _keys(_FIGURES[self], _WHEELS[self])

    @property
    def former_keys(self) -> dict[str, Any]:
        """The defaults from before wheels had limits, to recognise tables solved for them."""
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
