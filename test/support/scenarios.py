"""Hand-written scenario documents, and functions that vary a scenario."""

from dataclasses import replace

import numpy as np
import shapely
import yaml

from ra_defense import load_scenario
from ra_defense.scenario.robot import default_lookahead
from support.environment import public_map

CENTRE, RADIUS, CAPTURE = np.array([0.55, 0.3]), 0.18, 0.1


def robot(name, *start, **keys):
    """A robot's entry in a scenario document. Its speed is 1 unless that is given."""
    return {"name": name, "start": list(start), "speed": 1, **keys}


OPEN_FIELD = {
    "arena": {"box": [-1, -1, 1, 1]},
    "target": [{"circle": {"center": CENTRE.tolist(), "radius": RADIUS}}],
    "capture_radius": CAPTURE,
    "grid": 41,
    "attackers": [robot("a1", -0.7, -0.4)],
    "defenders": [robot("d1", 0.2, -0.3)],
}
# Running straight, a1 is caught after about 2.2 s.
ROOM = {
    "arena": {"box": [0, 0, 6, 4]},
    "target": [{"circle": {"center": [5, 2], "radius": 0.4}}],
    "capture_radius": 0.3,
    "period": 0.02,
    "grid": 49,
    "attackers": [robot("a1", 0.5, 1.0)],
    "defenders": [robot("d1", 3.5, 3.4)],
}
# A motion-capture room, without its robots.
MOCAP_ROOM = {
    "arena": {"box": [-3, -2, 3, 2]},
    "target": [{"circle": {"center": [2, 0], "radius": 0.3}}],
    "capture_radius": 0.7,
    "period": 0.05,
    "latency": 0.15,
    "pose_error": 0.03,
    "grid": 21,
}
_WHEELED = {"speed": 0.5, "radius": 0.17, "drive": "differential", "turn_rate": 4}
# Bodies in front of a long target. From these starts, the defenders' tracks can cross.
GOAL_LINE = {
    "arena": {"box": [0, 0, 8, 6]},
    "target": [{"box": [7, 1, 8, 5]}],
    "capture_radius": 0.6,
    "period": 0.05,
    "attackers": [
        robot(f"a{number}", *start, speed=0.5, radius=0.17)
        for number, start in enumerate([(1.179, 0.995), (2.192, 1.705), (2.78, 0.267)], 1)
    ],
    "defenders": [
        robot("d1", 1.148, 2.739, -2.178, **_WHEELED),
        robot("d2", 2.746, 4.107, 0.382, **_WHEELED),
        robot("d3", 3.628, 4.032, -2.848, **_WHEELED),
    ],
}


def two_doors(width=0.8, thickness=0.2):
    """A wall at x = 6 with doors about y = 1.2 and 4.8, before a target too large to cover.

    Two slow defenders are inside, and five attackers far off.
    """
    edges = [0, 1.2 - width / 2, 1.2 + width / 2, 4.8 - width / 2, 4.8 + width / 2, 6]
    return {
        "arena": {"box": [0, 0, 10, 6]},
        "obstacles": [{"box": [6, edges[i], 6 + thickness, edges[i + 1]]} for i in (0, 2, 4)],
        "target": [{"box": [8.5, 1.5, 9.5, 4.5]}],
        "capture_radius": 0.5,
        "period": 0.04,
        "grid": 15,
        "attackers": [robot(f"a{i}", 0.5, i) for i in range(1, 6)],
        "defenders": [robot("d1", 7.2, 1.6, speed=0.5), robot("d2", 7.2, 4.4, speed=0.5)],
    }


def watched_room(**tracker):
    """`two_doors`, with its defenders in the doors and a tracker in place of the attackers."""
    return two_doors() | {
        "attackers": None,
        "tracker": {"topic": "tracker", "speed": 1, **tracker},
        "entrances": [{"box": [0, 0, 1, 6]}],
        "defenders": [robot("d1", 6.1, 1.2, speed=0.5), robot("d2", 6.1, 4.8, speed=0.5)],
    }


def guard_room(*doors):
    """A hall with a small target, and below it a room whose doors span these ranges of x."""
    edges = [13, *(x for door in doors for x in door), 20]
    walls = [[edges[i], 3, edges[i + 1], 3.2] for i in range(0, len(edges), 2)]
    return {
        "arena": {"box": [0, 0, 20, 10]},
        "obstacles": [{"box": box} for box in ([13, 0, 13.2, 3.2], *walls)],
        "target": [{"circle": {"center": [16, 8.5], "radius": 0.3}}],
        "capture_radius": 0.6,
        "period": 0.05,
        "grid": 15,
    }


def behind_a_rack():
    """A room in which, from the x axis, the ways round either end of a rack are equally long."""
    return {
        "arena": {"box": [0, -3, 10, 3]},
        "obstacles": [{"box": [3, -1.8, 3.3, 1.8]}],
        "target": [{"circle": {"center": [4.5, 0], "radius": 0.3}}],
        "capture_radius": 1,
        "period": 0.05,
        "pose_error": 0.1,
        "grid": 15,
    }


UTM = 388_000.25, 9_949_000.5
CRAWL = 0.01  # a speed at which a game lasts longer than any test
DIFFERENTIAL = {"drive": "differential", "turn_rate": 25}


def with_inertia(scenario, acceleration=2.5, turn_acceleration=3.2):
    """The scenario with these limits on every robot; by default, Nav2's."""

    def limited(member):
        limits = (scenario.capture_radius, acceleration, turn_acceleration)
        lookahead = member.lookahead and default_lookahead(member.speed, member.turn_rate, *limits)
        return replace(
            member,
            acceleration=acceleration,
            turn_acceleration=turn_acceleration,
            lookahead=lookahead,
        )

    attackers, defenders = (
        tuple(map(limited, t)) for t in (scenario.attackers, scenario.defenders)
    )
    return replace(scenario, attackers=attackers, defenders=defenders)


def crawlers(**places):
    """Entries for defenders that follow their commands, but too slowly to get anywhere."""
    return [robot(name, *place, speed=CRAWL) for name, place in places.items()]


def hospital_room():
    """Three against three in the hospital: two defenders in a room's doors, one on its target."""
    teams = {"a": [(-1, 12), (3, 9), (-5, 9)], "d": [(4.2, -27.15), (-3.7, -33.1), (0, -30)]}
    attackers, defenders = (
        [robot(f"{team}{n}", *at, speed=0.5, radius=0.15) for n, at in enumerate(starts, 1)]
        for team, starts in teams.items()
    )
    return {
        "arena": {"map": str(public_map("hospital"))},
        "target": [{"circle": {"center": [0, -30], "radius": 0.5}}],
        "capture_radius": 0.6,
        "attackers": attackers,
        "defenders": defenders,
    }


def moved(value, shift, key=None):
    """A scenario document, with all its shapes and starts moved."""
    if isinstance(value, dict):
        return {key: moved(item, shift, key) for key, item in value.items()}
    if key in ("box", "center", "start", "polygon"):
        places = np.array(value, float)
        count = 2 if key == "start" else places.size
        places.flat[:count] += np.resize(shift, count)
        return places.tolist()
    return [moved(item, shift) for item in value] if isinstance(value, list) else value


def with_tracker(path, *, ids):
    """The scenario in that file, with entrances and a tracker in place of its attackers."""
    listed, document = load_scenario(path), yaml.safe_load(path.read_text())
    size = (listed.terrain.free.region.bounds[2] - listed.terrain.free.region.bounds[0]) / 50
    document["entrances"] = [
        {"circle": {"center": a["start"][:2], "radius": size}}
        for a in document.pop("attackers")
        if listed.target.distance(shapely.Point(a["start"][:2])) > 1.25 * size
    ]
    document["tracker"] = {
        "topic": "tracker",
        "type": "detection_3d_array" if ids else "pose_array",
        "speed": listed.attacker().speed,
        "radius": listed.attacker().radius,
    }
    path.write_text(yaml.safe_dump(document))
    return load_scenario(path)


# Bodies, with the defender in a side room whose one door an attacker can shut.
SIDE_ROOM = {
    "arena": {"box": [0, 0, 8, 5]},
    "obstacles": [{"box": box} for box in ([4, 0, 4.2, 2], [4, 2, 5.5, 2.2], [6.4, 2, 8, 2.2])],
    "target": [{"circle": {"center": [6.5, 4], "radius": 0.3}}],
    "capture_radius": 0.6,
    "period": 0.1,
    "grid": 15,
    "time_limit": 20,
    "attackers": [robot(f"a{i}", 0.5, i, speed=0.5, radius=0.17) for i in (1, 2, 3)],
    "defenders": [robot("d1", 6, 1, radius=0.17)],
}


HOSPITAL_CHARGER = 9.5, -27
HOSPITAL_STROLLS = ((-1, 13), (-6, -22)), ((-12, -34.5), (-6, -25)), ((-12, -35.2), (9, -35.2))
WARD_CHARGER = 7.2, 5.6
WARD_STROLLS = (((0.3, 0.6), (7.7, 0.6)), ((7.7, 0.6), (4, 1.5)))


def hospital_night():
    """A room with two doors in the public hospital, three TurtleBot 4s, and people."""
    starts = [-3.6, -33.2, 1.35], [4.275, -27.15, 1.87], [8, -30, 3.14]
    return {
        "arena": {"map": str(public_map("hospital"))},
        "obstacles": None,
        "target": [{"circle": {"center": [3, -30], "radius": 1.2}}],
        "capture_radius": 1.0,
        "latency": 0.15,
        "pose_error": 0.05,
        "period": 0.05,
        "grid": None,
        "time_limit": None,
        "attackers": None,
        "defenders": [
            {"name": f"d{n}", "model": "turtlebot4", "start": start}
            for n, start in enumerate(starts, 1)
        ],
        "tracker": {"topic": "tracker", "speed": 1.4, "radius": 0.175},
        "entrances": [
            {"circle": {"center": centre, "radius": 0.5}} for centre in ([-1, 13], [-12, -34.5])
        ],
    }


def ward():
    """The same robots and people in a small room off a corridor, whose doors are as wide."""
    walls = [0, 3, 1.3, 3.3], [2.7, 3, 5.3, 3.3], [6.7, 3, 8, 3.3]
    starts = [2, 3.15, 1.4], [6, 3.15, -1.7], [4, 5.6, 0]
    return {
        "arena": {"box": [0, 0, 8, 8]},
        "obstacles": [{"box": wall} for wall in walls],
        "target": [{"box": [1, 7, 7, 7.8]}],
        "capture_radius": 1.0,
        "latency": 0.15,
        "pose_error": 0.05,
        "period": 0.05,
        "grid": 15,
        "time_limit": None,
        "attackers": None,
        "defenders": [
            {"name": f"d{n}", "model": "turtlebot4", "start": start}
            for n, start in enumerate(starts, 1)
        ],
        "tracker": {"topic": "tracker", "speed": 1.4, "radius": 0.175},
        "entrances": [{"box": [0, 0, 0.6, 1.2]}, {"box": [7.4, 0, 8, 1.2]}],
    }
