"""The topics of a record, and their messages, which rosbags serialises as ROS does."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import shapely
from rosbags.typesys import Stores, get_typestore
from shapely.geometry.base import BaseGeometry

from ra_defense.planning.events import details, level
from ra_defense.planning.plan import Event

FORMAT = 1
"""The version of the format."""

METADATA = "ra_defense"

TOPICS = {
    "/setting": "std_msgs/msg/String",
    "/map": "nav_msgs/msg/OccupancyGrid",
    "/inputs": "std_msgs/msg/String",
    "/game": "std_msgs/msg/String",
    "/sealed": "std_msgs/msg/Bool",
    "/max_reaching": "std_msgs/msg/UInt32",
    "/events": "diagnostic_msgs/msg/DiagnosticArray",
    "/poses": "tf2_msgs/msg/TFMessage",
}

Poses = Mapping[str, Sequence[float]]
"""By name, an x, a y and a heading."""

_MOST_CELLS = 600  # along the map's longer side
_FREE, _TARGET, _WALL = 0, 40, 100


@cache
def _store() -> Any:
    """These types have been the same in every distribution since."""
    return get_typestore(Stores.ROS2_HUMBLE)


def definition(topic: str) -> bytes:
    """The text of a topic's type, and of the types in it."""
    return str(_store().generate_msgdef(TOPICS[topic], ros_version=2)[0]).encode()


def plain(topic: str, data: object) -> bytes:
    """A message that has only `data`."""
    return _serialised(topic, data)


def plain_in(topic: str, message: bytes) -> Any:
    return _store().deserialize_cdr(message, TOPICS[topic]).data


def events(found: Iterable[Event], time: int, frame: str) -> bytes:
    """The events of one plan, as on the planner's topic."""
    statuses = [
        _new(
            "diagnostic_msgs/msg/DiagnosticStatus",
            level(event),
            event.kind,
            event.text,
            event.subject,
            [_new("diagnostic_msgs/msg/KeyValue", *pair) for pair in details(event).items()],
        )
        for event in found
    ]
    return _serialised("/events", _header(time, frame), statuses)


def poses(found: Poses, time: int, frame: str) -> bytes:
    """A transform for each robot, whose frame has its name."""
    header, transforms = _header(time, frame), []
    for name, (x, y, heading) in found.items():
        shift = _new("geometry_msgs/msg/Vector3", x, y, 0.0)
        transform = _new("geometry_msgs/msg/Transform", shift, _turned(heading))
        transforms.append(_new("geometry_msgs/msg/TransformStamped", header, name, transform))
    return _serialised("/poses", transforms)


def poses_in(message: bytes) -> Poses:
    return {
        one.child_frame_id: (shift.x, shift.y, 2 * math.atan2(turn.z, turn.w))
        for one in _store().deserialize_cdr(message, TOPICS["/poses"]).transforms
        for shift, turn in [(one.transform.translation, one.transform.rotation)]
    }


def floor_plan(free: BaseGeometry, target: BaseGeometry, time: int, frame: str) -> bytes:
    """The walls as an occupancy grid, on which the target is grey."""
    xmin, ymin, xmax, ymax = free.bounds
    cell = max(xmax - xmin, ymax - ymin) / _MOST_CELLS
    x, y = np.meshgrid(
        *(np.arange(a - cell / 2, b + cell, cell) for a, b in ((xmin, xmax), (ymin, ymax)))
    )
    shapely.prepare(free)
    cells = np.where(shapely.contains_xy(target, x, y), _TARGET, _FREE).astype(np.int8)
    cells[~shapely.contains_xy(free, x, y)] = _WALL
    corner = _new("geometry_msgs/msg/Point", xmin - cell, ymin - cell, 0.0)
    header, origin = _header(time, frame), _new("geometry_msgs/msg/Pose", corner, _turned(0.0))
    info = _new("nav_msgs/msg/MapMetaData", header.stamp, cell, *cells.shape[::-1], origin)
    return _serialised("/map", header, info, cells.ravel())


def _new(kind: str, *fields: object) -> Any:
    return _store().types[kind](*fields)


def _serialised(topic: str, *fields: object) -> bytes:
    return bytes(_store().serialize_cdr(_new(TOPICS[topic], *fields), TOPICS[topic]))


def _header(time: int, frame: str) -> Any:
    return _new(
        "std_msgs/msg/Header", _new("builtin_interfaces/msg/Time", *divmod(time, 10**9)), frame
    )


def _turned(heading: float) -> Any:
    return _new(
        "geometry_msgs/msg/Quaternion", 0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2)
    )
