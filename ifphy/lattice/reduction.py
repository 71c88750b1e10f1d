"""Lattice reduction, batched.

A basis is an array (..., size, width) whose rows generate the lattice. Every function returns
integer matrices A of shape (..., size, size): the reduced vectors are the rows of `A @ basis`.
"""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.jit import kernel
from ifphy.lattice.enumeration import greedy_rows
from ifphy.lattice.modular import field_of
from ifphy.lattice.triangular import copy, lll_reduce, promote_shortest, set_identity, triangularize

MAX_DIMENSION = 64
EXACT_DIMENSION = 12  # by default, searches are exact up to here and rest on LLL above
MAX_EXACT_DIMENSION = 32

_GAUSS_DELTA = 1 - 1e-12


def gauss(basis: ArrayLike) -> Array:
    """Find the two shortest independent vectors of 2-D lattices, by Gauss-Lagrange reduction.

    Args:
        basis: real (..., 2, width), whose two independent rows generate the lattice.

    Returns:
        Integer A of shape (..., 2, 2) and determinant ±1. The rows of `A @ basis` are the two
        vectors, the shorter first.

    >>> from ifphy import lattice
    >>> basis = [[5, 1], [4, 1]]  # a skewed basis of Z²
    >>> (lattice.gauss(basis) @ basis).tolist()
    [[-1, 0], [0, 1]]
    """
    bases = checked_basis(basis)
    if bases.shape[-2] != 2:
        raise InputError(f"basis has {bases.shape[-2]} rows, not 2; use lll or successive_minima")
    return _reduce(bases, _GAUSS_DELTA, 1)


def lll(basis: ArrayLike, delta: float = 0.99) -> Array:
    """Make a basis short and nearly orthogonal by Lenstra-Lenstra-Lovász (LLL) reduction.

    Let gᵢ be the part of row bᵢ that is orthogonal to the rows before it, and μᵢⱼ = bᵢ·gⱼ / ‖gⱼ‖².
    A reduced basis has -½ ≤ μᵢⱼ ≤ ½ for j < i, and ‖gᵢ‖² ≥ (δ - μᵢⱼ²)·‖gⱼ‖² for j = i - 1.

    Args:
        basis: real (..., size, width), whose independent rows generate the lattice; up to 64.
        delta: the Lovász parameter δ, strictly between ¼ and 1. A larger one reduces further, and
            takes longer.

    Returns:
        Integer A of shape (..., size, size) and determinant ±1. The reduced basis is `A @ basis`.

    >>> from ifphy import lattice
    >>> basis = [[1, 0, 0], [7, 2, 0], [5, 8, 3]]
    >>> abs(lattice.lll(basis) @ basis).tolist()
    [[1, 0, 0], [0, 2, 0], [0, 0, 3]]
    """
    return _reduce(checked_basis(basis), checks.number("delta", delta, 0.25, 1, strict=True), 1)


def kz(basis: ArrayLike, *, exact: bool | None = None) -> Array:
    """Find a Korkine-Zolotarev (KZ) basis (Ordentlich 2013, definition 3).

    Each row's part orthogonal to the rows before it is as short as possible, so the first row is
    a shortest vector. This gives the best A for successive integer forcing (theorem 3 there).

    Args:
        basis: real (..., size, width), whose independent rows generate the lattice; up to 64.
        exact: True searches exactly, for up to 32 rows. With False, `lll` on each projected
            lattice stands in for the search. By default, it is exact up to 12 rows.

    Returns:
        Integer A of shape (..., size, size) and determinant ±1. The reduced basis is `A @ basis`.

    >>> from ifphy import lattice
    >>> basis = [[5, 8, 3], [7, 2, 0], [1, 0, 0]]
    >>> abs(lattice.kz(basis) @ basis).tolist()
    [[1, 0, 0], [0, 2, 0], [0, 0, 3]]
    """
    bases = checked_basis(basis)
    size = bases.shape[-2]
    if size <= 2:
        return _reduce(bases, _GAUSS_DELTA, 1)
    if _is_exact(size, exact):
        return shortest_rows(bases[..., None, :, :], successive=True)
    return _reduce(bases, 0.99, size - 1)


def successive_minima(
    basis: ArrayLike, *, p: int | None = None, exact: bool | None = None
) -> Array:
    """Find the shortest independent vectors of a lattice (Zhan 2014, definition 13).

    They give the best A for integer forcing. They need not form a basis, so A need not have the
    determinant ±1 (Zhan 2014, appendix A).

    Args:
        basis: real (..., size, width), whose independent rows generate the lattice; up to 64.
        p: a prime or a power of 2, mod which A must be invertible. By default, over the reals.
        exact: True searches exactly, for up to 32 rows. False sorts the rows that `lll` gives. By
            default, it is exact up to 12 rows.

    Returns:
        Integer A of shape (..., size, size). The rows of `A @ basis` are the vectors, the shortest
        first.

    In Z⁵ with the centres of its cubes added, the unit vectors are shortest, but miss the centres:

    >>> import numpy as np
    >>> from ifphy import lattice
    >>> basis = np.vstack([np.eye(5)[:4], np.full(5, 0.5)])
    >>> ((lattice.successive_minima(basis) @ basis) ** 2).sum(axis=1).tolist()
    [1.0, 1.0, 1.0, 1.0, 1.0]
    >>> ((lattice.successive_minima(basis, p=2) @ basis) ** 2).sum(axis=1).tolist()
    [1.0, 1.0, 1.0, 1.0, 1.25]
    """
    bases = checked_basis(basis)
    size = bases.shape[-2]
    if size <= 2:
        return _reduce(bases, _GAUSS_DELTA, 1)
    if _is_exact(size, exact):
        return shortest_rows(bases[..., None, :, :], successive=False, p=p)
    a = _reduce(bases, 0.99, 1)
    order = np.argsort(np.linalg.norm(a @ bases, axis=-1), axis=-1, kind="stable")
    return np.take_along_axis(a, order[..., None], axis=-2)


def shortest_rows(
    bases: Array, *, successive: bool, p: int | None = None, ceiling: float = math.inf
) -> Array:
    """Return the rows of least geometric-mean length over bases (..., blocks, size, width).

    A squared length above `ceiling` counts as `ceiling`.
    """
    stack = bases.reshape(-1, *bases.shape[-3:])
    # Scaling a block changes no choice, and keeps the product of many lengths within range.
    scales = np.maximum(np.abs(stack).max(axis=(2, 3)), 1e-150)
    rows, unfinished = greedy_rows(
        stack / scales[..., None, None],
        ceiling / scales**2,
        successive,
        0 if p is None else field_of(checks.modulus("p", p)),
    )
    if unfinished:
        warnings.warn(
            "a lattice was too degenerate to search to the end, so its rows are the best found "
            "and may not be the shortest",
            stacklevel=2,
        )
    return rows.astype(np.int64).reshape(*bases.shape[:-3], *rows.shape[1:])


def checked_basis(basis: ArrayLike) -> Array:
    """Return float64 bases with no more rows than columns."""
    bases = checks.matrices("basis", basis)
    size, width = bases.shape[-2:]
    if size > min(width, MAX_DIMENSION):
        raise InputError(
            f"basis has {size} rows of length {width}; give independent rows, "
            f"at most {MAX_DIMENSION} of them"
        )
    return bases


def _is_exact(size: int, exact: bool | None) -> bool:
    if exact and size > MAX_EXACT_DIMENSION:
        raise InputError(f"exact search stops at {MAX_EXACT_DIMENSION} dimensions; use exact=False")
    return size <= EXACT_DIMENSION if exact is None else exact


def _reduce(bases: Array, delta: float, rounds: int) -> Array:
    a = _repeated_lll(bases.reshape(-1, *bases.shape[-2:]), delta, rounds)
    return a.reshape(*bases.shape[:-1], bases.shape[-2])


@kernel
def _repeated_lll(bases: Array, delta: float, rounds: int) -> Array:
    """Run LLL, then again on ever smaller projections with their shortest row put first.

    From `bases` (count, size, width) to transforms (count, size, size).
    """
    count, size, width = bases.shape
    result = np.empty((count, size, size), np.int64)
    scratch = np.empty((size, width))
    lower, transform = np.empty((size, size)), np.empty((size, size))
    for index in range(count):
        copy(bases[index], scratch)
        triangularize(scratch, lower)
        set_identity(transform)
        lll_reduce(lower, transform, delta, 0, 0)
        if rounds > 1:
            for start in range(rounds):
                promote_shortest(lower, transform, start)
                lll_reduce(lower, transform, delta, start, start)
        copy(transform, result[index])
    return result
