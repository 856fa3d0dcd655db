"""A generated Gazebo world, read back from its SDF and played in DART, Gazebo's physics engine.

The bodies, joints, friction and time step are the file's. The two drive plugins are played as
Gazebo documents them: VelocityControl sets the body's velocity before each step, and DiffDrive
limits the command and then servos the wheels.
"""

import math
from xml.etree import ElementTree

import dartpy as dart
import numpy as np

from support.dart_world import attach, new_world, planar_pose, weigh


class Replay:
    """A DART world built from the text of an SDF file."""

    def __init__(self, sdf):
        world = ElementTree.fromstring(sdf).find("world")
        self.step = float(world.findtext("physics/max_step_size"))
        self._world, self._drives = new_world(self.step), {}
        for model in world.findall("model"):
            self._world.addSkeleton(skeleton := _skeleton(model))
            for plugin in model.findall("plugin"):
                if drive := _DRIVES.get(plugin.get("name").rpartition("::")[2]):
                    self._drives[model.get("name")] = drive(skeleton, plugin, self.step)

    def run(self, seconds, commands):
        """Send each robot its (forward, left, turn), or else a stop."""
        for _ in range(round(seconds / self.step)):
            for name, drive in self._drives.items():
                drive(*commands.get(name, (0, 0, 0)))
            self._world.step()

    def pin(self, name):
        """From now on nothing can push this robot."""
        self._world.getSkeleton(name).setMobile(False)

    def frame(self, name):
        return self._world.getSkeleton(name).getBodyNode(0).getTransform().matrix()

    def poses(self):
        return np.array([planar_pose(self.frame(name)) for name in self._drives])


def _velocity_control(skeleton, _plugin, _step):
    return lambda forward, left, turn: skeleton.setVelocities([0, 0, turn, forward, left, 0])


def _diff_drive(skeleton, plugin, step):
    def limits(quantity):
        return [
            [
                float(plugin.findtext(f"{end}_{kind}_{quantity}", none))
                for kind in ("linear", "angular")
            ]
            for end, none in (("min", "-inf"), ("max", "inf"))
        ]

    speeds, changes, sent = limits("velocity"), step * np.array(limits("acceleration")), np.zeros(2)
    track, wheel = (float(plugin.findtext(key)) for key in ("wheel_separation", "wheel_radius"))
    axles = [skeleton.getJoint(plugin.findtext(f"{side}_joint")) for side in ("left", "right")]

    def drive(forward, _left, turn):
        sent[:] += np.clip(np.clip([forward, turn], *speeds) - sent, *changes)
        for axle, side in zip(axles, (-1, 1), strict=True):
            axle.setCommand(0, (sent[0] + side * sent[1] * track / 2) / wheel)

    return drive


_DRIVES = {"VelocityControl": _velocity_control, "DiffDrive": _diff_drive}


def _skeleton(model):
    skeleton, (base, *wheels) = dart.dynamics.Skeleton(model.get("name")), model.findall("link")
    if model.findtext("static") == "true":
        joint, body = skeleton.createWeldJointAndBodyNodePair()
        skeleton.setMobile(False)
    else:
        joint, body = skeleton.createFreeJointAndBodyNodePair()
    joint.setTransformFromParentBodyNode(_pose(model))
    _furnish(body, base)
    for link in wheels:
        hinge = model.find(f"joint[child='{link.get('name')}']")
        axle = dart.dynamics.RevoluteJointProperties()
        axle.mName, axle.mAxis = hinge.get("name"), _numbers(hinge, "axis/xyz")
        hub = dart.dynamics.BodyNodeAspectProperties(link.get("name"))
        joint, wheel = skeleton.createRevoluteJointAndBodyNodePair(
            body, axle, dart.dynamics.BodyNodeProperties(hub)
        )
        joint.setTransformFromParentBodyNode(_pose(link))
        joint.setActuatorType(dart.dynamics.ActuatorType.SERVO)
        if fastest := hinge.findtext("axis/limit/velocity"):
            joint.setVelocityLowerLimit(0, -float(fastest))
            joint.setVelocityUpperLimit(0, float(fastest))
        _furnish(wheel, link)
    return skeleton


def _furnish(body, link):
    body.setGravityMode(link.findtext("gravity") != "false")
    if (inertial := link.find("inertial")) is not None:
        moments = [float(inertial.findtext(f"inertia/i{axis}{axis}")) for axis in "xyz"]
        weigh(body, float(inertial.findtext("mass")), moments, [0, 0, 0])
    for solid in link.findall("collision"):
        (form,) = solid.find("geometry")
        sizes = (
            [float(size.text) for size in form] if form.tag != "box" else [_numbers(form, "size")]
        )
        shape = getattr(dart.dynamics, f"{form.tag.title()}Shape")(*sizes)
        friction = float(solid.findtext("surface/friction/ode/mu", 1))
        attach(body, shape, [0, 0, 0], friction).setRelativeTransform(_pose(solid))


def _pose(element):
    *place, roll, pitch, yaw = _numbers(element, "pose") or [0] * 6
    assert roll == pitch == 0
    cos, sin = math.cos(yaw), math.sin(yaw)
    return dart.math.Isometry3(np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]), place)


def _numbers(element, path):
    return [float(word) for word in element.findtext(path, "").split()]
