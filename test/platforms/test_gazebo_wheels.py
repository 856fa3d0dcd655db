"""A robot's wheels in Gazebo's physics engine."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest

from ra_defense import load_scenario
from ra_defense.platforms.gazebo import world_sdf
from ra_defense.scenario.models import RobotModel
from support.environment import need_dart
from support.scenarios import ROOM

need_dart()

from support.sdf_replay import Replay


@pytest.fixture(params=list(RobotModel))
def lab(request, write):
    defender = {"name": "d1", "model": request.param.value, "start": [3, 2]}
    scenario = load_scenario(write(**ROOM | {"capture_radius": 0.8, "defenders": [defender]}))
    return scenario.defender(), world_sdf(scenario)


def steady_twist(sdf, command):
    world = Replay(sdf)
    world.run(1.5, {"d1": command})
    before = world.poses()[1]
    world.run(0.5, {"d1": command})
    *shift, turned = world.poses()[1] - before
    turned = math.remainder(turned, math.tau)
    return 2 * math.hypot(*shift) / np.sinc(turned / math.tau), 2 * turned


def test_the_wheels_are_a_track_width_apart_and_under_the_hull(lab):
    body, sdf = lab
    model = ElementTree.fromstring(sdf).find("world/model[@name='d1']")
    left, right = (float(link.findtext("pose").split()[1]) for link in model.findall("link")[1:])
    assert left - right == pytest.approx(body.track_width)
    assert float(model.findtext("plugin/wheel_separation")) == pytest.approx(body.track_width)
    assert left + float(model.findtext("plugin/wheel_radius")) < body.radius


def test_a_command_within_the_limits_is_kept(lab):
    body, sdf = lab
    forward = body.speed - body.track_width / 2
    assert steady_twist(sdf, (forward, 0, 1)) == pytest.approx((forward, 1), rel=0.02)


def test_no_wheel_is_faster_than_the_speed(lab):
    body, sdf = lab
    forward, turn = steady_twist(sdf, (body.speed, 0, 1.5))
    assert forward + turn * body.track_width / 2 == pytest.approx(body.speed, rel=0.02)
