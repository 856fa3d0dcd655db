"""A scenario's robots as rigid bodies in DART, Gazebo's default physics engine.

Each is built like a TurtleBot 4. Nothing here reads its stated accelerations: it has only torque.
"""

import math

import dartpy as dart
import numpy as np

STEP = 0.002
MASS, WHEEL_MASS = 3.8, 0.1
WHEEL_RADIUS, TRACK = 0.036, 0.235
TORQUE = 0.0535  # N m for each wheel

_CASTER_RADIUS = 0.015
_WALL = 0.3  # high, and thick


class World:
    """A DART world with a scenario's walls and robots. The arena and obstacles must be boxes."""

    def __init__(self, scenario):
        self._world = new_world(STEP)
        self._world.addSkeleton(_floor(scenario.terrain))
        self._world.addSkeleton(_walls(scenario.terrain))
        self._robots = {robot.name: _robot(robot) for robot in scenario.robots}
        for skeleton in self._robots.values():
            self._world.addSkeleton(skeleton)
        self.at_wall = set()
        self.run(0.2, {})  # to settle on the floor

    def run(self, seconds, commands):
        """Servo the wheels to each (forward, left, turn). `at_wall` gathers who touches one."""
        rates = []
        for name, skeleton in self._robots.items():
            forward, _, turn = commands.get(name, (0, 0, 0))
            wheels = (forward + np.array([-turn, turn]) * TRACK / 2) / WHEEL_RADIUS
            rates.append((skeleton, np.concatenate([np.zeros(6), wheels])))
        walls = self._world.getSkeleton("walls").getBodyNode(0)
        for _ in range(round(seconds / STEP)):
            for skeleton, rate in rates:
                skeleton.setCommands(rate)
            self._world.step()
            contacts = self._world.getLastCollisionResult()
            if contacts.inCollision(walls):
                self.at_wall.update(name for name in self._robots if self._is_hit(name, contacts))

    def poses(self):
        """The true x, y and heading of each robot, a row for each."""
        frames = (robot.getBodyNode(0).getTransform().matrix() for robot in self._robots.values())
        return np.array([planar_pose(frame) for frame in frames])

    def twist(self, name):
        """The true forward speed and turn rate."""
        velocity = self._robots[name].getBodyNode(0).getSpatialVelocity()
        return np.array([velocity[3], velocity[2]])

    def _is_hit(self, name, contacts):
        return contacts.inCollision(self._robots[name].getBodyNode(0).getShapeNode(0))


def new_world(step):
    world = dart.simulation.World()
    world.setGravity([0, 0, -9.81])
    world.setTimeStep(step)
    world.getConstraintSolver().setCollisionDetector(dart.collision.OdeCollisionDetector())
    return world


def planar_pose(frame):
    return frame[0, 3], frame[1, 3], math.atan2(frame[1, 0], frame[0, 0])


def _floor(terrain):
    xmin, ymin, xmax, ymax = terrain.arena.bounds
    return _boxes("floor", [(xmin - 1, ymin - 1, xmax + 1, ymax + 1)], -_WALL)


def _walls(terrain):
    xmin, ymin, xmax, ymax = terrain.arena.bounds
    sides = [
        (xmin - _WALL, ymin, xmin, ymax),
        (xmax, ymin, xmax + _WALL, ymax),
        (xmin, ymin - _WALL, xmax, ymin),
        (xmin, ymax, xmax, ymax + _WALL),
    ]
    return _boxes("walls", sides + [obstacle.bounds for obstacle in terrain.obstacles], 0.005)


def _boxes(name, bounds, bottom):
    skeleton = dart.dynamics.Skeleton(name)
    _, body = skeleton.createWeldJointAndBodyNodePair()
    for xmin, ymin, xmax, ymax in bounds:
        shape = dart.dynamics.BoxShape([xmax - xmin, ymax - ymin, _WALL])
        attach(body, shape, [(xmin + xmax) / 2, (ymin + ymax) / 2, bottom + _WALL / 2], 1.0)
    skeleton.setMobile(False)
    return skeleton


def _robot(robot):
    skeleton = dart.dynamics.Skeleton(robot.name)
    _, chassis = skeleton.createFreeJointAndBodyNodePair()
    attach(chassis, dart.dynamics.CylinderShape(robot.radius, 0.06), [0, 0, 0.02], 0.3)
    # It leans on the rear caster. The front one is a hair off the floor, and catches a dive.
    for x, lift in ((-0.12, 0), (0.12, 0.0005)):
        place = [x, 0, _CASTER_RADIUS - WHEEL_RADIUS + lift]
        attach(chassis, dart.dynamics.SphereShape(_CASTER_RADIUS), place, 0.01)
    yaw = MASS * robot.radius**2 / 2
    weigh(chassis, MASS, [yaw / 2, yaw / 2, yaw], [-0.01, 0, 0])
    for side, y in (("left", TRACK / 2), ("right", -TRACK / 2)):
        axle = dart.dynamics.RevoluteJointProperties()
        axle.mName, axle.mAxis = side, [0, 1, 0]
        hub = dart.dynamics.BodyNodeProperties(dart.dynamics.BodyNodeAspectProperties(side))
        joint, wheel = skeleton.createRevoluteJointAndBodyNodePair(chassis, axle, hub)
        joint.setTransformFromParentBodyNode(dart.math.Isometry3(np.eye(3), [0, y, 0]))
        joint.setActuatorType(dart.dynamics.ActuatorType.SERVO)
        joint.setForceLowerLimit(0, -TORQUE)
        joint.setForceUpperLimit(0, TORQUE)
        # A cylinder would touch along a line, and scrub in every turn.
        attach(wheel, dart.dynamics.SphereShape(WHEEL_RADIUS), [0, 0, 0], 1.0)
        weigh(wheel, WHEEL_MASS, [0.4 * WHEEL_MASS * WHEEL_RADIUS**2] * 3, [0, 0, 0])
    x, y, heading = robot.start
    skeleton.setPositions([0, 0, heading, x, y, WHEEL_RADIUS, 0, 0])
    return skeleton


def attach(body, shape, place, friction):
    node = body.createShapeNode(shape)
    node.setRelativeTranslation(place)
    node.createCollisionAspect()
    node.createDynamicsAspect().setFrictionCoeff(friction)
    return node


def weigh(body, mass, moments, centre):
    body.setInertia(dart.dynamics.Inertia(mass, centre, np.diag(moments)))
