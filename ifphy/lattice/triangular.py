"""Kernel steps on a lattice basis kept in lower-triangular form.

`lower` is the basis in its own Gram-Schmidt coordinates, so lower[k, k] is the length of row k
away from the rows before it. `transform` holds the integer row operations made so far, as floats.
"""

import math

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import helper, inline

MAX_COEFFICIENT = 2.0**40  # far enough below 2**53 that sums of multiples stay exact
_TINY = 1e-300


@inline
def set_identity(matrix: Array) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = i == j


@inline
def copy(source: Array, target: Array) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@inline
def multiply(left: Array, right: Array, out: Array) -> None:
    for i in range(left.shape[0]):
        for j in range(right.shape[1]):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[k, j]
            out[i, j] = total


@inline
def triangularize(rows: Array, lower: Array) -> None:
    """Factor rows = lower · Q by modified Gram-Schmidt, which uses `rows` up."""
    size, width = rows.shape
    for k in range(size):
        energy = _TINY
        for j in range(width):
            energy += rows[k, j] ** 2
        length = math.sqrt(energy)
        lower[k, k] = length
        for i in range(k + 1, size):
            overlap = 0.0
            for j in range(width):
                overlap += rows[i, j] * rows[k, j]
            overlap /= energy
            for j in range(width):
                rows[i, j] -= overlap * rows[k, j]
            lower[i, k], lower[k, i] = overlap * length, 0.0


@inline
def subtract_row(lower: Array, transform: Array, k: int, j: int, multiple: float) -> None:
    """Row k loses a multiple of the earlier row j."""
    for column in range(j + 1):
        lower[k, column] -= multiple * lower[j, column]
    for column in range(transform.shape[1]):
        transform[k, column] -= multiple * transform[j, column]


@inline
def swap_rows(lower: Array, transform: Array, k: int) -> None:
    """Exchange rows k - 1 and k, and restore the triangle by a Givens rotation."""
    size = lower.shape[0]
    for column in range(size):
        lower[k - 1, column], lower[k, column] = lower[k, column], lower[k - 1, column]
        transform[k - 1, column], transform[k, column] = (
            transform[k, column],
            transform[k - 1, column],
        )
    length = math.sqrt(lower[k - 1, k - 1] ** 2 + lower[k - 1, k] ** 2 + _TINY)
    cos, sin = lower[k - 1, k - 1] / length, lower[k - 1, k] / length
    for row in range(k, size):
        left, right = lower[row, k - 1], lower[row, k]
        lower[row, k - 1], lower[row, k] = cos * left + sin * right, sin * left - cos * right
    lower[k - 1, k - 1], lower[k - 1, k] = length, 0.0


@inline
def size_reduce(lower: Array, transform: Array, k: int, j: int) -> None:
    """Shorten row k by the best multiple of row j, unless the integers would grow inexact."""
    if 2 * abs(lower[k, j]) > abs(lower[j, j]):
        multiple = np.rint(lower[k, j] / lower[j, j])
        largest = 0.0
        for column in range(transform.shape[1]):
            largest = max(largest, abs(transform[j, column]))
        if abs(multiple) * largest < MAX_COEFFICIENT:
            subtract_row(lower, transform, k, j, multiple)


@helper
def lll_reduce(lower: Array, transform: Array, delta: float, start: int, fence: int) -> None:
    """LLL-reduce rows from `start` on, never swapping across `fence`.

    Rows before the fence therefore keep their span (Lenstra, Lenstra and Lovász 1982).
    """
    size = lower.shape[0]
    k = max(start, 1)
    for _ in range(2000 * size * size):  # rounding must not be able to make this loop forever
        if k >= size:
            break
        size_reduce(lower, transform, k, k - 1)
        shorter = lower[k, k] ** 2 + lower[k, k - 1] ** 2 < delta * lower[k - 1, k - 1] ** 2
        if shorter and k > start and k != fence:
            swap_rows(lower, transform, k)
            k = max(k - 1, 1)
        else:
            for j in range(k - 2, -1, -1):
                size_reduce(lower, transform, k, j)
            k += 1


@helper
def insert_vector(lower: Array, transform: Array, coefficients: Array, position: int) -> None:
    """Change rows from `position` on so that rows up to it span the vector with these coefficients.

    This is Euclid's algorithm on neighbouring coefficients, and it uses them up.
    """
    for k in range(lower.shape[0] - 1, position, -1):
        while coefficients[k] != 0:
            multiple = np.rint(coefficients[k - 1] / coefficients[k])
            subtract_row(lower, transform, k, k - 1, -multiple)
            swap_rows(lower, transform, k)
            remainder = coefficients[k - 1] - multiple * coefficients[k]
            coefficients[k - 1], coefficients[k] = coefficients[k], remainder


@helper
def promote_shortest(lower: Array, transform: Array, position: int) -> None:
    """Move to `position` the row that is shortest away from the rows before that position."""
    shortest, least = position, math.inf
    for row in range(position, lower.shape[0]):
        energy = 0.0
        for column in range(position, row + 1):
            energy += lower[row, column] ** 2
        if energy < least:
            shortest, least = row, energy
    for k in range(shortest, position, -1):
        swap_rows(lower, transform, k)
