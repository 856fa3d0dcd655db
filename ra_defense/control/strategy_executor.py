"""The strategy executor: it runs, in the controller, the strategy that an assignment names."""

import math
from functools import lru_cache

import numpy as np
import shapely

from ra_defense.control.constant_bearing import ConstantBearing
from ra_defense.cordons.formation import Line
from ra_defense.cordons.ground import game_between
from ra_defense.geometry.visibility_graph import arc_lengths, point_along, visibility_graph
from ra_defense.pairwise.capture import CHASES, Interception
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.line_guard import LineGuard, line_guard_space
from ra_defense.pairwise.pursuit import Pursuit
from ra_defense.pairwise.registry import Strategies, StrategyFor
from ra_defense.pairwise.selector import NO_CHOICE, PairStates, SelectionContext, StrategySelector
from ra_defense.pairwise.strategy import Course, Strategy
from ra_defense.planning.plan import Assignment
from ra_defense.scenario.kinematics import control_point
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, some

_CLOSE_BY = 2  # capture radii from what it guards, within which a defender may always close in


class StrategyExecutor:
    """A controller's own copy of its defender's strategies.

    An `attacker` is a row of the scenario, and `position` is where that one is. `place` is the
    point that the defender plays with.
    """

    def __init__(self, scenario: Scenario, robot: Robot, strategies: StrategyFor) -> None:
        self._scenario, self._robot, self._strategies = scenario, robot, strategies
        self._space = scenario.terrain.inner(scenario.planning_clearance(robot))
        self._selectors: dict[object, StrategySelector] = {}
        self._held = (-1, NO_CHOICE)
        self._asked: tuple[object, tuple[list[float], list[float]]] = None, ([0, 0], [0, 0])
        self._built = lru_cache(maxsize=16)(self._build)
        self._course = Course(np.zeros(2))
        self._chase: ConstantBearing | None = None

    def prepare(self) -> None:
        """Build now what guarding a line would call for, so that no period waits."""
        scenario = self._scenario
        if self._robot.teams_up and len(scenario.defenders) > 1:
            game = game_between(scenario, self._robot, scenario.attackers[0])
            visibility_graph(game.attacker_space)
            visibility_graph(line_guard_space(game))

    def against(self, attacker: int) -> StrategySelector:
        pair = self._robot, self._scenario.attackers[attacker]
        if (key := pair[1].build) not in self._selectors:
            self._selectors[key] = StrategySelector.of(
                self._strategies(*pair), self._scenario, *pair
            )
        return self._selectors[key]

    def choose(
        self, assignment: Assignment, attacker: int, position: Floats, pose: Floats
    ) -> Assignment:
        """Complete the assignment of a planner that names only the attacker."""
        selector = self.against(attacker)
        if len(selector.choices) == 1:
            return assignment
        last, held = self._held
        states = PairStates(
            position[None], control_point(pose, self._robot.lookahead)[None], pose[None, :2]
        )
        context = SelectionContext(held if last == attacker else NO_CHOICE, moving=last >= 0)
        found = selector.choose(states, context)
        index = int(np.ravel(found.option)[0])
        self._held = attacker, index if some(context.guarantees(found)) else NO_CHOICE
        choice = selector.choices[index]
        return assignment._replace(strategy=choice.name, post=choice.post)

    def velocity(
        self, assignment: Assignment, attacker: int, position: Floats, place: Floats
    ) -> Floats:
        """The strategy's velocity. It is asked again only once a robot has moved too far."""
        role = attacker, assignment.strategy, assignment.part, assignment.line, assignment.committed
        if assignment.strategy == Interception.NAME:
            return self._intercepting(role, attacker).velocity(position, place)
        now, (last_role, then), course = (
            (position.tolist(), place.tolist()),
            self._asked,
            self._course,
        )
        is_in_leeway = all(
            math.dist(*ends) <= course.leeway for ends in zip(now, then, strict=True)
        )
        if role != last_role or not is_in_leeway:
            self._asked = role, now
            course = self._course = self._strategy(assignment, attacker).course(position, place)
        wanted = (
            course.onward(place) if course.onward and now != self._asked[1] else course.velocity
        )
        return wanted if math.isfinite(sum(wanted.tolist())) else np.zeros(2)

    def keeping_its_lead(
        self, assignment: Assignment, attacker: int, position: Floats, place: Floats
    ) -> Floats:
        """The velocity for a guarantee, while other attackers could block the way back.

        A defender with value to spare then falls back on what it guards, and is not lured off.
        """
        wanted = self.velocity(assignment, attacker, position, place)
        strategy = self._strategy(assignment, attacker)
        if strategy.reserve == math.inf:
            return wanted
        scenario, space = self._scenario, self._space
        goal, _ = space.snap(self.goal(assignment, attacker, position, place))
        route = visibility_graph(space).route(place, goal)
        if route is None or arc_lengths(route)[-1] < _CLOSE_BY * scenario.capture_radius:
            return wanted
        back = point_along(route, self._robot.point_speed * scenario.period)
        can_afford = strategy.outcomes(position[None], back[None]).value.item() >= strategy.reserve
        return (back - place) / scenario.period if can_afford and strategy.knows(back) else wanted

    def knows(self, assignment: Assignment, attacker: int, place: Floats) -> bool:
        """Whether the strategy could be played on from a place."""
        return self._strategy(assignment, attacker).knows(place)

    def goal(
        self, assignment: Assignment, attacker: int, position: Floats, place: Floats
    ) -> Floats:
        """Where the chase of the last `velocity` leads: to its station, or else to the point of
        what it guards that is nearest to the attacker.
        """
        strategy = self._strategy(assignment, attacker)
        if (station := self._course.station) is None:
            station = strategy.station(position, place)
        if station is not None:
            return station
        defended = strategy.defended or self._scenario.target
        return shapely.get_coordinates(shapely.shortest_line(defended, shapely.Point(position)))[0]

    def _intercepting(self, role: object, attacker: int) -> ConstantBearing:
        """The chase that is under way, or a new one if the last `velocity` had another role."""
        if self._chase is None or role != self._asked[0]:
            game = PairGame.between(self._scenario, self._robot, self._scenario.attackers[attacker])
            self._asked, self._course = (role, self._asked[1]), Course(np.zeros(2))
            self._chase = ConstantBearing(Interception(game))
        return self._chase

    def _strategy(self, assignment: Assignment, attacker: int) -> Strategy:
        """The strategy that an assignment names or, if there is no such, the first."""
        strategies, opponent = self._strategies, self._scenario.attackers[attacker]
        if assignment.strategy in CHASES or assignment.line:
            return self._built(opponent, assignment.line)
        selector = self.against(attacker)
        if isinstance(strategies, Strategies) and assignment.part in range(len(strategies.parts)):
            selector = strategies.for_part(assignment.part or 0, self._robot, opponent)
        return selector.by_name.get(assignment.strategy, selector.choices[0].strategy)

    def _build(self, attacker: Robot, line: Line | None) -> Strategy:
        game = game_between(self._scenario, self._robot, attacker)
        return LineGuard(game, np.reshape(line, (2, 2))) if line else Pursuit(game)
