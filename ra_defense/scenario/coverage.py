"""Coverage: how much of the floor, and of each entrance, the lidars see from some places."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.scenario.intruders import rooms_with
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats

_RAYS = 1440


class Coverage(NamedTuple):
    """The floor that is `out_of_sight`, and the shares of the floor and the entrances in sight."""

    out_of_sight: BaseGeometry
    floor: float
    entrances: tuple[float, ...]

    def in_words(self) -> str:
        shares = ", ".join(f"{share:.0%}" for share in self.entrances)
        return f"the lidars see {self.floor:.0%} of the floor" + (
            f", and of the entrance{'s' * (len(self.entrances) > 1)} {shares}" if shares else ""
        )

    def to_json(self) -> dict[str, Any]:
        return {"floor": self.floor, "entrances": list(self.entrances)}


def coverage(scenario: Scenario, places: Floats | None = None) -> Coverage | None:
    """The coverage by the map, from the defenders' starts or these places. None without lidars.

    Places beyond one for each defender are for more like the last.
    """
    if not scenario.has_lidars:
        return None
    team, free = scenario.defenders, scenario.terrain.free
    if places is None:
        places = np.array([defender.start[:2] for defender in team])
    lidars = (team[min(row, len(team) - 1)].lidar for row in range(len(places)))
    views = (
        free.in_sight(place, lidar.range, _RAYS)
        for place, lidar in zip(places, lidars, strict=True)
        if lidar
    )
    floor = rooms_with(scenario.target, free)
    hidden = floor.difference(shapely.union_all(shapely.make_valid(list(views))))

    def share(region: BaseGeometry) -> float:
        area = region.intersection(floor).area
        return round(1 - region.intersection(hidden).area / area, 3) if area else 0.0

    return Coverage(hidden, share(floor), tuple(map(share, scenario.entrances)))
