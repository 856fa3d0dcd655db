"""Array types, and small helpers for vectors in the plane.

Points lie along the last axis, so an array of shape (..., 2) is any batch of them.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

NO_POINTS: Floats = np.empty((0, 2))


def length(vectors: Floats) -> Floats:
    """The Euclidean length of each vector."""
    x, y = vectors[..., 0], vectors[..., 1]
    return np.sqrt(x * x + y * y) if x.size > 256 else np.hypot(x, y)  # hypot is slow in bulk


def cross(first: Floats, second: Floats) -> Floats:
    """The z component of each cross product."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def shortening(size: float, limit: float) -> float:
    """The factor that brings a size within a limit."""
    return 1.0 if size <= limit else limit / size


def limited(vector: Floats, limit: float) -> Floats:
    """The vector, shortened to `limit` if it is longer."""
    share = shortening(math.hypot(*vector.tolist()), limit)
    return vector if share == 1 else vector * share


def distinct(points: Floats) -> tuple[Floats, Integers]:
    """The different rows of an (n, 2) array, and which of them each row is."""
    if len(points) == 1:
        return points, np.zeros(1, int)
    _, first, which = np.unique(points @ [1, 1j], return_index=True, return_inverse=True)
    return points[first], which


def direction(angles: Floats | float) -> Floats:
    """Unit vectors at the given angles, in radians."""
    return np.exp(1j * np.asarray(angles, float, "C")[..., None]).view(float)


def compass(count: int) -> Floats:
    """`count` evenly spread unit vectors, the first along x."""
    return direction(np.arange(count) * (2 * np.pi / count))


def some(flags: Flags) -> bool:
    """Whether any flag is set. For a small array, `flags.any()` takes ten times as long."""
    return 1 in flags.tobytes()


def every(flags: Flags) -> bool:
    """Whether all flags are set. For a small array this is quicker than `flags.all()`."""
    return 0 not in flags.tobytes()


def spread(values: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    """Broadcast to a shape. For a number, or an array of that shape, it is quicker than numpy."""
    array = np.asarray(values)
    if array.shape == shape:
        return array
    if array.ndim:
        return np.broadcast_to(array, shape)
    return np.ndarray(shape, array.dtype, array.tobytes(), 0, (0,) * len(shape))


def broadcast(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Both arrays in one shape. numba warns of those from `np.broadcast_arrays`."""
    shape = np.broadcast_shapes(first.shape, second.shape)
    return spread(first, shape), spread(second, shape)


def runs(sizes: Integers) -> tuple[Integers, Integers]:
    """For runs of these sizes laid end to end: the run of each item, and its place in that run."""
    run = np.repeat(np.arange(len(sizes)), sizes)
    return run, np.arange(len(run)) - (sizes.cumsum() - sizes)[run]
