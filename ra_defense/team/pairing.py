"""The allocation over time, and the promises that it carries from one period to the next."""

from functools import partial

import numpy as np

from ra_defense.arrays import Flags, Floats, Integers, length
from ra_defense.cordons.library import Library
from ra_defense.pairwise.repertoire import NO_PLAY, Stakes
from ra_defense.team.allocation import Allocation
from ra_defense.team.casting import Casting, Pairs, cordons_of
from ra_defense.team.coalition import Lapse
from ra_defense.team.matching import NOBODY, Tracks, match, preferences
from ra_defense.team.matchups import Matchups
from ra_defense.team.plan import Assignment, Cordon
from ra_defense.team.posting import Edges
from ra_defense.team.right_of_way import RightOfWay
from ra_defense.team.scene import Scene
from ra_defense.world.scenario import Scenario


class Pairing:
    """`broken` has each promise that could not be kept in the last update, and `yielded` names the
    defender of each that was lost to another body. The `counted` attackers are sure to be stopped.
    """

    def __init__(self, scenario: Scenario, matchups: Matchups, library: Library | None) -> None:
        self.broken: list[Lapse] = []
        self.yielded: tuple[str, ...] = ()
        self.cordons: tuple[Cordon, ...] = ()
        self._scenario, self._matchups = scenario, matchups
        self._right_of_way = RightOfWay(scenario, matchups)
        self._allocation = Allocation(scenario, matchups, self._right_of_way, library)
        self._casting = Casting(scenario, matchups, library)
        self._tracks = Tracks(scenario)
        count = len(scenario.defenders)
        self._matching: Integers = np.full(count, NOBODY)
        self._held: Integers = np.full((count, len(scenario.attackers)), NO_PLAY)
        self.counted: Flags = np.zeros(len(scenario.attackers), bool)
        self._edges, self._solved = b"", self._matching

    def update(self, scene: Scene) -> tuple[Assignment, ...]:
        """Share out the work, and find each defender that is left over something to do.

        A promise stands while its value sinks into the margin, which is what the margin is for,
        but not if another body may be what is sinking it.
        """
        right_of_way, usable = self._right_of_way, scene.usable
        right_of_way.observe(scene.poses, scene.drift, self._casting.orders)
        calm = ~right_of_way.hindered[:, None]
        lapses = self._allocation.review(scene)
        reading = self._matchups.read(scene.poses, self._stakes(scene, calm))
        (outcomes, floor), plays = scene.tolls.charge(reading), np.asarray(reading.option)
        promised = self._held != NO_PLAY
        standing = promised & calm & (outcomes.value > floor) & (outcomes.margin < np.inf)
        likely = usable & (outcomes.value > 0)
        wins = right_of_way.wins(outcomes, plays, self.counted)
        guaranteed = likely & ~scene.barred & (wins | standing)

        gaps = length(scene.centres[:, None] - scene.attackers)
        solve = partial(self._match, scene, likely, outcomes.value, gaps)
        share = self._allocation.settle(scene, Edges(guaranteed, plays), solve)
        self._matching, self.counted = share.matching, share.covered
        self.cordons = cordons_of(self._scenario, share.coalitions)

        # Most promises that are no longer held were merely swapped.
        if (dropped := promised & ~(guaranteed & (plays == self._held))).any():
            lapses += map(Lapse, *np.argwhere(dropped).T.tolist(), outcomes.value[dropped].tolist())
        (rows,) = np.nonzero(share.matching != NOBODY)
        pairs = rows, share.matching[rows]
        self._held[promised] = NO_PLAY
        self._held[pairs] = np.where(guaranteed[pairs], plays[pairs], NO_PLAY)
        self.broken = [lapse for lapse in lapses if self._held[lapse.row, lapse.column] == NO_PLAY]
        self.yielded = tuple(
            self._scenario.defenders[row].name
            for row, column, _ in self.broken
            if usable[row, column] and not calm[row, 0]
        )
        assignments = self._casting.cast(scene, share, Pairs(outcomes, guaranteed, plays, gaps))
        return right_of_way.ranked(assignments, scene.centres)

    def _stakes(self, scene: Scene, calm: Flags) -> Stakes:
        """What the strategies need to know of the game so far."""
        asked = self._allocation.asked(scene)
        most = min(int(asked.any(axis=axis).sum()) for axis in (0, 1))
        return Stakes(
            held=np.where(scene.usable, self._held, NO_PLAY),
            firm=scene.tolls.firm(calm),
            moving=scene.moving[:, None],
            toll=scene.tolls.new,
            asked=asked,
            # Teammates that are close may do better to swap, so they want to know all they could.
            enough=np.inf if self._right_of_way.close.any() else most,
        )

    def _match(
        self,
        scene: Scene,
        likely: Flags,
        value: Floats,
        gaps: Floats,
        guaranteed: Flags,
        struck: Flags,
    ) -> Integers:
        """It is solved again only if an edge has changed, or teammates are about to meet."""
        close, likely = self._right_of_way.close, likely & ~struck
        edges = guaranteed.tobytes() + likely.tobytes()
        if edges != self._edges or close.any():
            if self._tracks.matter:
                preference = self._tracks.preferences(value, scene.poses[:, :2], self._matching)
            else:
                preference = preferences(value, gaps, self._scenario.capture_radius)
            previous = np.where(close, NOBODY, self._matching)
            self._solved = match(guaranteed, likely, previous, preference, self.counted)
            self._edges = edges
        return self._solved
