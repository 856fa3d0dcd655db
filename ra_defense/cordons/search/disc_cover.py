"""Disc cover: few discs that cover some lines, with their centres where defenders can stand."""

import math

import numpy as np
import shapely
from scipy.sparse import coo_matrix, csgraph
from scipy.spatial.distance import cdist, pdist

from ra_defense.cordons.ground import Ground
from ra_defense.cordons.search.min_cut import TriangleMesh
from ra_defense.util.arrays import Floats, Integers, length

_PIECES = 12  # to a radius
_ROUNDS = 12
_UNREACHABLE_COST = 100.0  # discs


def disc_costs(mesh: TriangleMesh, rounding: float) -> Floats:
    """The cost of each side in a minimum cut: about how many discs it takes.

    `rounding`, from 0 to 1, is how far a side from wall to wall is rounded up to whole discs. At 0,
    the rest of a disc is of use elsewhere. The length breaks ties, for the most slack.
    """
    discs = mesh.lengths / (2 * mesh.ground.widest)
    costs = discs + 0.98 * rounding * mesh.wall_to_wall * (np.ceil(discs) - discs)
    return costs + _UNREACHABLE_COST * mesh.out_of_reach


def cover(ground: Ground, lines: Floats, most: float = math.inf) -> tuple[Floats, float]:
    """Posts for an (n, 2, 2) array of lines, and the radius that they need.

    That is over `ground.widest` if the search fails, or sees no hope of `most` posts.
    """
    chains = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
    failure = np.empty((0, 2)), math.inf
    if not 0 < shapely.length(chains).sum() <= 2 * math.pi * ground.widest * most:
        return failure
    pieces, posts = zip(*(_along_chain(ground, chain) for chain in chains), strict=True)
    if sum(map(len, posts)) > 2 * most + 1:
        return failure
    # Chains that are far apart share no disc.
    near = shapely.STRtree(chains).query(chains, "dwithin", 2 * ground.widest)
    count, groups = csgraph.connected_components(coo_matrix((np.ones(near.shape[1]), tuple(near))))
    covers = []
    for group in range(count):
        members = np.flatnonzero(groups == group)
        joined = (np.concatenate([arrays[m] for m in members]) for arrays in (pieces, posts))
        covers.append(_minimal_cover(ground, *joined))
    found = np.vstack([posts for posts, _ in covers])
    return failure if crowded(ground, found) else (found, max(radius for _, radius in covers))


def crowded(ground: Ground, posts: Floats) -> bool:
    """Whether any two posts are too close together for the defenders' bodies."""
    return bool((pdist(posts) < ground.apart).any())


def _minimal_cover(ground: Ground, pieces: Floats, posts: Floats) -> tuple[Floats, float]:
    """Relax the posts, add some where pieces are uncovered, and take away all that can go."""
    posts, radius = lloyd_relaxed(ground, pieces, posts)
    for _ in range(len(posts) + 2):
        if not ground.widest < radius < math.inf:
            break
        farthest = pieces[_radii_needed(pieces, posts).min(axis=1).argmax()].mean(axis=0)
        posts, radius = lloyd_relaxed(ground, pieces, np.vstack([posts, farthest]))
    while len(posts) > 1:
        # The post to do without is the one whose pieces the others come nearest to covering.
        reach = _radii_needed(pieces, posts)
        needed = np.zeros(len(posts))
        np.maximum.at(needed, reach.argmin(axis=1), np.partition(reach, 1, axis=1)[:, 1])
        fewer, wider = lloyd_relaxed(ground, pieces, np.delete(posts, needed.argmin(), axis=0))
        if wider > max(ground.widest, radius):
            break
        posts, radius = fewer, wider
    return posts, radius


def _spread(ground: Ground, posts: Floats) -> Floats | None:
    """The posts, moved to where defenders can stand and out of each other's way, or else None."""
    for _ in range(_ROUNDS):
        posts = ground.stands.snap(posts)[0]
        offsets = posts[:, None] - posts
        gaps = length(offsets) + np.diag(np.full(len(posts), np.inf))
        if gaps.min() >= ground.apart:
            return posts
        pushes = (1.02 * ground.apart / gaps.clip(1e-9) - 1).clip(0) / 2
        posts = posts + (offsets * pushes[..., None]).sum(axis=1)
    return None


def _along_chain(ground: Ground, chain: shapely.LineString) -> tuple[Floats, Floats]:
    """The chain in short pieces, and a post for each of the fewest equal parts that fit a disc."""
    bends = shapely.get_coordinates(chain)
    along = np.append(0, length(np.diff(bends, axis=0)).cumsum())
    straight = math.ceil(along[-1] / (2 * ground.widest))
    for count in range(math.ceil(straight / 2), 2 * straight + 1):
        marks = np.union1d(along, np.linspace(0, along[-1], 2 * _PIECES * count + 1))
        points = np.column_stack([np.interp(marks, along, axis) for axis in bends.T])
        pieces = np.stack([points[:-1], points[1:]], axis=1)
        owners = ((marks[:-1] + marks[1:]) / 2 * count / along[-1]).astype(int).clip(0, count - 1)
        posts = ground.stands.snap(_centres(pieces, owners))[0]
        if length(pieces - posts[owners, None]).max() <= ground.widest:
            break
    return pieces, posts


def lloyd_relaxed(ground: Ground, pieces: Floats, posts: Floats) -> tuple[Floats, float]:
    """The posts after Lloyd's iteration, and the radius that then covers all the pieces.

    In each round, each post moves to the middle of the pieces that are nearest to it.
    """
    best = posts, math.inf
    for _ in range(_ROUNDS):
        if (moved := _spread(ground, posts)) is None:
            break
        reach = _radii_needed(pieces, moved)
        radius = float(reach.min(axis=1).max())
        if radius >= best[1]:
            break
        best, posts = (moved, radius), _centres(pieces, reach.argmin(axis=1))
    return best


def _radii_needed(pieces: Floats, posts: Floats) -> Floats:
    """The radius with which each post (a column) would cover each piece (a row)."""
    return np.maximum(cdist(pieces[:, 0], posts), cdist(pieces[:, 1], posts))


def _centres(pieces: Floats, owners: Integers) -> Floats:
    """The centre of the smallest circle about each owner's pieces."""
    order = owners.argsort(kind="stable")
    ranks = np.unique(owners, return_inverse=True)[1][order]
    groups = shapely.linestrings(pieces[order].reshape(-1, 2), indices=ranks.repeat(2))
    bounds = shapely.bounds(shapely.minimum_bounding_circle(groups))
    return (bounds[:, :2] + bounds[:, 2:]) / 2
