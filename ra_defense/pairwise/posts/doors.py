"""The race to a post from which the capture disc spans a door."""

import numpy as np
import shapely

from ra_defense.pairwise.game import FAR
from ra_defense.pairwise.posts.door_search import Chords
from ra_defense.pairwise.posts.model import Terms
from ra_defense.pairwise.posts.race import Parking
from ra_defense.pairwise.strategy import Post, Reading
from ra_defense.util.arrays import Floats, Integers, distinct, length

_SPACING = 1 / 2  # of the disc's reach, between the points of a door that are measured to


class Doors(Parking):
    """Its options are all the posts. The defender must be in place before the attacker's turn."""

    def __init__(self, terms: Terms, chords: Chords) -> None:
        super().__init__(terms, "door")
        places, door = _places(terms, chords)
        tolerances = terms.reach - length(chords.ends[door] - places[:, None]).max(axis=1)
        usable = tolerances > 0
        places, door, self._tolerances = places[usable], door[usable], tolerances[usable]
        self.posts = tuple(map(Post, *places.T.tolist(), self._tolerances.tolist()))
        if not self.posts:
            return
        self._chords = Chords(chords.walls, chords.spans[door], chords.inside[door])
        self._ends = self._chords.ends
        self._places = terms.defender_roads.goals(places)
        spacing = _SPACING * terms.reach
        lines = shapely.linestrings(self._ends)
        open_parts = shapely.intersection(lines, terms.game.attacker_space.region)
        points, self._gate_of = shapely.get_coordinates(
            shapely.segmentize(open_parts, spacing), return_index=True
        )
        self._gates = terms.attacker_roads.goals(points)
        head_starts = [sum(terms.head_start(post.tolerance).values()) for post in self.posts]
        self._head_starts = spacing / 2 + np.array(head_starts)

    def outline(self, option: int) -> Floats:
        return np.asarray(self._ends[option])

    def judge(self, attackers: Floats, defenders: Floats, option: int | None) -> Reading:
        runners, runner = distinct(attackers)
        asked = np.arange(len(self.posts)) if option is None else np.array([option])
        chords = self._chords
        shielded = Chords(chords.walls, chords.spans[asked], chords.inside[asked]).shield(runners)
        value, margin, ceiling = np.zeros((3, len(attackers)))
        value[:], chosen = -FAR, np.full(len(attackers), asked[0])
        for index in np.flatnonzero(shielded.any(axis=1)):
            posts, (rows,) = asked[shielded[index]], np.nonzero(runner == index)
            races = self._races(runners[index], defenders[rows], posts)
            best = np.arange(len(rows)), (races.value - races.margin).argmax(axis=1)
            value[rows], margin[rows] = races.value[best], np.asarray(races.margin)[best]
            ceiling[rows], chosen[rows] = np.asarray(races.ceiling)[best], posts[best[1]]
        return Reading(value, margin, False, ceiling, chosen)

    def _races(self, attacker: Floats, defenders: Floats, posts: Integers) -> Reading:
        """A row for each defender, and a column for each of these posts."""
        terms, tolerances = self.terms, self._tolerances[posts]
        (gates,) = np.nonzero(np.isin(self._gate_of, posts))
        runs = np.full(len(self.posts), FAR)
        (to_gates,) = terms.attacker_roads.distances(attacker[None], self._gates.only(gates))
        np.minimum.at(runs, self._gate_of[gates], to_gates)
        places = self._places.only(posts)
        ways = terms.ways(defenders, places)
        head_starts = self._head_starts[posts] + terms.wavering(defenders, places)
        lead = terms.lead(runs[posts], ways, tolerances)
        farthest = length(self._ends[posts] - defenders[:, None, None]).max(axis=2)
        farthest += terms.straying(defenders, places, ways, tolerances)
        return terms.reading(lead, head_starts, farthest, tolerances)


def _places(terms: Terms, chords: Chords) -> tuple[Floats, Integers]:
    """The middle of each door or, if the defender cannot drive there, a place on either side."""
    ends = chords.ends
    middles = ends.mean(axis=1)
    nearest, moved = terms.routes.snap(middles)
    (shut,) = np.nonzero(moved > 0)
    across = ends[shut, 1] - ends[shut, 0]
    aside = across[:, ::-1] * [1, -1] * (moved[shut] / length(across))[:, None]
    aside *= np.where(((nearest - middles)[shut] * aside).sum(axis=1) > 0, -1, 1)[:, None]
    others, _ = terms.routes.snap(middles[shut] + aside)
    return np.vstack([nearest, others]), np.concatenate([np.arange(len(ends)), shut])
