"""An empty hall and two builds of robot with inertia, for the tests of the simulator."""

from ra_defense.scenario.loading import load_scenario
from support.scenarios import robot

PERIOD = 0.02
HOLONOMIC = {"acceleration": 2}
WHEELED = {"drive": "differential", "turn_rate": 6, "acceleration": 2, "turn_acceleration": 20}
HALL = {
    "arena": {"box": [0, 0, 6, 4]},
    "target": [{"box": [5, 1, 5.5, 3]}],
    "capture_radius": 0.2,
    "period": PERIOD,
    "attackers": [robot("a1", 1, 2)],
    "defenders": [robot("d1", 0.3, 3.7)],
}


def hall(write, **changes):
    """The hall as a scenario, with the given keys replaced. `write` is the fixture of that name."""
    return load_scenario(write(**HALL | changes))
