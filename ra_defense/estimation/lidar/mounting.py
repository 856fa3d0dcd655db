"""The check that a scan fits the map, and the search for what is wrong if it does not."""

import math
from collections.abc import Iterator

import numpy as np

from ra_defense.estimation.lidar.beams import Beams, Met, explained
from ra_defense.estimation.lidar.matching import ScanPose, matched
from ra_defense.estimation.lidar.scans import ScanError, Sweep
from ra_defense.geometry.terrain import Terrain
from ra_defense.geometry.visibility_graph import NO_DISCS
from ra_defense.scenario.lidar import Lidar

_SUSPECT = 0.04  # of the beams that meet a wall or pass one; a hole can explain more than this
_LEAST_FIT = 0.4
_MOST_SILENT = 0.6  # of the beams that must meet a wall
_FEWEST = 8  # beams, to judge by
_BETTER = 0.25  # another pose or mount is believed if it has only this share of the contradictions
_INTERVAL = 10  # scans between two searches
_BEAMS = 180  # that a search uses
_FAR_SHIFT, _FAR_TURN = 0.5, 0.35


class FitCheck:
    """The check of one lidar's scans against the map.

    Beams that pass through walls may mean a hole, or else that the scan is not where it is taken to
    be. So other mounts and poses are tried, and the scan is refused if one of them fits far better.
    """

    def __init__(self, terrain: Terrain, lidar: Lidar) -> None:
        self._terrain, self._lidar = terrain, lidar
        self._cause, self._wait = "", 0

    def check(self, beams: Beams, prior: ScanPose) -> None:
        """Raise a ScanError if the scan cannot be of this map, from that pose."""
        sweep, (agree, contradict) = beams.sweep, beams.fit
        sent = beams.walled & (sweep.silent | (beams.met != Met.UNKNOWN))
        walled, silent = np.count_nonzero(sent), np.count_nonzero(sent & sweep.silent)
        if walled >= _FEWEST and silent > _MOST_SILENT * walled:
            raise ScanError(
                f"{silent / walled:.0%} of the beams that should meet a wall have no return: is "
                "the lidar spinning, and are its ranges in metres?"
            )
        if contradict < max(_FEWEST, _SUSPECT * (agree + contradict)):
            self._cause, self._wait = "", 0
            return
        if not self._wait:
            self._cause, self._wait = self._search(sweep, prior, beams.pose), _INTERVAL
        self._wait -= 1
        if self._cause:
            raise ScanError(self._cause)
        if agree < _LEAST_FIT * (agree + contradict):
            raise ScanError(
                f"{contradict / (agree + contradict):.0%} of its beams pass through the map's "
                "walls: are the robot's pose, the lidar's offset and the map right?"
            )

    def _search(self, sweep: Sweep, prior: ScanPose, pose: ScanPose) -> str:
        """What would make the scan fit, in words. Blank if nothing does."""
        few = slice(None, None, max(len(sweep.angles) // _BEAMS, 1))
        sweep = Sweep._make([*(array[few] for array in sweep[:-1]), sweep.reach])
        agree, contradict = self._fit(sweep, pose)
        best, cause = agree - contradict, ""
        for words, other, start in self._alternatives(sweep, prior):
            walls, noise = self._terrain.free.walls, self._lidar.noise
            found = matched(walls, other.angles, other.ranges, start, noise)
            more, fewer = self._fit(other, found)
            if fewer <= _BETTER * contradict and more > agree and more - fewer > best:
                best, cause = more - fewer, words or _off_its_pose(prior, found)
        return cause and f"it fits the map only {cause}"

    def _alternatives(self, sweep: Sweep, prior: ScanPose) -> Iterator[tuple[str, Sweep, ScanPose]]:
        """Each likely mistake in words, with the sweep and the pose to match from without it."""
        lidar = self._lidar
        yield "", sweep, prior._replace(shift=_FAR_SHIFT, turn=max(_FAR_TURN, prior.turn))
        mirrored = Sweep._make([*(array[::-1].copy() for array in sweep[:-1]), sweep.reach])
        mirrored = mirrored._replace(angles=2 * lidar.offset[2] - mirrored.angles)
        flip = f"`upside_down: {str(not lidar.upside_down).lower()}`"
        for is_flipped, quarters in ((1, 0), (0, 2), (1, 2), (0, 1), (0, -1)):
            other, turn = mirrored if is_flipped else sweep, quarters * math.pi / 2
            yaw = f"a yaw of {math.remainder(lidar.offset[2] + turn, math.tau):.2f} in its `offset`"
            words = " and ".join([flip] * is_flipped + [yaw] * bool(quarters))
            yield f"if the lidar has {words}", other._replace(angles=other.angles + turn), prior

    def _fit(self, sweep: Sweep, pose: ScanPose) -> tuple[int, int]:
        return explained(sweep, pose, self._terrain, self._lidar.noise, NO_DISCS).fit


def _off_its_pose(prior: ScanPose, found: ScanPose) -> str:
    return (
        f"{math.dist(prior[:2], found[:2]):.2f} m and "
        f"{abs(math.degrees(found.heading - prior.heading)):.0f}° from where the robot's pose puts "
        "it: is the robot localised, and is the lidar's `offset` right?"
    )
