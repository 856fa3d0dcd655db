"""The path by which the first release's launch files import Gazebo's world.

Users have copied those files, so it stays. The code is in `platforms.gazebo`.
"""

from ra_defense.platforms.gazebo import bridge_config, world_sdf

__all__ = ["bridge_config", "world_sdf"]
