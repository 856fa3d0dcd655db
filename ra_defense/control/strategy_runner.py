"""A controller's copy of its defender's strategies."""

import math
from functools import lru_cache

import numpy as np
import shapely

from ra_defense.cordons.formation import Line
from ra_defense.cordons.ground import game_between
from ra_defense.geometry.visibility_graph import arc_lengths, point_along, roadmap
from ra_defense.pairwise.line_guard import Sentry, sentry_routes
from ra_defense.pairwise.pursuit import Hunt
from ra_defense.pairwise.registry import Strategies, StrategyFor
from ra_defense.pairwise.selector import NO_PLAY, Repertoire, Stakes, States
from ra_defense.pairwise.strategy import Tactic
from ra_defense.planning.plan import Assignment
from ra_defense.scenario.kinematics import control_point
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats

_CLOSE_BY = 2  # capture radii from what it guards, within which a defender may always close in


class Playbook:
    """Attackers go by their rows in the scenario."""

    def __init__(self, scenario: Scenario, robot: Robot, strategies: StrategyFor) -> None:
        self._scenario, self._robot, self._strategies = scenario, robot, strategies
        self._space = scenario.terrain.inner(scenario.planning_clearance(robot))
        self._repertoires: dict[object, Repertoire] = {}
        self._held = (-1, NO_PLAY)
        self._asked: object = None
        self._built = lru_cache(maxsize=16)(self._build)
        self._wanted: Floats = np.zeros(2)

    def prepare(self) -> None:
        """Build now what guarding a line would call for, so that no period waits."""
        scenario = self._scenario
        if self._robot.teams_up and len(scenario.defenders) > 1:
            game = game_between(scenario, self._robot, scenario.attackers[0])
            roadmap(game.attacker_space)
            roadmap(sentry_routes(game))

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
        duty = orders.strategy, orders.part, orders.line
        question = attacker, duty, runner.tobytes(), place.tobytes()
        if question != self._asked:
            wanted = self._tactic(orders, attacker).velocity(runner, place)
            self._asked = question
            self._wanted = wanted if math.isfinite(sum(wanted.tolist())) else np.zeros(2)
        return self._wanted

    def keeping_its_lead(
        self, orders: Assignment, attacker: int, runner: Floats, place: Floats
    ) -> Floats:
        """`velocity`, for a guarantee while other attackers could block the way back. A defender
        with value to spare then falls back on what it guards, instead of being lured off.
        """
        wanted = self.velocity(orders, attacker, runner, place)
        tactic = self._tactic(orders, attacker)
        if tactic.reserve == math.inf:
            return wanted
        scenario, space = self._scenario, self._space
        goal, _ = space.snap(self.goal(orders, attacker, runner, place))
        route = roadmap(space).route(place, goal)
        if route is None or arc_lengths(route)[-1] < _CLOSE_BY * scenario.capture_radius:
            return wanted
        back = point_along(route, self._robot.point_speed * scenario.period)
        can_afford = tactic.outcomes(runner[None], back[None]).value.item() >= tactic.reserve
        return (back - place) / scenario.period if can_afford else wanted

    def goal(self, orders: Assignment, attacker: int, runner: Floats, place: Floats) -> Floats:
        """Where a chase leads: to its station, or else to the point of what it guards that is
        nearest to the attacker.
        """
        tactic = self._tactic(orders, attacker)
        if (station := tactic.station(runner, place)) is not None:
            return station
        defended = tactic.defended or self._scenario.target
        return shapely.get_coordinates(shapely.shortest_line(defended, shapely.Point(runner)))[0]

    def _tactic(self, orders: Assignment, attacker: int) -> Tactic:
        """For orders that it does not know, the first."""
        strategies, opponent = self._strategies, self._scenario.attackers[attacker]
        if orders.strategy == Hunt.NAME or orders.line:
            return self._built(opponent, orders.line)
        repertoire = self.against(attacker)
        if isinstance(strategies, Strategies) and orders.part in range(len(strategies.parts)):
            repertoire = strategies.for_part(orders.part or 0, self._robot, opponent)
        return repertoire.tactics.get(orders.strategy, repertoire.plays[0].tactic)

    def _build(self, attacker: Robot, line: Line | None) -> Tactic:
        game = game_between(self._scenario, self._robot, attacker)
        return Sentry(game, np.reshape(line, (2, 2))) if line else Hunt(game)
