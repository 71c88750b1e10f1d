"""Sphere decoding: the closest lattice point, or the closest point of a finite constellation."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.jit import inline, kernel
from ifphy.lattice.reduction import MAX_EXACT_DIMENSION, checked_basis, lll


def sphere_decode(basis: ArrayLike, targets: ArrayLike, *, alphabet: int | None = None) -> Array:
    """Find the lattice point closest to each target, by an exact search.

    It minimises ‖target - z·basis‖ over integer rows z. The time can grow exponentially with size.

    Args:
        basis: real (..., size, width), whose rows generate the lattice; up to 32.
        targets: real (..., points, width), with the same leading axes.
        alphabet: keep each entry of z within 0 to alphabet - 1. Only then may the rows of `basis`
            be dependent.

    Returns:
        The integers z, of shape (..., points, size). The closest points are `z @ basis`.

    >>> from ifphy import lattice
    >>> lattice.sphere_decode([[2, 0], [1, 2]], [[2.8, 2.3], [6.1, 0.2]]).tolist()
    [[1, 1], [3, 0]]
    >>> lattice.sphere_decode([[2, 0], [1, 2]], [[6.1, 0.2]], alphabet=2).tolist()
    [[1, 1]]
    """
    bases = checked_basis(basis) if alphabet is None else checks.matrices("basis", basis)
    points = checks.matrices("targets", targets)
    size, width = bases.shape[-2:]
    if points.shape[-1] != width or points.shape[:-2] != bases.shape[:-2]:
        raise InputError(
            f"targets of shape {points.shape} do not fit a basis of shape {bases.shape}; "
            "give (..., points, width) and (..., size, width)"
        )
    checks.integer("the number of basis rows", size, 1, MAX_EXACT_DIMENSION)
    if alphabet is not None:
        return _closest(bases, points, 0.0, checks.integer("alphabet", alphabet, 1) - 1.0)
    if (np.linalg.matrix_rank(bases) < size).any():
        raise InputError("basis has dependent rows; drop them, or bound the search with alphabet")
    a = lll(bases)
    return _closest(a @ bases, points, -math.inf, math.inf) @ a


def _closest(bases: Array, points: Array, low: float, high: float) -> Array:
    size, width = bases.shape[-2:]
    q, r = np.linalg.qr(bases.swapaxes(-1, -2))
    missing = [(0, max(size - width, 0))]  # a wide system is square with some rows of zeros
    upper = np.pad(r, [(0, 0)] * (r.ndim - 2) + missing + [(0, 0)])
    rotated = np.pad(points @ q, [(0, 0)] * (r.ndim - 1) + missing)
    found = _decode(
        checks.dense(upper.reshape(-1, size, size), np.float64),
        checks.dense(rotated.reshape(-1, *rotated.shape[-2:]), np.float64),
        low,
        high,
    )
    return found.reshape(rotated.shape)


@inline
def _nearest_untried(below: float, above: float, centre: float, low: float, high: float) -> float:
    """The next value outside the tried range (below, above), or NaN if none is left."""
    if above <= high and (below < low or above - centre <= centre - below):
        return above
    return below if below >= low else math.nan


@kernel
def _decode(uppers: Array, targets: Array, low: float, high: float) -> Array:
    """The closest integer points in [low, high] to `targets` (count, points, size).

    `uppers` are triangular bases (count, size, size).
    """
    count, points, size = targets.shape
    result = np.zeros((count, points, size), np.int64)
    state = np.empty((6, size + 1))
    point, residual, centre = state[0], state[1], state[2]
    below, above, partial = state[3], state[4], state[5]
    for index in range(count):
        upper = uppers[index]
        for t in range(points):
            best, k, descending = math.inf, size - 1, True
            partial[size] = 0.0
            while k < size:
                if descending:
                    residual[k] = targets[index, t, k]
                    for j in range(k + 1, size):
                        residual[k] -= upper[k, j] * point[j]
                    centre[k] = residual[k] / upper[k, k] if upper[k, k] != 0 else low
                    above[k] = min(max(np.rint(centre[k]), low), high)
                    below[k] = above[k] - 1
                point[k] = _nearest_untried(below[k], above[k], centre[k], low, high)
                below[k], above[k] = min(below[k], point[k] - 1), max(above[k], point[k] + 1)
                partial[k] = partial[k + 1] + (residual[k] - upper[k, k] * point[k]) ** 2
                descending = partial[k] < best and k > 0
                if partial[k] < best and k == 0:
                    best = partial[0]
                    for j in range(size):
                        result[index, t, j] = point[j]
                k += -1 if descending else 1
    return result
