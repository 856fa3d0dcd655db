"""A brute-force check of `place`: cordons tested and found on a raster, without its geometry."""

import numpy as np
import shapely
from scipy import ndimage
from scipy.sparse import csgraph, csr_matrix
from scipy.spatial.distance import cdist

from ra_defense.cordons.placement import place
from support.random_scenarios import Layout, random_scenario

CELLS = 160  # along the longer side


def small_map(path, seed):
    """A random map whose target takes a few posts. Seeds mix bodies, entrances and team sizes."""
    rng = np.random.default_rng(seed)
    (x, y), (width, height) = rng.uniform(-0.4, 0.3, 2), rng.uniform(0.05, 0.7, 2)
    settings = {"capture_radius": round(rng.uniform(0.17, 0.3), 3), "period": 0.002}
    if seed % 4:
        settings["target"] = [{"box": np.round([x, y, x + width, y + height], 3).tolist()}]
    if seed % 5 == 0:
        settings["entrances"] = [{"box": [-1, -0.5, -0.6, 0.5]}]
    body = {"radius": 0.03} if seed % 7 < 2 else {}
    layout, pairs = list(Layout)[seed % len(Layout)], int(rng.integers(1, 4))
    return random_scenario(
        path, seed, layout, pairs=pairs, attacker=body, defender=body, **settings
    )


class Raster:
    """A grid of the cells that the smallest attacker can be in.

    With `surely`, a way through them is a true one; without, every true way is one through them.
    """

    def __init__(self, scenario, *, surely):
        free = scenario.terrain.free.region
        low, high = np.reshape(free.bounds, (2, 2))
        self.cell = cell = (high - low).max() / CELLS
        xs, ys = (np.arange(a - cell / 2, b + cell, cell) for a, b in zip(low, high, strict=True))
        self.shape = len(ys), len(xs)
        self.points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
        self.slack = 0 if surely else 0.72 * cell
        body = min(attacker.radius for attacker in scenario.attackers)
        self.open = self._in(free.buffer(-body - (0.55 * cell if surely else -self.slack)))
        self.goal = self._in(scenario.target.buffer(self.slack))
        self.starts = np.array([attacker.start[:2] for attacker in scenario.attackers])
        self.sources = self._in(shapely.union_all(scenario.entrances).buffer(self.slack))
        self.sources[cdist(self.starts, self.points).argmin(axis=1)] = True

    def _in(self, region):
        return shapely.intersects_xy(region, *self.points.T)

    def leaks(self, posts, radius):
        """Whether a flood from the sources gets to the target."""
        passable = self.open & (cdist(self.points, posts) > radius - self.slack).all(axis=1)
        rooms = ndimage.label(passable.reshape(self.shape))[0].ravel()
        return bool(np.isin(rooms[self.sources & passable], rooms[self.goal & passable]).any())

    def way(self, posts, radius):
        """The cells of a way from a source to the target, or None."""
        passable = self.open & (cdist(self.points, posts) > radius - self.slack).all(axis=1)
        cells, root = np.flatnonzero(passable), len(passable)
        edges = [(cells, cells + step) for step in (1, self.shape[1])]
        edges = [(a[ok], b[ok]) for a, b in edges for ok in [passable.take(b, mode="clip")]]
        origins = cells[self.sources[cells]]
        edges = np.hstack([*edges, (np.full_like(origins, root), origins)]).clip(0, root)
        graph = csr_matrix((np.ones(edges.shape[1]), tuple(edges)), shape=(root + 1,) * 2)
        order, before = csgraph.breadth_first_order(graph, root, directed=False)
        way = order[1:][self.goal[order[1:]]][:1].tolist()
        while way and before[way[-1]] != root:
            way.append(before[way[-1]])
        return self.points[way] if way else None


def grid_seal(raster, places, radius, apart, most):
    """At most `most` of the places that seal, or None. Some post has to be on any way that is
    still open, so trying each that is leaves out no set.
    """
    ways = np.empty((0, len(places)), bool)
    compatible = cdist(places, places) >= apart

    def extend(chosen, allowed):
        nonlocal ways
        if ways[:, chosen].any(axis=1).all():
            if (way := raster.way(places[chosen], radius)) is None:
                return places[chosen]
            ways = np.vstack([ways, cdist(places, way).min(axis=1) <= radius - raster.slack])
        while len(chosen) < most:
            left = ways[~ways[:, chosen].any(axis=1)] & allowed
            last = len(chosen) == most - 1
            options = left.all(axis=0) if last else left[left.sum(axis=1).argmin()]
            if not options.any():
                break
            option = int(options.argmax())
            allowed = allowed & (np.arange(len(places)) != option)
            if (found := extend([*chosen, option], allowed & compatible[option])) is not None:
                return found
        return None

    return extend([], np.ones(len(places), bool)) if most >= 0 else None


def mistakes(scenario, most=3, spacing=0.07):
    """A placement, and what a flood and a grid of at most `most` posts show to be wrong with it."""
    placement, raster = place(scenario), Raster(scenario, surely=False)
    ground, radius = placement.seal.ground, scenario.capture_radius
    grid = np.mgrid[-1:1:spacing, -1:1:spacing].reshape(2, -1).T
    grid = grid[cdist(grid, raster.starts).min(axis=1) > 1.002 * radius]
    real = grid[ground.stands.contains(grid)]
    ideal = grid[scenario.terrain.fits(grid, scenario.defender().radius)]
    fewer, below = (min(n - 1, most) for n in (len(placement.posts), placement.fewest_possible))
    checks = {
        "leak": Raster(scenario, surely=True).leaks(placement.posts, ground.reach),
        "too many": grid_seal(raster, real, ground.widest, ground.apart, fewer) is not None,
        "false bound": grid_seal(raster, ideal, radius, 0, below) is not None,
    }
    return placement, [name for name, failed in checks.items() if failed]
