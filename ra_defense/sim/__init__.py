"""The simulator: seeded games without robots or ROS, and the audit that searches them for faults.

`game.play` is the loop. In each period `sensors` measure the poses of the bodies in `dynamics`, the
real `Defense` and the `attackers` choose their commands, and the bodies move.
"""
