"""Defaults for a robot's keys, from its maker's figures. docs/scenario.md names the sources."""

from enum import Enum
from typing import Any

from ra_defense.world.robot import Drive


class Model(str, Enum):
    TURTLEBOT3_BURGER = "turtlebot3_burger"
    TURTLEBOT3_WAFFLE = "turtlebot3_waffle"
    TURTLEBOT4 = "turtlebot4"

    @property
    def keys(self) -> dict[str, Any]:
        return {"drive": Drive.DIFFERENTIAL, **dict(zip(_KEYS, _FIGURES[self], strict=True))}


_KEYS = ("speed", "radius", "turn_rate", "acceleration", "turn_acceleration")
_FIGURES = {
    Model.TURTLEBOT3_BURGER: (0.22, 0.1, 2.84, 2.5, 3.2),
    Model.TURTLEBOT3_WAFFLE: (0.26, 0.22, 1.82, 2.5, 3.2),
    Model.TURTLEBOT4: (0.306, 0.175, 1.9, 0.9, 3.2),
}
