"""The `door` strategy: a race to a post from which the capture disc spans a doorway."""

import numpy as np
import shapely

from ra_defense.pairwise.game import FAR
from ra_defense.pairwise.posts.door_search import Doorways
from ra_defense.pairwise.posts.model import PostModel
from ra_defense.pairwise.posts.parking import PostStrategy
from ra_defense.pairwise.race import Checkpoints, Race
from ra_defense.pairwise.strategy import Evaluation, Post
from ra_defense.util.arrays import Floats, Integers, distinct, length, some

_SPACING = 1 / 2  # of the disc's reach, between a doorway's checkpoints


def door_strategy(model: PostModel, doorways: Doorways) -> "Doors | None":
    """The strategy for the doorways that can be held from a place to drive to, if any can."""
    places, doorway = _places(model, doorways)
    tolerances = model.reach - length(doorways.ends[doorway] - places[:, None]).max(axis=1)
    if not some(usable := tolerances > 0):
        return None
    return Doors(model, doorways.only(doorway[usable]), places[usable], tolerances[usable])


class Doors(PostStrategy):
    """The strategy of racing to any doorway that the attacker has to pass. Each has one post."""

    def __init__(
        self, model: PostModel, doorways: Doorways, places: Floats, tolerances: Floats
    ) -> None:
        self._doorways, spacing = doorways, _SPACING * model.reach
        lines = shapely.linestrings(doorways.ends)
        open_parts = shapely.intersection(lines, model.game.attacker_space.region)
        points, post_of = shapely.get_coordinates(
            shapely.segmentize(open_parts, spacing), return_index=True
        )
        goals, checkpoints = (
            model.attacker_graph.goals(points),
            Checkpoints.one_for_each_point(post_of),
        )
        race = Race(model.game, model.routes, places, tolerances, goals, checkpoints)
        posts = list(map(Post, *places.T.tolist(), tolerances.tolist()))
        super().__init__(model, "door", posts, doorways.ends, race, spacing / 2)

    def judge(self, attackers: Floats, defenders: Floats, option: int | None) -> Evaluation:
        places, attacker_of = distinct(attackers)
        asked = np.arange(len(self.posts)) if option is None else np.array([option])
        must_pass = self._doorways.only(asked).must_pass(places)
        found = Evaluation(np.array(-FAR), 0.0, False, 0.0, asked[0]).filled(attacker_of.shape)
        for index in np.flatnonzero(must_pass.any(axis=1)):
            (rows,) = np.nonzero(attacker_of == index)
            found.put(
                rows, self.race_for(asked[must_pass[index]], attackers[rows], defenders[rows])
            )
        return found


def _places(model: PostModel, doorways: Doorways) -> tuple[Floats, Integers]:
    """Places for posts, and the doorway of each: its middle or, if the defender cannot drive there,
    a place on either side.
    """
    ends = doorways.ends
    middles = ends.mean(axis=1)
    nearest, moved = model.routes.snap(middles)
    (shut,) = np.nonzero(moved > 0)
    across = ends[shut, 1] - ends[shut, 0]
    aside = across[:, ::-1] * [1, -1] * (moved[shut] / length(across))[:, None]
    aside *= np.where(((nearest - middles)[shut] * aside).sum(axis=1) > 0, -1, 1)[:, None]
    others, _ = model.routes.snap(middles[shut] + aside)
    return np.vstack([nearest, others]), np.concatenate([np.arange(len(ends)), shut])
