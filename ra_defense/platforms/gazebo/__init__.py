"""A scenario as a Gazebo world and a ros_gz_bridge configuration, with nothing to download."""

from ra_defense.platforms.gazebo.bridge import bridge_config
from ra_defense.platforms.gazebo.program import gazebo_command, gazebo_environment
from ra_defense.platforms.gazebo.world import world_sdf

__all__ = ["bridge_config", "gazebo_command", "gazebo_environment", "world_sdf"]
