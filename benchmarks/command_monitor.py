"""How long a defender that stops following its commands keeps its guarantee.

    python benchmarks/command_monitor.py

Each robot is told to drive straight ahead, and fails at each of several times. Its poses are as
late and as noisy as is stated.
"""

import cmath
import math

import numpy as np
import yaml
from measure import empty_cache

from ra_defense import Outcomes, PairGame
from support.scenarios import ROOM, robot
from support.user_loop import Loop

BURGER = {"speed": 0.22, "drive": "differential", "turn_rate": 2.84}
ROBOTS = {
    "1 m/s, exact poses": ({}, 0, 0),
    "TurtleBot3, 0.08 s and 1 cm": (BURGER, 0.08, 0.01),
    "TurtleBot3, 0.15 s and 5 cm": (BURGER, 0.15, 0.05),
}
FAULTS = {"stuck": 0, "half speed": 0.5, "30° off": cmath.exp(1j * math.radians(30))}


class Eastward:
    """A strategy that always claims a win, and drives along the x axis."""

    def __init__(self, game: PairGame) -> None:
        self._speed = game.defender_speed

    def outcomes(self, attackers: np.ndarray, defenders: np.ndarray) -> Outcomes:
        return Outcomes(1 + 0 * (attackers + defenders)[..., 0], 0.0)

    def velocity(self, _attacker: np.ndarray, _defender: np.ndarray) -> np.ndarray:
        return np.array([self._speed, 0])


def time_to_notice(game: Loop, onset: float, gain: complex) -> float:
    game.delay = {"d1": game.scenario.latency}
    game.run(onset)
    game.gain["d1"] = gain
    return game.until(lambda: game.plan.max_reaching)


if __name__ == "__main__":
    with empty_cache() as folder:
        for name, (build, latency, error) in ROBOTS.items():
            keys = {"capture_radius": 0.45, "period": 0.05, "latency": latency, "pose_error": error}
            game = {**ROOM, **keys, "defenders": [robot("d1", 0.7, 3, **build)]}
            (path := folder / "game.yaml").write_text(yaml.safe_dump(game))
            for fault, gain in FAULTS.items():
                times = [
                    time_to_notice(Loop(path, error, custom=Eastward), onset, gain)
                    for onset in np.arange(0.5, 3.5, 0.15)
                ]
                print(
                    f"{name}, {fault}: median {np.median(times):.2f} s, longest {max(times):.2f} s"
                )
