"""The plan: what the planner publishes in each period."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from enum import Enum
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ra_defense.cordons.formation import Line
from ra_defense.pairwise.capture import CHASES
from ra_defense.pairwise.strategy import CORDON, STAND, Post, Verdict
from ra_defense.util.arrays import Floats
from ra_defense.util.text import named

_NONE: Mapping[str, Any] = MappingProxyType({})

SHUT_OUT = "shut_out"
"""The key, in a plan's `forgotten`, of the lost tracks that the seal stops."""


class Phase(str, Enum):
    """Whether the game is running, stopped by the operator, or over."""

    RUNNING = "running"
    STOPPED = "stopped"
    OVER = "over"


class Assignment(NamedTuple):
    """One defender's order: its attacker, if any, and how to play it.

    An attacker that is not `matched` to it is the closest, or one that it has lost sight of.

    Among teammates that meet, the lower `rank` has the right of way. `strategy` names the strategy
    to play, and `post` is where that has the defender park.

    A defender that works with others guards only its post, its `part` of the target or its `line`.
    While they guarantee anything, `cordon` is their index among the plan's. No two defenders are
    `matched` or guaranteed against one attacker, so some of them may be neither.

    One that stops several attackers in turn counts among those, as a team of one. `then` has those
    that come after its `attacker`, in their order. One that has time to spare may be told to play a
    `diversion` for now: an attacker that no defender is guaranteed against.

    `obstacles` names the robots that have stopped, for it to find a way round. A planner that does
    not say leaves that None.

    One that `docks` creeps straight onto its post, and may come close to bodies there. One that is
    `free` may follow a request in place of all this, and one that is `released` gets no commands.
    """

    defender: str
    attacker: str | None
    matched: bool = False
    verdict: Verdict = Verdict.UNCERTAIN
    rank: int = 0
    value: float = math.nan
    strategy: str = ""
    post: Post | None = None
    cordon: int | None = None
    part: int | None = None
    line: Line | None = None
    obstacles: tuple[str, ...] | None = None
    docks: bool = False
    free: bool = False
    released: bool = False
    then: tuple[str, ...] = ()
    diversion: str | None = None

    @property
    def stands(self) -> bool:
        """Whether it is to stay exactly where it is."""
        return self.strategy == STAND

    @property
    def guaranteed(self) -> bool:
        return self.verdict is Verdict.DEFENDER

    @property
    def committed(self) -> bool:
        """Whether any guarantee rests on it."""
        return self.guaranteed or self.cordon is not None

    @property
    def in_turn(self) -> bool:
        """Whether it has a sequence, of which only its `attacker` may be left."""
        return self.cordon is not None and self.strategy in CHASES

    @property
    def order(self) -> tuple[str, ...]:
        """Its attacker, if it has one, and those that it is to stop after that."""
        return (self.attacker, *self.then) if self.attacker else self.then

    @property
    def pairings(self) -> list[tuple[str, Verdict]]:
        """The attackers that it plays one against one, each with its verdict."""
        own = [(self.attacker, self.verdict)] if self.attacker and not self.has_role else []
        return own + ([(self.diversion, Verdict.UNCERTAIN)] if self.diversion else [])

    @property
    def has_role(self) -> bool:
        """Whether its work is a share of a team's, be anything guaranteed by that or not."""
        shares = self.cordon, self.part, self.line
        return self.strategy == CORDON or shares != (None, None, None)

    @property
    def has_duty(self) -> bool:
        """The released name of `has_role`."""
        return self.has_role


class Cordon(NamedTuple):
    """Defenders that are sure to stop some attackers: on posts, by shared work or in turn."""

    defenders: tuple[str, ...]
    attackers: tuple[str, ...]


class Event(NamedTuple):
    """One thing that has happened. planning/events.py has the kinds.

    subject:  the robot that it happened to, if any.
    time:     the `stamp` of the plan that found it.
    position: where it happened, if that is known.
    cause:    why, for an arrival, a fault, an open seal or a rise of the bound. `text` has it too.
    """

    kind: str
    subject: str
    time: float
    position: tuple[float, float] | None
    text: str
    cause: str = ""


class Plan(NamedTuple):
    """What the planner has decided in one period, and the bound that follows from it.

    `time` counts from the game's start. The tuples of names are attackers, but for `yielded`: the
    defenders that have just lost a guarantee while steering round another robot.

    unaccounted: attackers that may have been to the target while they were unseen.
    faults:      what is wrong with each robot for or against which nothing can be guaranteed.
    late:        the age of each pose that is older than the scenario's latency allows.
    causes:      why each attacker that was once counted as stopped no longer is.
    moved_on:    attackers that did not stay put once captured, and have not been captured again.
    resets:      how often the game has started afresh.
    stamp:       the time by the clock that the planner is run on.
    events:      what has happened since the last plan.
    released:    the defenders that have been let go, and in `leaving` those that are yet to be.

    With entrances:

    sealed:      whether the posts that are held shut every way from them to the target.
    gaps:        if not, where the missing post would shut each way, and in `why_open` the cause.

    With lidars:

    unseen_can_reach: whether an intruder that no sensor shows could be where nothing stops it.
    holes:            where beams pass through a wall of the map.

    With a tracker, or with intruders for the lidars to find:

    tracks:      where each tracked attacker was last seen, until it is given up.
    muddled:     those that cannot be told from something else beside them just now.
    unknown:     how many are counted that have no name: yet, or because the tracker has a fault.
    forgotten:   how many were `captured`, `reached`, `lost` or `shut_out` too long ago to be named.
    """

    time: float
    phase: Phase
    assignments: tuple[Assignment, ...]
    in_play: tuple[str, ...]
    captured: tuple[str, ...] = ()
    reached: tuple[str, ...] = ()
    speeding: tuple[str, ...] = ()
    yielded: tuple[str, ...] = ()
    guaranteed_at_start: int = 0
    unaccounted: tuple[str, ...] = ()
    faults: Mapping[str, str] = _NONE
    late: Mapping[str, float] = _NONE
    causes: Mapping[str, str] = _NONE
    cordons: tuple[Cordon, ...] = ()
    tracks: Mapping[str, Sequence[float]] = _NONE
    muddled: tuple[str, ...] = ()
    unknown: int = 0
    forgotten: Mapping[str, int] = _NONE
    moved_on: tuple[str, ...] = ()
    resets: int = 0
    sealed: bool | None = None
    gaps: Sequence[Sequence[float]] = ()
    why_open: str = ""
    released: tuple[str, ...] = ()
    leaving: tuple[str, ...] = ()
    stamp: float = 0.0
    events: tuple[Event, ...] = ()
    unseen_can_reach: bool | None = None
    holes: Sequence[Sequence[float]] = ()

    @property
    def covered(self) -> set[str]:
        """The attackers that are sure never to arrive: the captured and the guaranteed."""
        won = Verdict.DEFENDER
        guaranteed = {a.attacker for a in self.assignments if a.verdict is won and a.attacker}
        guaranteed.update(self.captured)
        for cordon in self.cordons:
            guaranteed.update(cordon.attackers)
        return guaranteed.difference(self.unaccounted) if self.unaccounted else guaranteed

    @property
    def stopped(self) -> int:
        return len(self.covered) + sum(self.forgotten.get(key, 0) for key in ("captured", SHUT_OUT))

    @property
    def max_reaching(self) -> int:
        named = len(self.in_play) + len(self.captured) + len(self.reached)
        return named + self.unknown + sum(self.forgotten.values()) - self.stopped

    @property
    def orders(self) -> object:
        """Equal for two plans unless one tells the robots or the user something new."""
        pairs = [a._replace(value=0) for a in self.assignments]
        doubts = self.speeding, self.unaccounted, self.unknown
        attackers = self.in_play, self.reached, doubts, self.cordons
        seal = self.sealed, self.gaps, self.unseen_can_reach, self.holes
        return self.phase, pairs, attackers, self.resets, seal, self.leaving

    def posts(self, defenders: Floats) -> Floats:
        """Where defenders are to stand, from the poses of all of them."""
        places = [
            (a.post or pose)[:2]
            for a, pose in zip(self.assignments, defenders.tolist(), strict=True)
            if a.post or (a.stands and a.has_role)
        ]
        return np.array(places).reshape(-1, 2)

    def to_json(self) -> dict[str, Any]:
        assignments = [
            a._asdict()
            | {"value": a.value if math.isfinite(a.value) else None, "guaranteed": a.guaranteed}
            for a in self.assignments
        ]
        fields = {k: dict(v) if isinstance(v, Mapping) else v for k, v in self._asdict().items()}
        fields["cordons"] = [cordon._asdict() for cordon in self.cordons]
        fields["events"] = [event._asdict() for event in self.events]
        return {**fields, "assignments": assignments, "max_reaching": self.max_reaching}

    @staticmethod
    def from_json(data: dict[str, Any]) -> Plan:
        fields = {key: data[key] for key in Plan._fields if key in data}
        fields |= {key: tuple(names) for key, names in fields.items() if isinstance(names, list)}
        fields["phase"] = Phase(data["phase"])
        fields["assignments"] = tuple(
            Assignment(**{key: a[key] for key in Assignment._fields if key in a})._replace(
                verdict=Verdict(a["verdict"]),
                value=math.nan if a["value"] is None else a["value"],
                post=Post(*a["post"]) if a.get("post") else None,
                line=tuple(a["line"]) if a.get("line") else None,
                obstacles=None if a.get("obstacles") is None else tuple(a["obstacles"]),
                then=tuple(a.get("then", ())),
            )
            for a in data["assignments"]
        )
        fields["cordons"] = tuple(
            Cordon(tuple(c["defenders"]), tuple(c["attackers"])) for c in data.get("cordons", ())
        )
        fields["events"] = tuple(
            Event(**e)._replace(position=e["position"] and tuple(e["position"]))
            for e in data.get("events", ())
        )
        return Plan(**fields)


def hole_in_words(place: Sequence[float]) -> str:
    return f"beams pass through the map's wall at {named(place)}"
