"""What a strategy is: a way for one defender to play one attacker.

Users write a `PairStrategy`, which has two methods. The built-in ones subclass `Strategy`, which
adds what the planner needs to choose among several and to allow for bodies. registry.py lists them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple, Protocol

import numpy as np
from shapely.geometry.base import BaseGeometry

from ra_defense.util.arrays import Flags, Floats, Integers, spread

STAND, CORDON, HOME = "stand", "cordon", "home"
"""The names of the strategies that a controller can follow from its assignment alone."""


class Verdict(str, Enum):
    """Who is guaranteed to win a state, if anyone. `INVALID` is outside the free space."""

    DEFENDER = "defender"
    ATTACKER = "attacker"
    UNCERTAIN = "uncertain"
    INVALID = "invalid"


class Outcomes(NamedTuple):
    """A strategy's answer for a batch of states.

    value:  the best estimate in metres, positive if it favours the defender; NaN if there is none.
    margin: the value above which the defender's win is guaranteed; infinite where it never is.
    lost:   where the attacker's win is guaranteed.
    """

    value: Floats
    margin: Floats | float
    lost: Flags | bool = False

    @property
    def won(self) -> Flags:
        """Where the value exceeds the margin. A NaN compares false, so it never does."""
        return self.value > self.margin


class PairStrategy(Protocol):
    """A way for one defender to play one attacker.

    Positions are the attacker's centre and the defender's control point. A strategy keeps no
    state, so that the planner and a controller on another machine agree without talking.

    Late poses are paid for out of the value, which must therefore change no faster than the faster
    robot moves. A strategy may have a `ceiling`: the value that it can hold on to when the attacker
    gets close, if that is less than the capture radius.
    """

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        """Judge states. Both arrays have shape (..., 2) and are broadcast together."""

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        """The world-frame velocity to hold for one period. It must keep a guarantee once given."""


class Post(NamedTuple):
    """A place at which a defender parks its centre, to within the tolerance."""

    x: float
    y: float
    tolerance: float


def parking_radius(tolerance: Floats | float, pose_error: float) -> Floats | float:
    """How far from its post a parked defender can be seen.

    It parked by one pose and is seen by another, and each can be wrong.
    """
    return tolerance + 2 * pose_error


def is_parked(post: Post | None, centre: Sequence[float] | Floats, pose_error: float) -> bool:
    """Whether a defender that is to park has done so. With no post, it parks where it is."""
    return not post or bool(
        math.dist(post[:2], centre) <= parking_radius(post.tolerance, pose_error)
    )


StateIndex = tuple[Integers | int, ...] | Integers | Flags
"""A numpy index that picks some states from a batch."""


class Evaluation(NamedTuple):
    """`Outcomes`, with two more fields for each state.

    ceiling: the most that is left of the value when the attacker gets close.
    option:  the post that the outcome is for, or from a selector the index of its choice.
    """

    value: Floats
    margin: Floats | float
    lost: Flags | bool
    ceiling: Floats | float
    option: Integers | int = 0

    def filled(self, shape: tuple[int, ...]) -> "Evaluation":
        """A copy in which every field is a writable array of that shape."""
        return Evaluation(*(spread(field, shape).copy() for field in self))

    def at(self, cells: StateIndex) -> "Evaluation":
        """Some of the states of one whose fields are all arrays."""
        return Evaluation(*(np.asarray(field)[cells] for field in self))

    def of_pair(self, pair: tuple[int, int]) -> "Evaluation":
        """One state of a matrix of them, whose other fields may be numbers or be broadcast."""
        shape = self.value.shape
        return Evaluation._make(
            spread(f, shape)[pair] if isinstance(f, np.ndarray) else f for f in self
        )

    def put(self, cells: StateIndex, part: "Evaluation") -> None:
        """Overwrite some of the states of one that is `filled`."""
        for field, values in zip(self, part, strict=True):
            np.asarray(field)[cells] = values


class Course(NamedTuple):
    """A defender's velocity now, and how it may go on open-loop.

    Until either robot has moved by the `leeway`, it loses nothing by making for the same `station`.
    `onward` gives the velocity for that, from where it has got to.
    """

    velocity: Floats
    leeway: float = 0.0
    station: Floats | None = None
    onward: Callable[[Floats], Floats] | None = None


HeadStarts = Callable[[Floats, Floats, float], Floats]
"""From attackers, places and a slack to how far each attacker, in a column, could run first, if a
defender within the slack of each place is still to beat it by the whole margin.
"""


class Strategy(ABC):
    """The base of the built-in strategies: a `PairStrategy` that a selector can choose.

    A subclass sets `ceiling` and writes `outcomes` and `velocity`. The rest has defaults.

    ceiling:    the value that it can hold on to when the attacker gets close.
    reserve:    the value above which it closes in on the attacker, at the cost of its lead.
    momentum:   what a new guarantee costs on top of the margin, if the defender is not at rest.
    costs:      the parts of its margin by name, in metres.
    diagnose:   says why it guarantees little, if that is plain. Finding out can take seconds.
    refines:    it makes up for what the other strategies warn of.
    signature:  equal in two processes only if they would play alike.
    parks:      it takes the defender's centre for its position, and ends by standing still.
    hands_over: its guarantee ends in another strategy's, which must then be taken up.
    posts:      the places at which it can park. They are its options.
    defended:   the part of the target or the line that it guards, if that is not the whole target.
    """

    ceiling: float
    reserve = math.inf
    momentum = 0.0
    costs: Mapping[str, float] = MappingProxyType({})
    diagnose: Callable[[], str | None] | None = None
    refines = False
    signature = ""
    parks = False
    hands_over = False
    posts: tuple[Post, ...] = ()
    defended: BaseGeometry | None = None

    @abstractmethod
    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        """Judge states. Both arrays have shape (..., 2) and are broadcast together."""

    @abstractmethod
    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        """The world-frame velocity to hold for one period. It must keep a guarantee once given."""

    @cached_property
    def warning(self) -> str | None:
        """What to tell the user if it guarantees little."""
        return self.diagnose() if self.diagnose else None

    @cached_property
    def head_starts(self) -> HeadStarts | None:
        """For one that can stop the last attacker of a sequence. It can take a second to build."""
        return None

    def evaluate(
        self, attackers: Floats, defenders: Floats, option: int | None = None
    ) -> Evaluation:
        """Judge states by that option, or else by the best for each."""
        value, margin, lost = self.outcomes(attackers, defenders)
        return Evaluation(value, margin, lost, self.ceiling)

    def wavering(self, defenders: Floats) -> Floats | float:
        """For one that chases: the extra margin where pose error can change a defender's route."""
        return 0.0

    def knows(self, defender: Floats) -> bool:
        """For one that chases: whether it has a value for a defender at that place of its space."""
        return True

    def station(self, attacker: Floats, defender: Floats) -> Floats | None:
        """For one that chases: the place that the defender has to get to now, if it names one."""
        return None

    def course(self, attacker: Floats, defender: Floats) -> Course:
        """For one that chases: its velocity, and for how long that needs no new decision."""
        return Course(self.velocity(attacker, defender))

    def route(self, defender: Floats, option: int) -> Floats:
        """For one that parks: the waypoints from the defender to where it will stand."""
        return np.array([defender, defender])

    def standing(self, defender: Floats, option: int) -> tuple[float, float]:
        """For one with posts: the value and the margin of standing where the defender is now."""
        return -math.inf, 0.0

    def prepare_steering(self) -> None:  # noqa: B027 - most have nothing to prepare
        """Build now what only `velocity` needs, so that no period waits."""


class FixedOption(Strategy):
    """A strategy that parks, held to one of its posts."""

    parks = True

    def __init__(self, strategy: Strategy, option: int) -> None:
        self._strategy, self._option = strategy, option
        self.ceiling, self.momentum = strategy.ceiling, strategy.momentum
        self.posts = strategy.posts[option : option + 1]

    def evaluate(
        self, attackers: Floats, defenders: Floats, option: int | None = None
    ) -> Evaluation:
        return self._strategy.evaluate(attackers, defenders, self._option)._replace(option=0)

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        return Outcomes(*self.evaluate(attackers, defenders)[:3])

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        return self._strategy.velocity(attacker, defender)

    def route(self, defender: Floats, option: int) -> Floats:
        return self._strategy.route(defender, self._option)

    def standing(self, defender: Floats, option: int) -> tuple[float, float]:
        return self._strategy.standing(defender, self._option)


class CustomStrategy(Strategy):
    """A user's `PairStrategy`, with the defender's tracking error added to its margin."""

    def __init__(
        self, strategy: PairStrategy, capture_radius: float, tracking_error: float
    ) -> None:
        self._strategy = strategy
        self.ceiling = getattr(strategy, "ceiling", capture_radius)
        self.momentum = tracking_error

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        outcomes = self._strategy.outcomes(attackers, defenders)
        return outcomes._replace(margin=np.add(outcomes.margin, self.momentum))

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        return self._strategy.velocity(attacker, defender)
