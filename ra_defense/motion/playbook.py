"""A controller's copy of its defender's strategies."""

import numpy as np

from ra_defense.arrays import Floats
from ra_defense.motion.drive import control_point
from ra_defense.pairwise.repertoire import NO_PLAY, Repertoire, Stakes, States
from ra_defense.pairwise.strategies import StrategyFor
from ra_defense.team.plan import Assignment
from ra_defense.world.robot import Robot
from ra_defense.world.scenario import Scenario


class Playbook:
    """Attackers go by their rows in the scenario."""

    def __init__(self, scenario: Scenario, robot: Robot, strategies: StrategyFor) -> None:
        self._scenario, self._robot, self._strategies = scenario, robot, strategies
        self._repertoires: dict[object, Repertoire] = {}
        self._held = (-1, NO_PLAY)
        self._asked: object = None
        self._wanted: Floats = np.zeros(2)

    def against(self, attacker: int) -> Repertoire:
        pair = self._robot, self._scenario.attackers[attacker]
        if (key := pair[1].build) not in self._repertoires:
            self._repertoires[key] = Repertoire.of(self._strategies(*pair), self._scenario, *pair)
        return self._repertoires[key]

    def choose(self, orders: Assignment, attacker: int, runner: Floats, pose: Floats) -> Assignment:
        """Complete the orders of a planner that names only the attacker."""
        repertoire = self.against(attacker)
        if len(repertoire.plays) == 1:
            return orders
        last, held = self._held
        states = States(runner[None], control_point(self._robot, pose)[None], pose[None, :2])
        reading = repertoire.choose(
            states, Stakes(held if last == attacker else NO_PLAY, True, last >= 0)
        )
        index = int(np.ravel(reading.option)[0])
        kept = reading.value[0] > (0 if (attacker, index) == self._held else np.max(reading.margin))
        self._held = attacker, index if kept else NO_PLAY
        play = repertoire.plays[index]
        return orders._replace(strategy=play.name, post=play.post)

    def velocity(self, orders: Assignment, attacker: int, runner: Floats, place: Floats) -> Floats:
        """A tactic has no state, so it is not asked again until a pose has changed."""
        question = attacker, orders.strategy, runner.tobytes(), place.tobytes()
        if question != self._asked:
            repertoire = self.against(attacker)
            tactic = repertoire.tactics.get(orders.strategy, repertoire.plays[0].tactic)
            wanted = tactic.velocity(runner, place)
            self._asked = question
            self._wanted = wanted if np.isfinite(wanted).all() else np.zeros(2)
        return self._wanted
