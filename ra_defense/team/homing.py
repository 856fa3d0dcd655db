"""Where defenders wait that have nobody to play, while attackers may yet appear."""

import numpy as np

from ra_defense.arrays import Integers, length
from ra_defense.assigning import linear_sum_assignment
from ra_defense.cordons.library import Library
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.posts.terms import travel_routes
from ra_defense.pairwise.tactic import Post
from ra_defense.team.matching import NOBODY
from ra_defense.team.scene import Scene
from ra_defense.team.traffic import traffic
from ra_defense.world.robot import Robot
from ra_defense.world.scenario import Scenario

Home = tuple[str, Post | None]
"""A strategy's name, and its post."""


class Homing:
    """They take the posts of the home cordon. Any others go back to their starts."""

    def __init__(self, scenario: Scenario, library: Library | None) -> None:
        self._scenario, self._home = scenario, library.home if library else None
        self._starts = [*map(self._start, scenario.defenders)] if scenario.is_open else []
        self._idle: list[int] = []
        self._homes: dict[int, Home] = {}

    def posts(self, scene: Scene, opponents: Integers) -> dict[int, Home]:
        if not self._starts:
            return {}
        if (rows := np.flatnonzero((opponents == NOBODY) & scene.present).tolist()) != self._idle:
            self._idle, self._homes = rows, self._on_the_cordon(scene, rows)
            for row in rows:
                if row not in self._homes and (post := self._starts[row]) and self._is_free(post):
                    self._homes[row] = "home", post
        return self._homes

    def _on_the_cordon(self, scene: Scene, rows: list[int]) -> dict[int, Home]:
        if not self._home:
            return {}
        defenders, duties, homes = self._scenario.defenders, self._home.duties, {}
        team = [row for row in rows if defenders[row].teams_up]
        distances = length(scene.centres[team, None] - [duty.place for duty in duties])
        for at, duty in zip(*linear_sum_assignment(distances**2), strict=True):
            if found := duties[duty](defenders[team[at]], self._scenario.attackers[0]):
                homes[team[at]] = found.plays[0].name, found.plays[0].post
        return homes

    def _is_free(self, post: Post) -> bool:
        """Whether a body there would leave room on the cordon's posts."""
        bodies = traffic(self._scenario)
        if not (self._home and bodies.among_defenders):
            return True
        places = np.array([duty.place for duty in self._home.duties])
        return bool(length(places - post[:2]).min() > (bodies.contact + bodies.range).max())

    def _start(self, defender: Robot) -> Post | None:
        scenario = self._scenario
        game = PairGame.between(scenario, defender, scenario.attackers[0])
        (x, y), moved = travel_routes(scenario, defender, game).snap(np.array(defender.start[:2]))
        tolerance = scenario.capture_radius / 10 + 3 * scenario.pose_error
        return Post(float(x), float(y), tolerance) if np.isfinite(moved) else None
