"""The reader of one robot's entry in a scenario file."""

import math
import re
from collections.abc import Callable
from typing import Any

from ra_defense.scenario.lidar import Lidar, scan_topic
from ra_defense.scenario.models import RobotModel
from ra_defense.scenario.robot import (
    CommandType,
    Drive,
    Method,
    PoseType,
    Robot,
    default_lookahead,
    default_topics,
)
from ra_defense.util.parsing import Entry

# A name becomes part of topic and node names, so it follows their rules.
_TOKEN = r"[A-Za-z_][A-Za-z0-9_]*"
_NAME = re.compile(r"(?!.*__)[A-Za-z][A-Za-z0-9_]{0,63}")
TOPIC = re.compile(rf"/?{_TOKEN}(/{_TOKEN})*")
_MAX_TOPIC_LENGTH = 200
_LIMITS = ("speed", "turn_rate", "acceleration", "turn_acceleration", "track_width")


def read_topic(entry: Entry) -> str:
    """Read a topic name, which must be legal in ROS."""
    topic = entry.text()
    if not TOPIC.fullmatch(topic) or len(topic) > _MAX_TOPIC_LENGTH:
        raise entry.error(f"'{topic}' is not a legal ROS topic name")
    return topic


_OPTIONAL: dict[str, Callable[[Entry], Any]] = {
    "speed": Entry.positive,
    "radius": Entry.non_negative,
    "drive": lambda entry: entry.choice(Drive),
    "turn_rate": Entry.positive,
    "acceleration": Entry.positive,
    "turn_acceleration": Entry.positive,
    "track_width": Entry.non_negative,
    "min_wheel_speed": Entry.non_negative,
    "lookahead": Entry.positive,
    "method": lambda entry: entry.choice(Method),
    "pose_topic": read_topic,
    "cmd_topic": read_topic,
    "request_topic": read_topic,
    "tf_topic": read_topic,
    "base_frame": lambda entry: entry.text().lstrip("/"),
    "pose_type": lambda entry: entry.choice(PoseType),
    "cmd_type": lambda entry: entry.choice(CommandType),
    "pose_timeout": Entry.positive,
    "pose_offset": lambda entry: entry.numbers("x, y, yaw"),
}
_LIDAR: dict[str, Callable[[Entry], Any]] = {
    "topic": read_topic,
    "range": Entry.positive,
    "offset": lambda entry: entry.numbers("x, y, yaw"),
    "upside_down": Entry.flag,
    "noise": Entry.non_negative,
}


def read_robot(entry: Entry, capture_radius: float, *, is_defender: bool) -> Robot:
    """Read and check a robot. Its own keys override the defaults of its model."""
    keys = entry.mapping(("name", "start"), ("model", "lidar", *_OPTIONAL))
    name = keys["name"].text()
    if not _NAME.fullmatch(name):
        raise keys["name"].error(
            f"illegal robot name '{name}': use a letter, then up to 63 letters, digits "
            "or single underscores"
        )
    for key in ("method", "request_topic", "lidar"):
        if key in keys and not is_defender:
            raise keys[key].error(f"only defenders have a {key}")
    x, y, heading = (*keys["start"].numbers("x, y", "x, y, heading"), 0.0)[:3]
    given = {key: read(keys[key]) for key, read in _OPTIONAL.items() if key in keys}
    model = keys["model"].choice(RobotModel) if "model" in keys else None
    options = default_topics(name) | (model.keys if model else {}) | given
    if "speed" not in options:
        raise entry.error("missing key 'speed'")
    if options.get("pose_type") is PoseType.TF:
        for key in ("pose_topic", "pose_offset"):
            if key in keys:
                raise keys[key].error("would be ignored, as this robot's pose comes from tf")
    elif "base_frame" in keys:
        raise keys["base_frame"].error("would be ignored without `pose_type: tf`")
    if options.get("drive") is Drive.DIFFERENTIAL:
        if "turn_rate" not in options:
            raise entry.error("missing key 'turn_rate', which a differential drive needs")
        if given.get("lookahead", 0) >= capture_radius:
            raise keys["lookahead"].error("must be less than capture_radius")
    else:
        for key in ("lookahead", "track_width", "min_wheel_speed"):
            if given.get(key):
                raise keys[key].error(f"only a differential drive has a {key}")
    if least := given.get("min_wheel_speed"):
        if not options.get("track_width"):
            raise keys["min_wheel_speed"].error("would be ignored without a `track_width`")
        if least >= options["speed"]:
            raise keys["min_wheel_speed"].error("must be less than speed")
    options = _for_its_drive(options, capture_radius)
    former = _for_its_drive(model.former_keys | given, capture_radius) if model else {}
    changed = tuple((key, value) for key, value in former.items() if value != options[key])
    lidar = _read_lidar(keys["lidar"], name, capture_radius) if "lidar" in keys else None
    return Robot(name, (x, y, heading), former_figures=changed, lidar=lidar, **options)


def _read_lidar(entry: Entry, name: str, capture_radius: float) -> Lidar:
    given = {key: _LIDAR[key](value) for key, value in entry.mapping((), _LIDAR).items()}
    lidar = Lidar(**{"topic": scan_topic(name), **given})
    aside = math.hypot(*lidar.offset[:2])
    if aside >= capture_radius:
        raise entry.error("its offset must be within capture_radius: is it in metres?")
    if lidar.range < capture_radius + aside:
        raise entry.error(
            f"its range of {lidar.range:g} m must reach as far as capture_radius, since a guard "
            "holds only what it sees"
        )
    return lidar


def _for_its_drive(options: dict[str, Any], capture_radius: float) -> dict[str, Any]:
    """The options with a default lookahead if differential, or without wheels if holonomic."""
    if options.get("drive") is not Drive.DIFFERENTIAL:
        return options | {"track_width": 0.0, "min_wheel_speed": 0.0}
    limits = {key: options[key] for key in _LIMITS if key in options}
    return {"lookahead": default_lookahead(capture_radius=capture_radius, **limits)} | options
