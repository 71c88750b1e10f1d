"""Unequal rates by algebraic successive cancellation (Ordentlich 2013, section III-A).

A combination lies in the densest code among the streams that it involves. Subtracting decoded
combinations mod p removes streams from later ones, so those can be decoded in sparser codes.
Mod a power of 2, an even multiple of a stream cannot remove it, and its code serves several rows.
"""

import itertools
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.lattice.modular import reciprocals

MAX_PERMUTED = 8


class Elimination(NamedTuple):
    """A = (I + multiples) · reduced mod p, with `multiples` strictly lower triangular."""

    reduced: Array
    multiples: Array
    owners: Array
    """(frames, streams): the stream in whose code each reduced row lies."""


def eliminate(a: Array, rates: Array, p: int) -> Elimination:
    """Let each row remove the highest-rate stream left in it from all the rows after it.

    `rates` is (streams,) or (frames, streams), and not negative.
    """
    reduced, multiples = a % p, np.zeros((*a.shape[:2], a.shape[1]), np.int64)
    frames, owners = np.arange(len(a)), np.empty(a.shape[:2], np.int64)
    for row in range(a.shape[1]):
        owners[:, row] = owner = np.where(reduced[:, row] != 0, rates, -1).argmax(axis=1)
        inverses = reciprocals(reduced[frames, row, owner], p)
        factors = reduced[frames, row + 1 :, owner] * inverses[:, None] % p
        multiples[:, row + 1 :, row] = factors
        reduced[:, row + 1 :] = (reduced[:, row + 1 :] - factors[..., None] * reduced[:, [row]]) % p
    return Elimination(reduced, multiples, owners)


def admissible_permutations(a: ArrayLike) -> list[tuple[int, ...]]:
    """Return the ways in which successive decoding can hand the rates of A's rows to the streams.

    Under a permutation π, stream π[m] gets the rate of row m. It is admissible if A, with its
    columns in that order, has an LU factorisation without row exchanges (Ordentlich 2013,
    definition 2).

    Args:
        a: a square integer matrix, of size 1 to 8.

    Returns:
        Every such π as a tuple of columns, counted from 0. A singular matrix has none.

    >>> from ifphy import theory
    >>> theory.admissible_permutations([[1, 1], [3, 2]])
    [(0, 1), (1, 0)]
    >>> theory.admissible_permutations([[0, 1], [1, 1]])
    [(1, 0)]
    """
    matrix = checks.integers("a", a)
    if matrix.ndim != 2 or not 1 <= len(matrix) == matrix.shape[1] <= MAX_PERMUTED:
        raise InputError(f"a has shape {matrix.shape}; give a square of size 1 to {MAX_PERMUTED}")
    return _orders([[Fraction(entry) for entry in row] for row in matrix.tolist()])


def _orders(rows: list[list[Fraction]]) -> list[tuple[int, ...]]:
    if not rows:
        return [()]
    first, found = rows[0], []
    for column in itertools.compress(itertools.count(), first):
        rest = [
            [x - y * row[column] / first[column] for x, y in zip(row, first, strict=True)]
            for row in rows[1:]
        ]
        found += [(column, *order) for order in _orders(rest)]
    return found
