"""Linear algebra over Z_p, for a prime p or a power of 2.

Mod a power of 2, the even residues are zero divisors and have no inverse. Only the odd ones can be
pivots, so rows are independent mod 8 if and only if they are mod 2.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.jit import helper, inline, kernel

LARGE_PRIME = 2**31 - 1  # stands in for the reals: rows independent mod it have full real rank


def field_of[Modulus: (int, int | None)](p: Modulus) -> Modulus:
    """The prime mod which rows must be independent, to be so mod `p`."""
    return 2 if p is not None and p % 2 == 0 else p


def units(values: ArrayLike, p: int) -> Array:
    """Which of these integers have an inverse mod p."""
    return np.asarray(values) % np.int64(field_of(p)) != 0


def as_units(residues: Array, p: int) -> Array:
    """Turn random non-zero residues into random ones that have an inverse."""
    return residues if p % 2 else residues | 1


def is_ring(p: int) -> bool:
    """Whether Z_p has zero divisors, and so is no field."""
    return field_of(p) != p


def reciprocals(values: Array, p: int) -> Array:
    """The inverses of residues, and 0 for those that have none."""
    distinct, which = np.unique(values, return_inverse=True)
    found = [pow(x, -1, p) if math.gcd(x, p) == 1 else 0 for x in distinct.tolist()]
    return np.array(found, np.int64)[which]


def rank_mod(a: ArrayLike, p: int) -> Array:
    """Find the rank of integer matrices mod p.

    Args:
        a: integers of shape (..., rows, columns).
        p: a prime up to 251; or a power of 2, for which the rank is that mod 2.

    Returns:
        The ranks, an integer array of shape (...).

    >>> from ifphy import lattice
    >>> a = [[1, 1], [1, -1]]  # of determinant -2
    >>> int(lattice.rank_mod(a, 2)), int(lattice.rank_mod(a, 3))
    (1, 2)
    """
    residues = _residues(a, p)
    stack = residues.reshape(-1, *residues.shape[-2:])
    return (row_reduce(stack, stack.shape[2], int(p)) >= 0).sum(axis=1).reshape(residues.shape[:-2])


def inverse_mod(a: ArrayLike, p: int) -> Array:
    """Invert integer matrices mod p. If one is singular mod p, `InputError` is raised.

    Args:
        a: integers of shape (..., size, size).
        p: a prime up to 251; or a power of 2, for which the determinant must be odd.

    Returns:
        B of the same shape, with entries from 0 to p - 1 and B·a = I mod p.

    >>> from ifphy import lattice
    >>> a = [[1, 1], [3, 2]]
    >>> b = lattice.inverse_mod(a, 7)
    >>> b.tolist(), (b @ a % 7).tolist()
    ([[5, 1], [3, 6]], [[1, 0], [0, 1]])
    """
    residues = _residues(a, p)
    size = residues.shape[-1]
    if residues.shape[-2] != size:
        raise InputError(f"a has shape {residues.shape}; only square matrices have inverses")
    augmented = np.empty((residues.size // size**2, size, 2 * size), np.uint8)
    augmented[:, :, :size] = residues.reshape(-1, size, size)
    augmented[:, :, size:] = np.eye(size, dtype=np.uint8)
    if (row_reduce(augmented, size, int(p)) < 0).any():
        mend = f"choose rows that are independent mod {field_of(p)}"
        raise InputError(f"A is singular mod {p}; {mend}")
    return augmented[:, :, size:].astype(np.int64).reshape(residues.shape)


def _residues(a: ArrayLike, p: int) -> Array:
    matrix = checks.integers("a", a)
    if matrix.ndim < 2 or 0 in matrix.shape[-2:]:
        raise InputError(f"a has shape {matrix.shape}; give matrices (..., rows, columns)")
    return checks.dense(matrix % np.int64(checks.modulus("p", p)), np.uint8)


@inline
def is_unit(residue: int, p: int) -> bool:
    """Whether it has an inverse mod p."""
    return residue != 0 if p & 1 else residue & 1 == 1


@helper
def reciprocal(value: int, p: int) -> int:
    """The inverse of a unit."""
    result = 1
    while result * value % p != 1:
        result += 1
    return result


@helper
def add_multiple(matrix: Array, target: int, source: int, factor: int, p: int) -> None:
    """matrix[target] += factor · matrix[source], mod p."""
    if p == 2:
        for column in range(matrix.shape[1]):
            matrix[target, column] ^= matrix[source, column]
        return
    scale = np.float32(1 / p)  # a float quotient vectorises, an integer remainder does not
    for column in range(matrix.shape[1]):
        total = np.int32(matrix[target, column] + factor * matrix[source, column])
        matrix[target, column] = total - p * np.int32((np.float32(total) + np.float32(0.5)) * scale)


@kernel
def row_reduce(stack: Array, width: int, p: int) -> Array:
    """Bring uint8 matrices to reduced echelon form in place, pivoting in `width` first columns.

    Returns each row's pivot column, or -1. Such a row may keep zero divisors.

    `stack` is (count, rows, columns), and the result (count, rows).
    """
    count, rows, columns = stack.shape
    pivots = np.full((count, rows), -1)
    for index in range(count):
        matrix, rank = stack[index], 0
        for column in range(width):
            found = rank
            while found < rows and not is_unit(matrix[found, column], p):
                found += 1
            if found == rows:
                continue
            if found != rank:
                for j in range(columns):
                    matrix[rank, j], matrix[found, j] = matrix[found, j], matrix[rank, j]
            if matrix[rank, column] != 1:
                add_multiple(matrix, rank, rank, reciprocal(matrix[rank, column], p) - 1, p)
            for row in range(rows):
                if row != rank and matrix[row, column]:
                    add_multiple(matrix, row, rank, p - matrix[row, column], p)
            pivots[index, rank] = column
            rank += 1
    return pivots


@kernel
def cheapest_independent(rows: Array, costs: Array, p: int) -> Array:
    """From int64 rows (count, candidates, size), greedily take the cheapest that are independent.

    Greed is optimal here, because independent sets form a matroid.
    """
    count, candidates, size = rows.shape
    chosen = np.zeros((count, size, size), np.int64)
    reduced, pivots = np.empty((size, size), np.int64), np.empty(size, np.int64)
    tried = np.empty(candidates, np.bool_)
    for index in range(count):
        rank = 0
        tried[:] = False
        for _ in range(candidates):
            pick = -1
            for row in range(candidates):
                if not tried[row] and (pick < 0 or costs[index, row] < costs[index, pick]):
                    pick = row
            tried[pick] = True
            for j in range(size):
                chosen[index, rank, j] = rows[index, pick, j]
                reduced[rank, j] = rows[index, pick, j] % p
            for earlier in range(rank):
                keep, remove = reduced[earlier, pivots[earlier]], reduced[rank, pivots[earlier]]
                for j in range(size):
                    reduced[rank, j] = (reduced[rank, j] * keep - reduced[earlier, j] * remove) % p
            for j in range(size):
                if reduced[rank, j]:
                    pivots[rank] = j
                    rank += 1
                    break
            if rank == size:
                break
    return chosen
