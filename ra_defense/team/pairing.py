"""The matching over time, and the promises that it carries from one period to the next."""

from typing import NamedTuple

import numpy as np

from ra_defense.arrays import Flags, Floats, Integers
from ra_defense.pairwise.repertoire import NO_PLAY, Stakes
from ra_defense.pairwise.strategy import Outcomes, Verdict
from ra_defense.team.matching import NOBODY, Tracks, match, preferences
from ra_defense.team.matchups import Matchups
from ra_defense.team.plan import Assignment
from ra_defense.team.posting import Edges, Posting
from ra_defense.team.right_of_way import Orders, RightOfWay
from ra_defense.world.scenario import Scenario


class Situation(NamedTuple):
    """One moment of the game. Matrices have a row for each defender.

    floor:    the value above which a promise that was made earlier still stands.
    plays:    the index of the play that each outcome is for.
    playable: the pairs in play whose defender can drive, and has fresh poses of both.
    blind:    those that would be playable if only the attacker were seen.
    sound:    the defenders that may be matched.
    barred:   the attackers against which nothing may be promised.
    places:   every robot's, attackers first.
    """

    outcomes: Outcomes
    floor: Floats | float
    plays: Integers
    playable: Flags
    blind: Flags
    sound: Flags
    barred: Flags
    gaps: Floats
    places: Floats


class Pairing:
    """`broken` has the row and column of each promise that could not be kept in the last update,
    and `yielded` names the defender of each that was lost to another body.
    """

    def __init__(self, scenario: Scenario, matchups: Matchups) -> None:
        self.broken: list[list[int]] = []
        self.yielded: tuple[str, ...] = ()
        self._scenario, self._matchups = scenario, matchups
        self._posting = Posting(scenario, matchups)
        self._right_of_way = RightOfWay(scenario, matchups)
        self._tracks = Tracks(scenario)
        count = len(scenario.defenders)
        self._rows: Integers = np.arange(count)
        self._matching: Integers = np.full(count, NOBODY)
        self._opponents: Integers = np.full(count, NOBODY)
        self._plays: Integers = np.zeros(count, int)
        self._promised: Flags = np.zeros((count, len(scenario.attackers)), bool)
        self._edges = b""

    def stakes(self, usable: Flags, poses: Floats, drift: Floats) -> Stakes:
        """Begin an update, with what the strategies need to know of the game so far.

        `usable` are the pairs that could be matched, and `drift` is how far each defender may be
        from its pose, because that is late.
        """
        self._right_of_way.observe(poses, drift, Orders(self._opponents, self._plays))
        firm = ~self._right_of_way.hindered[:, None]
        held = np.where(self._promised & usable, self._plays[:, None], NO_PLAY)
        backers, kind = self._posting.backers, self._matchups.kind
        (backed,) = np.nonzero(backers != NOBODY)
        if not backed.size:
            most = min(int(usable.any(axis=axis).sum()) for axis in (0, 1))
            # Teammates that are close may do better to swap, so they want to know all they could.
            enough = np.inf if self._right_of_way.close.any() else most
            return Stakes(held, firm, asked=usable, enough=enough)
        asked = usable.copy()
        for column, holder in zip(backed, backers[backed], strict=True):  # it must keep its post
            held[holder, kind[holder] == kind[holder, column]] = self._plays[holder]
            asked[holder] = False
        return Stakes(held, firm, asked=asked)

    def update(self, situation: Situation) -> tuple[Assignment, ...]:
        """Match the playable pairs, and find each defender that is left over something to do.

        A promise stands while its value sinks into the margin, which is what the margin is for,
        but not if another body may be what is sinking it.
        """
        outcomes, playable = situation.outcomes, situation.playable
        hindered = self._right_of_way.hindered
        standing = self._promised & (outcomes.value > situation.floor) & (outcomes.margin < np.inf)
        standing &= ~hindered[:, None]
        usable = playable & situation.sound[:, None]
        likely = usable & (outcomes.value > 0)
        for column in np.flatnonzero(self._posting.backers != NOBODY):
            holder, kind = self._posting.backers[column], self._matchups.kind
            likely[holder] &= kind[holder] == kind[holder, column]
        wins = self._right_of_way.wins(outcomes, situation.plays, self._counted)
        guaranteed = likely & ~situation.barred & (wins | standing)

        count = len(self._scenario.attackers)
        self._matching = self._posting.settle(
            Edges(guaranteed, situation.plays, situation.places[count:]),
            usable,
            lambda sure, struck: self._match(sure, likely & ~struck, situation),
        )
        matched = self._matching != NOBODY
        opponents = (
            self._matching
            if matched.all()
            else np.where(matched, self._matching, self._spare_work(situation))
        )
        # A backed pair has its backer's promise and value.
        backers = np.where(matched, self._posting.backers[opponents], NOBODY)
        pairs = np.where(backers == NOBODY, self._rows, backers), opponents
        won = matched & guaranteed[pairs]
        value = np.where(playable[pairs], outcomes.value[pairs], np.nan)

        before, self._promised = self._promised, np.zeros(playable.shape, bool)
        self._promised[pairs[0][won], opponents[won]] = True
        if (dropped := before & ~self._promised).any():  # most were merely swapped
            dropped &= ~guaranteed | (situation.plays != self._plays[:, None])
        self._note_losses(dropped, hindered[:, None] & usable)
        self._choose_plays(situation, opponents, won & (backers == NOBODY))
        self._opponents = opponents

        lost = (outcomes.lost & playable)[pairs]
        columns = (self._rows, opponents, matched, won, lost, value)
        assignments = tuple(map(self._assignment, *(c.tolist() for c in columns)))
        return self._right_of_way.ranked(assignments, situation.places[count:])

    @property
    def _counted(self) -> Flags:
        return np.asarray(self._promised.any(axis=0))

    def _match(self, guaranteed: Flags, likely: Flags, situation: Situation) -> Integers:
        """It is solved again only if an edge has changed, or teammates are about to meet."""
        close = self._right_of_way.close
        edges = guaranteed.tobytes() + likely.tobytes()
        if edges == self._edges and not close.any():
            return self._matching
        self._edges = edges
        value, radius = situation.outcomes.value, self._scenario.capture_radius
        if self._tracks.matter:
            preference = self._tracks.preferences(value, situation.places, self._matching)
        else:
            preference = preferences(value, situation.gaps, radius)
        previous = np.where(close, NOBODY, self._matching)
        return match(guaranteed, likely, previous, preference, self._counted)

    def _note_losses(self, broken: Flags, hindered: Flags) -> None:
        self.broken = np.argwhere(broken).tolist() if broken.any() else []
        defenders = self._scenario.defenders
        self.yielded = tuple(defenders[row].name for row, at in self.broken if hindered[row, at])

    def _choose_plays(self, situation: Situation, opponents: Integers, own: Flags) -> None:
        """Without a promise of its own, a defender leaves the posts to those that have one."""
        pairs = self._rows, opponents
        plays = situation.plays[pairs]
        if self._posting.matters:
            for row in np.flatnonzero(~own & (plays > 0)).tolist():
                if self._matchups.play(row, opponents[row], plays[row]).tactic.parks:
                    plays[row] = 0
        unseen = situation.blind[pairs] & (opponents == self._opponents)
        self._plays = np.where(unseen, self._plays, plays)

    def _spare_work(self, situation: Situation) -> Integers:
        """An attacker for each defender, should it be left over: the closest, seen if possible.

        One whose attacker has vanished stays on guard against it. One that is not sound stays with
        its attacker too, so as to be in place if it recovers.
        """
        playable, blind = situation.playable, situation.blind
        options = np.where(playable.any(axis=1, keepdims=True), playable, blind)
        closest = np.where(options, situation.gaps, np.inf).argmin(axis=1)
        before = self._rows, self._opponents
        stays = (self._opponents != NOBODY) & (blind[before] | playable[before] & ~situation.sound)
        return np.where(stays, self._opponents, np.where(options.any(axis=1), closest, NOBODY))

    def _assignment(
        self, row: int, opponent: int, matched: bool, won: bool, lost: bool, value: float
    ) -> Assignment:
        defender = self._scenario.defenders[row].name
        if opponent == NOBODY:
            return Assignment(defender, None, rank=row)
        verdict = Verdict.DEFENDER if won else Verdict.ATTACKER if lost else Verdict.UNCERTAIN
        attacker = self._scenario.attackers[opponent].name
        play = self._matchups.play(row, opponent, self._plays.item(row))
        return Assignment(defender, attacker, matched, verdict, row, value, play.name, play.post)
