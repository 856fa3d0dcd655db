"""The text of a first scenario file."""

import json

from ra_defense.tools.init.brief import PERIOD, Brief
from ra_defense.util.arrays import Floats

_TEMPLATE = """\
# Metres, seconds and radians, in the map's frame.
arena: {{map: {map}}}
target:
  - circle: {{center: {centre}, radius: {brief.radius}}}

# An attacker is captured when its centre is this close to a defender's.
capture_radius: {brief.capture_radius}

# The guarantee rests on these two. `ra-defense calibrate` measures them on your robots.
latency: {brief.latency}  # from a pose being true until the robot obeys the command made from it
pose_error: {brief.pose_error}  # the largest error of a measured position
period: {period}  # between updates

# `model` fills in the drive, sizes, speeds and accelerations. A key beside it overrides it.
# Each robot is heard on <name>/pose (PoseStamped) and commanded on <name>/cmd_vel (Twist).
# With Nav2 in a namespace for each robot, add:  pose_type: tf, tf_topic: /<name>/tf
# For a base that takes TwistStamped, add:  cmd_type: twist_stamped
defenders:
{defenders}

# These make a first game. Move them to wherever attackers may come from.
attackers:
{attackers}

# For intruders that publish no pose, put these in place of `attackers`, and run `ra-defense place`:
# tracker: {{topic: /tracker, type: pose_array, speed: {keys[speed]}, radius: {keys[radius]}}}
# entrances:
#   - circle: {{center: {entrance}, radius: 0.5}}
"""


def scenario_text(brief: Brief, map_name: str, defenders: Floats, attackers: Floats) -> str:
    """The starts are rows of x, y and heading."""

    def team(prefix: str, starts: Floats) -> str:
        return "\n".join(
            f"  - {{name: {prefix}{number}, model: {brief.model.value}, start: {start}}}"
            for number, start in enumerate((starts + 0.0).tolist(), 1)
        )

    return _TEMPLATE.format(
        brief=brief,
        keys=brief.model.keys,
        map=json.dumps(map_name, ensure_ascii=False),
        centre=list(brief.centre),
        period=PERIOD,
        defenders=team("d", defenders),
        attackers=team("a", attackers),
        entrance=attackers[0, :2].tolist(),
    )
