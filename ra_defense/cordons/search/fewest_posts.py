"""The search for the fewest posts that seal the target from some starts and the entrances."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from ra_defense.cordons.ground import Ground
from ra_defense.cordons.seal import Seal
from ra_defense.cordons.search.constraint_generation import ConstraintGeneration, PostCells
from ra_defense.cordons.search.disc_cover import cover, crowded, disc_costs, lloyd_relaxed
from ra_defense.cordons.search.escape_paths import EscapeGraph
from ra_defense.cordons.search.min_cut import TriangleMesh
from ra_defense.cordons.search.sources import Sources, away_from
from ra_defense.geometry.outlines import geometry_digest
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats
from ra_defense.util.cache import cached, fingerprint
from ra_defense.util.storage import Arrays

_CACHE_VERSION = 1
_ROUNDINGS = (1.0, 0.5, 0.0)
_MOST_BY_CONSTRAINTS = 6  # posts; constraint generation does not get far with more
_CENTRINGS = 4


def fewest_posts(scenario: Scenario, ground: Ground, starts: Floats) -> Seal | None:
    """The smallest seal found, or None. Of equally small ones, it is the nearest to the target."""

    def compute() -> Arrays:
        seal = _search(scenario, ground, starts)
        return {} if seal is None else {"posts": seal.posts, "radius": np.array([seal.radius])}

    entrances = geometry_digest(*scenario.entrances)
    key = fingerprint(ground.digest, sorted(starts.tolist()), entrances, keep_out(scenario))
    found = cached(f"posts-{_CACHE_VERSION}-{key}", compute, task="placing the posts")
    return Seal(ground, np.array(found["posts"]), found["radius"].item()) if found else None


def keep_out(scenario: Scenario) -> float:
    """How far a post stays from an attacker's start, lest the game begin with a capture."""
    return scenario.capture_radius + 2 * scenario.pose_error


def clear_of_starts(scenario: Scenario, ground: Ground, starts: Floats) -> Ground:
    """The ground with no place for a post near the attackers' starts."""
    return replace(ground, stands=away_from(starts, keep_out(scenario), ground.stands, surely=True))


def _search(scenario: Scenario, ground: Ground, starts: Floats) -> Seal | None:
    """Cover minimum cuts, try for fewer posts by constraint generation, and centre the best."""
    sources = Sources.of(scenario, ground, starts)
    ground = clear_of_starts(scenario, ground, starts)
    if ground.widest <= 0 or not ground.stands.rings:
        return None
    if sources.geometry.is_empty:
        return Seal(ground, np.empty((0, 2)), ground.widest)
    if shapely.intersects_xy(ground.goal, *sources.starts.T).any():
        return None
    seals = list(_along_cuts(ground, sources, keep_out(scenario)))
    count = min((len(seal.posts) for seal in seals), default=math.inf)
    if count > 1:
        seals += _by_constraint_generation(
            ground, sources, int(min(count, _MOST_BY_CONSTRAINTS + 1))
        )
    if not seals:
        return None
    count = min(len(seal.posts) for seal in seals)
    seals = [seal for seal in seals if len(seal.posts) == count]
    # Seals that enclose about as much are equally near.
    sizes = np.sqrt([seal.inside.area for seal in seals])
    near = [s for s, size in zip(seals, sizes, strict=True) if size <= 1.05 * sizes.min()]
    return min((_centred(seal, sources) for seal in near[:3]), key=lambda seal: seal.radius)


def _along_cuts(ground: Ground, sources: Sources, keep_out: float) -> Iterator[Seal]:
    """Seals on the cheapest cuts: from the sources alone, then ever nearer to the target."""
    mesh = TriangleMesh(ground, follows_goal=True, marks=sources.marks(keep_out / 2))
    touched = mesh.touching(sources.geometry)
    prices = [disc_costs(mesh, rounding) for rounding in _ROUNDINGS]
    most, seen = math.inf, set()
    for far in (math.inf, *mesh.shells()):
        for costs in prices:
            sides = mesh.cut(costs, touched | mesh.beyond(far))
            if sides.tobytes() in seen or not len(sides):
                continue
            seen.add(sides.tobytes())
            posts, radius = cover(ground, mesh.sides[sides], most)
            if radius <= ground.widest and (seal := _checked(ground, posts, sources, most + 2)):
                most = min(most, len(seal.posts))
                yield seal


def _by_constraint_generation(ground: Ground, sources: Sources, count: int) -> Iterator[Seal]:
    """Ever smaller seals, with fewer than `count` posts."""
    graph = EscapeGraph(ground.space, ground.goal, sources, ground.widest, ground.space.sees)
    search = ConstraintGeneration([graph], PostCells(ground.stands, ground.widest))
    while (posts := search.fewer_than(count)) is not None and len(posts):
        rough = Seal(ground, posts, 1.05 * ground.widest)
        if rough.shuts_out(sources.geometry):
            rough = _centred(rough.pruned(sources.geometry)[0], sources)
        if seal := _checked(ground, rough.posts, sources) or _checked(ground, posts, sources):
            count = len(seal.posts)
            yield seal
        else:
            search.forbid(posts[0])


def _checked(
    ground: Ground, posts: Floats, sources: Sources, most: float = math.inf
) -> Seal | None:
    """The posts that cannot be spared, if they seal and are out of each other's way."""
    if len(posts) > most:
        return None
    seal = Seal(ground, posts, ground.widest)
    if not seal.shuts_out(sources.geometry):
        return None
    seal, _ = seal.pruned(sources.geometry)
    return None if crowded(ground, seal.posts) else seal


def _centred(seal: Seal, sources: Sources) -> Seal:
    """The seal with its posts moved for more slack. Any discs that cover its gates seal too."""
    best = seal = seal.tightened(sources.geometry)
    for _ in range(_CENTRINGS):
        gates = [
            shapely.get_coordinates(g) for g in shapely.get_parts(shapely.get_parts(seal.gates))
        ]
        pieces = np.concatenate([np.stack([g[:-1], g[1:]], axis=1) for g in gates])
        posts, radius = lloyd_relaxed(seal.ground, pieces, seal.posts)
        seal = Seal(seal.ground, posts, min(1.002 * radius, seal.radius))
        if not seal.shuts_out(sources.geometry):
            break
        seal = seal.tightened(sources.geometry)
        if seal.radius > 0.998 * best.radius or seal.radius < seal.ground.widest / 2:
            break
        best = seal
    return best
