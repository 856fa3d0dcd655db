"""The seam between ways of playing one pair and everything that builds on them."""

from enum import Enum
from typing import NamedTuple, Protocol

from ra_defense.arrays import Flags, Floats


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
