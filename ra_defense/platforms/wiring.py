"""The platforms that can play a game, and the topics and message types that each one uses."""

import math
from dataclasses import replace
from enum import Enum

import shapely

from ra_defense.scenario.intruders import with_stand_ins
from ra_defense.scenario.lidar import scan_topic
from ra_defense.scenario.robot import (
    CommandType,
    Drive,
    PoseType,
    Robot,
    default_lookahead,
    default_topics,
)
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import TRACKER, TrackerType
from ra_defense.util.errors import InputError

TURTLESIM_SIDE = 11.088

_TURTLE_TURN_RATE = 8.0  # turtlesim has no limit of its own


class Platform(str, Enum):
    """What plays the robots: real ones, or one of the simulators."""

    ROBOTS = "robots"
    SIMULATOR = "simulator"
    GAZEBO = "gazebo"
    TURTLESIM = "turtlesim"
    TURTLESIM_DIFFERENTIAL = "turtlesim_differential"


_POSE_TYPES = {Platform.SIMULATOR: PoseType.POSE_STAMPED, Platform.GAZEBO: PoseType.ODOMETRY}
_WITH_LIDARS = Platform.SIMULATOR, Platform.GAZEBO


def on_platform(scenario: Scenario, platform: Platform) -> Scenario:
    """Return the same game with the topics, message types and drives of a platform.

    Every simulator uses the default topics, so that it never commands a lab's real ones. Only the
    built-in one has a tracker, and turtlesim has no lidars either. Where nothing could show the
    attackers that no file lists, the listed ones are played, or else stand-ins.
    """
    if platform is Platform.ROBOTS:
        return scenario
    if scenario.tracker and platform is Platform.SIMULATOR:
        tracker = replace(scenario.tracker, topic=TRACKER, type=TrackerType.POSE_ARRAY)
        scenario = replace(scenario, tracker=tracker)
    elif scenario.intruders and platform in _WITH_LIDARS:
        scenario = replace(scenario, tracker=None, intruders=scenario.unlisted)
    elif scenario.unlisted:
        scenario = replace(with_stand_ins(scenario), tracker=None, intruders=None)
    pose_type = _POSE_TYPES.get(platform, PoseType.TURTLESIM)
    window = shapely.box(0, 0, TURTLESIM_SIDE, TURTLESIM_SIDE)
    if pose_type is PoseType.TURTLESIM and not window.covers(scenario.terrain.free.region):
        raise InputError(
            f"{scenario.name}: the arena must lie within turtlesim's world, "
            f"from 0 to {TURTLESIM_SIDE} each way; see the shipped scenario 'turtlesim'"
        )

    def wired(robot: Robot) -> Robot:
        if platform is Platform.TURTLESIM_DIFFERENTIAL and robot.drive is Drive.HOLONOMIC:
            turn_rate = robot.turn_rate if math.isfinite(robot.turn_rate) else _TURTLE_TURN_RATE
            lookahead = default_lookahead(robot.speed, turn_rate, scenario.capture_radius)
            robot = replace(
                robot, drive=Drive.DIFFERENTIAL, turn_rate=turn_rate, lookahead=lookahead
            )
        lidar = robot.lidar if platform in _WITH_LIDARS else None
        return replace(
            robot,
            lidar=lidar and replace(lidar, topic=scan_topic(robot.name)),
            pose_type=pose_type,
            cmd_type=CommandType.TWIST,
            pose_offset=None,
            **default_topics(robot.name),
        )

    attackers, defenders = (
        tuple(map(wired, team)) for team in (scenario.attackers, scenario.defenders)
    )
    return replace(scenario, attackers=attackers, defenders=defenders)


def with_opponents(scenario: Scenario) -> Scenario:
    """Return a game in Gazebo with all its robots, even the stand-ins for the lidars to find."""
    if not scenario.intruders:
        return scenario
    return on_platform(replace(with_stand_ins(scenario), intruders=None), Platform.GAZEBO)
