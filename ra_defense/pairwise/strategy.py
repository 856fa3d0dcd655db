"""The seam between ways of playing one pair and everything that builds on them.

What the built-in strategies offer beyond `PairStrategy`, with defaults for all of it.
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

from ra_defense.util.arrays import Flags, Floats, Integers


class Verdict(str, Enum):
    """`DEFENDER` and `ATTACKER` are promises. `INVALID` is a state outside the free space."""

    DEFENDER = "defender"
    ATTACKER = "attacker"
    UNCERTAIN = "uncertain"
    INVALID = "invalid"


class Outcomes(NamedTuple):
    """What a strategy makes of a batch of states.

    value:  the best estimate in metres, positive if it favours the defender; NaN if there is none.
    margin: the value above which the defender's win is promised; infinite where it never is.
    lost:   where the attacker's win is promised.
    """

    value: Floats
    margin: Floats | float
    lost: Flags | bool = False

    @property
    def won(self) -> Flags:
        """Where the defender's win is promised. A NaN compares false, so it never is."""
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
        """The world-frame velocity to hold for one period. It must keep a promise once made."""


class Post(NamedTuple):
    """A place to park the centre, to within the tolerance."""

    x: float
    y: float
    tolerance: float

    def holds(self, centre: Sequence[float] | Floats, pose_error: float) -> bool:
        """Whether a defender that is seen there can be parked on it."""
        return math.dist(self[:2], centre) <= self.tolerance + 2 * pose_error


class Reading(NamedTuple):
    """`Outcomes`, with the ceiling of each and the option that it is for."""

    value: Floats
    margin: Floats | float
    lost: Flags | bool
    ceiling: Floats | float
    option: Integers | int = 0


STAND, CORDON = "stand", "cordon"
"""The names that mean something by themselves in orders, which reach a controller as text."""


class Tactic(ABC):
    """A `PairStrategy` that can be one of several in a `Repertoire`.

    ceiling:   the value that it can hold on to when the attacker gets close.
    reserve:   the value above which it closes in on the attacker, at the cost of its lead.
    momentum:  what a new promise costs on top of the margin, if the defender is not at rest.
    costs:     what makes up its margin, in metres.
    complain:  says why it promises little, if that is plain. Finding out can take seconds.
    refines:   it makes up for what the others complain of.
    signature: equal in two processes only if they would play alike.
    parks:     it takes the defender's centre for its position, and ends by standing still.
    hands_over: its promise ends in another tactic's, which must then be taken up.
    posts:     the options among which it chooses, if it has places to go to.
    defended:  the part of the target or the line that it guards, if that is not the whole target.
    """

    ceiling: float
    reserve = math.inf
    momentum = 0.0
    costs: Mapping[str, float] = MappingProxyType({})
    complain: Callable[[], str | None] | None = None
    refines = False
    signature = ""
    parks = False
    hands_over = False
    posts: tuple[Post, ...] = ()
    defended: BaseGeometry | None = None

    @cached_property
    def complaint(self) -> str | None:
        return self.complain() if self.complain else None

    @abstractmethod
    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes: ...

    @abstractmethod
    def velocity(self, attacker: Floats, defender: Floats) -> Floats: ...

    def read(self, attackers: Floats, defenders: Floats, option: int | None = None) -> Reading:
        """Judge states by that option, or else by the best for each."""
        value, margin, lost = self.outcomes(attackers, defenders)
        return Reading(value, margin, lost, self.ceiling)

    def wavering(self, defenders: Floats) -> Floats | float:
        """For one that chases, what a new promise costs because a defender's way is in doubt."""
        return 0.0

    def station(self, attacker: Floats, defender: Floats) -> Floats | None:
        """For one that chases, the place that the defender has to get to now, if it names one."""
        return None

    def track(self, defender: Floats, option: int) -> Floats:
        """For one that parks, the waypoints from the defender to where it will stand."""
        return np.array([defender, defender])

    def hold(self, defender: Floats, option: int) -> tuple[float, float]:
        """For one with posts, the value and the margin of standing where the defender is now."""
        return -math.inf, 0.0

    def prepare_steering(self) -> None:  # noqa: B027 - most have nothing to prepare
        """Build now what only `velocity` needs, so that no period waits."""


class Option(Tactic):
    """One option of a tactic that parks, with no choice of the others."""

    parks = True

    def __init__(self, tactic: Tactic, option: int) -> None:
        self._tactic, self._option = tactic, option
        self.ceiling, self.momentum = tactic.ceiling, tactic.momentum
        self.posts = tactic.posts[option : option + 1]

    def read(self, attackers: Floats, defenders: Floats, option: int | None = None) -> Reading:
        return self._tactic.read(attackers, defenders, self._option)._replace(option=0)

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        return Outcomes(*self.read(attackers, defenders)[:3])

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        return self._tactic.velocity(attacker, defender)

    def track(self, defender: Floats, option: int) -> Floats:
        return self._tactic.track(defender, self._option)

    def hold(self, defender: Floats, option: int) -> tuple[float, float]:
        return self._tactic.hold(defender, self._option)


class Custom(Tactic):
    """A user's strategy."""

    def __init__(self, strategy: PairStrategy, capture_radius: float, coast: float) -> None:
        self._strategy = strategy
        self.ceiling = getattr(strategy, "ceiling", capture_radius)
        self.momentum = coast

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        outcomes = self._strategy.outcomes(attackers, defenders)
        return outcomes._replace(margin=np.add(outcomes.margin, self.momentum))

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        return self._strategy.velocity(attacker, defender)
