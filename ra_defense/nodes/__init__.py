"""Thin rclpy shells around the planner, the controllers and the simulator."""

from ra_defense.requirements import exit_if_too_old

exit_if_too_old()
