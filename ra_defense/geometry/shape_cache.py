"""The disk cache, for what is derived from a large outline. A small one is sooner worked out again.

Keys are of exact coordinates, so unlike fingerprints they mean nothing to another host.
"""

from collections.abc import Callable

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.util.cache import cached, content_hash
from ra_defense.util.storage import Arrays

_CACHE_VERSION = 1
_MANY_VERTICES = 2000


def derived_arrays(
    kind: str, source: BaseGeometry, compute: Callable[[], Arrays], *parameters: object
) -> Arrays:
    """What `compute` makes of the source. The parameters' `repr` must say all else that it uses."""
    if shapely.get_num_coordinates(source) < _MANY_VERTICES:
        return compute()
    key = content_hash(source.wkb, repr(parameters).encode())
    return cached(f"{kind}-{_CACHE_VERSION}-{key}.bin", compute, task="preparing the walls")


def derived_shape(
    kind: str, source: BaseGeometry, compute: Callable[[], BaseGeometry], *parameters: object
) -> BaseGeometry:
    """`derived_arrays`, for a shape."""
    return as_shape(derived_arrays(kind, source, lambda: as_arrays(compute()), *parameters))


def as_arrays(shape: BaseGeometry) -> Arrays:
    return {"wkb": np.frombuffer(shape.wkb, np.uint8)}


def as_shape(arrays: Arrays) -> BaseGeometry:
    return shapely.from_wkb(arrays["wkb"].tobytes())
