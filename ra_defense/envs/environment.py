"""The PettingZoo environment: a `Simulation` in which agents drive one side's robots."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import EzPickle
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from ra_defense.envs.spaces import Observation, Observer, action_space, command_of
from ra_defense.pairwise.registry import Strategies
from ra_defense.scenario.kinematics import STOP, Command
from ra_defense.scenario.loading import load_scenario
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.game import Simulation, Tick
from ra_defense.sim.policy import Policy
from ra_defense.sim.starts import with_random_starts
from ra_defense.util.errors import InputError, chosen, whole

if TYPE_CHECKING:
    from ra_defense.tools.plotting.animation import Camera

_Value = TypeVar("_Value")
_ByAgent = dict[str, _Value]
_Infos = _ByAgent[dict[str, Any]]


class ReachAvoidEnv(ParallelEnv, EzPickle):
    """An environment for a scenario, or its name or file. The agents are the robots of `side`.

    Attackers play against the whole defense, and defenders against the policy of `attackers`. With
    `shield`, the defenders' actions are requests, which are followed only while that costs no
    guarantee. Each action is held for `periods_per_step` of the scenario's periods.

    A copy or a pickle of it is a new one with the same arguments.

    tick: the simulator's last period, with the true poses and the whole plan.
    """

    metadata: ClassVar[dict[str, Any]] = {
        "name": "ra_defense_v0",
        "render_modes": ["rgb_array"],
        "is_parallelizable": True,
    }

    tick: Tick

    def __init__(
        self,
        scenario: Scenario | Strategies | str | Path,
        side: str = "attackers",
        shield: bool = False,
        random_starts: bool = False,
        attackers: Policy | str = Policy.SHORTEST,
        periods_per_step: int = 1,
        render_mode: str | None = None,
    ) -> None:
        options = side, shield, random_starts, attackers, periods_per_step, render_mode
        EzPickle.__init__(self, scenario, *options)
        if side not in ("attackers", "defenders"):
            raise InputError(f"side must be attackers or defenders, not {side!r}")
        if shield and side != "defenders":
            raise InputError(
                "the shield is for the defenders' actions, so it needs side='defenders'"
            )
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"render_mode must be rgb_array or None, not {render_mode!r}")
        self._defends, self._shield = side == "defenders", bool(shield)
        self._random_starts, self.render_mode = bool(random_starts), render_mode
        self._policy = chosen(Policy, attackers, "attackers")
        self._periods = whole(periods_per_step, "periods_per_step", 1)
        if not isinstance(scenario, Scenario | Strategies):
            scenario = load_scenario(scenario)
        self._strategies = Strategies(scenario) if isinstance(scenario, Scenario) else scenario
        self.scenario = self._strategies.scenario
        if self.scenario.unlisted and not self._defends:
            raise InputError(
                f"{self.scenario.name} has attackers that come and go, which cannot be agents; "
                "list them all, or use side='defenders'"
            )
        self._observer = Observer(self.scenario, defends=self._defends)
        team = self.scenario.defenders if self._defends else self.scenario.attackers
        self.possible_agents = [robot.name for robot in team]
        self.agents: list[str] = []
        self.observation_spaces = {name: self._observer.space() for name in self.possible_agents}
        self.action_spaces = {name: action_space() for name in self.possible_agents}
        self._rng = np.random.default_rng()
        self._game: Simulation | None = None
        self._camera: Camera | None = None

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_ByAgent[Observation], _Infos]:
        """Begin a game. The seed decides it as it does in `simulate`, and the later games too."""
        if seed is None:
            seed = int(self._rng.integers(2**31))
        else:
            self._rng = np.random.default_rng(seed := whole(seed, "seed"))
        scenario = (
            with_random_starts(self.scenario, self._rng) if self._random_starts else self.scenario
        )
        self._game = game = Simulation(scenario, self._strategies, self._policy, seed)
        self.agents = list(self.possible_agents)
        self.tick = game.observe()
        self._scored: set[str] = set()
        return self._observations(game), self._infos()

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[_ByAgent[Observation], _ByAgent[float], _ByAgent[bool], _ByAgent[bool], _Infos]:
        """Hold the actions for a step. An agent with none stands, or is left to the shield."""
        if (game := self._game) is None:
            raise InputError("call reset before step")
        if unknown := [name for name in actions if name not in self.possible_agents]:
            raise InputError(
                f"{unknown[0]!r} is no agent; those are {', '.join(self.possible_agents)}"
            )
        for _ in range(self._periods):
            if game.is_over:
                break
            commands = self._commands(game, actions)
            if self._shield:
                game.advance()
            else:
                team = [commands.get(name, STOP) for name in self.possible_agents]
                game.advance(*((None, team) if self._defends else (team, None)))
            self.tick = game.observe(commands if self._shield else None)
        plan, agents = self.tick.plan, self.agents
        out = {*plan.captured, *plan.reached}
        is_decided = game.is_over and len(out) == len(game.scenario.attackers)
        terminated = {name: is_decided or name in out for name in agents}
        truncated = {name: game.is_over and not terminated[name] for name in agents}
        results = self._observations(game), self._rewards(), terminated, truncated, self._infos()
        self.agents = [name for name in agents if not (terminated[name] or truncated[name])]
        return results

    def render(self) -> NDArray[np.uint8] | None:
        """A picture of the arena with the plan, as rows of red, green and blue."""
        if self.render_mode is None or self._game is None:
            return None
        from ra_defense.tools.plotting.animation import Camera  # noqa: PLC0415 - slow import

        self._camera = self._camera or Camera(self.scenario)
        return self._camera.picture(self._game.scenario, self.tick)

    def _commands(self, game: Simulation, actions: Mapping[str, Any]) -> dict[str, Command]:
        scenario, headings = game.scenario, self.tick.poses[:, 2].tolist()
        return {
            name: command_of(scenario.robots[row], headings[row], action, scenario.period)
            for name, action in actions.items()
            for row in [scenario.rows[name]]
        }

    def _observations(self, game: Simulation) -> _ByAgent[Observation]:
        plan = self.tick.plan
        if self._defends:
            free = [not self._shield or assignment.free for assignment in plan.assignments]
        else:
            stopped = plan.covered
            free = [name not in stopped for name in self.possible_agents]
        rows = self._observer.observe(self.tick.poses, game.moving, np.array(free))
        by_name = dict(zip(self.possible_agents, rows, strict=True))
        return {name: by_name[name] for name in self.agents}

    def _rewards(self) -> _ByAgent[float]:
        """An attacker gets 1 as it arrives and -1 as it is captured. Every defender gets the
        opposite of all that.
        """
        plan = self.tick.plan
        scores = dict.fromkeys(plan.captured, -1.0) | dict.fromkeys(plan.reached, 1.0)
        new = {name: score for name, score in scores.items() if name not in self._scored}
        self._scored.update(new)
        if self._defends:
            return dict.fromkeys(self.agents, 0.0 - sum(new.values()))
        return {name: new.get(name, 0.0) for name in self.agents}

    def _infos(self) -> _Infos:
        plan = self.tick.plan
        # The last plan has no pairs left, but those that were held off have not arrived.
        is_over = self._game is not None and self._game.is_over
        bound = len(plan.reached) if is_over else plan.max_reaching
        return {
            name: {
                "max_reaching": bound,
                "captured": list(plan.captured),
                "reached": list(plan.reached),
            }
            for name in self.agents
        }


parallel_env = ReachAvoidEnv
"""The name by which PettingZoo's environments are made."""
