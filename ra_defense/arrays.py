"""Array types and the few planar helpers that every layer needs.

Points lie along the last axis, so an array of shape (..., 2) is any batch of them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def length(vectors: Floats) -> Floats:
    x, y = vectors[..., 0], vectors[..., 1]
    return np.sqrt(x * x + y * y) if x.size > 256 else np.hypot(x, y)  # hypot is slow in bulk


def cross(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def limited(vector: Floats, limit: float) -> Floats:
    """The vector, shortened to `limit` if it is longer."""
    size = float(length(vector))
    return vector if size <= limit else vector * (limit / size)


def distinct(points: Floats) -> tuple[Floats, Integers]:
    """The different rows of an (n, 2) array, and which of them each row is."""
    if len(points) == 1:
        return points, np.zeros(1, int)
    _, first, which = np.unique(points @ [1, 1j], return_index=True, return_inverse=True)
    return points[first], which


def direction(angles: Floats | float) -> Floats:
    """Unit vectors at the given angles."""
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def compass(count: int) -> Floats:
    """`count` evenly spread unit vectors, the first along x."""
    return direction(np.arange(count) * (2 * np.pi / count))
