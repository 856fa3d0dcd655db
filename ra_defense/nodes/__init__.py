"""The ROS 2 nodes: thin rclpy shells around the planner, the controllers and the simulator.

Each node is a module here, beside the base classes that they share. `topics` has the adapters for
their messages, and `starting` has all that starts their processes.
"""

import sys

from ra_defense.programs import begin_node
from ra_defense.requirements import exit_if_too_old

# `python -m ra_defense.nodes.NODE` does not go through programs.py. Anyone else who imports this,
# such as a launch file, keeps their own handlers.
if sys.argv[:1] == ["-m"] and __name__ in sys.orig_argv[-len(sys.argv)]:
    begin_node()
exit_if_too_old()
