"""Shifts for a base graph, against the cycles of which light codewords and trapping sets are made.

A cycle harms as much as its bits are likely to be wrong together, and the checks that leave it are
unlikely to put them right: a soft form of the ACE of Tian, Jones, Villasenor and Wesel 2004. Each
edge in turn takes the shift that closes the least harm, summed over all walks that it would close.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import helper, kernel
from ifphy.codes.construct.lifting import expand

_SWEEPS, _FEW = 12, 3
_LONGEST, _LONGEST_SHORT = 8, 3  # columns of a cycle

# The factors by which a column makes its cycle less harmful: for being sent, and for each of its
# checks outside the cycle. A second sum has the last for any column: short cycles slow decoding.
_SENT, _CHECK, _ANY_COLUMN = 0.3, 0.55, 0.02


@dataclass(frozen=True, eq=False)
class Lift:
    """A base's edges with their shifts. `sent` marks its columns."""

    base: Array
    sent: Array
    z: int
    rows: Array
    columns: Array
    is_free: Array
    shifts: Array

    def matrix(self) -> Any:
        return expand(self.rows, self.columns, self.shifts, self.base.shape, self.z)

    def costs(self, edge: int) -> Array:
        """The harm (z,) of the cycles that each shift of this edge would close."""
        graph = (self.rows, self.columns, self.shifts, self.z, edge)
        factors = _CHECK ** (self.base.sum(axis=0) - 2.0) * np.where(self.sent, _SENT, 1)
        short = _closed(*graph, np.full(len(factors), _ANY_COLUMN), _LONGEST_SHORT)
        return _closed(*graph, factors, _LONGEST) + short

    def with_next_best(self, edge: int, rng: np.random.Generator) -> Lift:
        """With another of the few best shifts for this edge."""
        ranked, shifts = np.argsort(self.costs(edge), kind="stable"), self.shifts.copy()
        shifts[edge] = rng.choice(ranked[ranked != shifts[edge]][:_FEW])
        return replace(self, shifts=shifts)


def lifted(base: Array, fixed: Array, sent: Array, z: int, rng: np.random.Generator) -> Lift:
    """`fixed` holds the shifts that must stay, and elsewhere -1."""
    rows, columns = np.nonzero(base)
    is_free = fixed[rows, columns] < 0
    shifts = np.where(is_free, rng.integers(z, size=len(rows)), fixed[rows, columns] % z)
    lift = Lift(base, sent, z, rows, columns, is_free, shifts)
    for _ in range(_SWEEPS):
        before = shifts.copy()
        for edge in rng.permutation(np.flatnonzero(is_free)):
            ties = (rng.random(z), np.arange(z) != shifts[edge])
            shifts[edge] = np.lexsort((*ties, lift.costs(edge)))[0]
        if np.array_equal(before, shifts):
            break
    return lift


@kernel
def _closed(
    rows: Array, columns: Array, shifts: Array, z: int, edge: int, factors: Array, longest: int
) -> Array:
    """The harm (z,) of the cycles through `edge`, for each shift that it could have.

    The walks leave its column, never turn straight back, and end at its check.
    """
    edges, costs = len(rows), np.zeros(z)
    up, down = np.zeros((edges, z)), np.zeros((edges, z))  # by the copy of the edge's check
    at_checks, at_columns = np.zeros((rows.max() + 1, z)), np.zeros((len(factors), z))
    at_columns[columns[edge], 0] = 1
    for length in range(1, longest + 1):
        at_checks[:] = 0
        for own in range(edges):
            if own != edge:
                _rise(
                    at_columns[columns[own]], down[own], shifts[own], factors[columns[own]], up[own]
                )
                at_checks[rows[own]] += up[own]
        for copy in range(z):
            harm = at_checks[rows[edge], copy]
            costs[-copy % z] += harm
            if length == 2 and z % 2 == 0 and harm > 0:  # twice around closes at half the shift
                costs[(z // 2 - copy) % z] += harm**2
        at_columns[:] = 0
        for own in range(edges):
            if own != edge:
                for copy in range(z):
                    down[own, copy] = at_checks[rows[own], copy] - up[own, copy]
                _turned(down[own], shifts[own], at_columns[columns[own]])
    return costs


@helper
def _rise(at_column: Array, came: Array, shift: int, factor: float, up: Array) -> None:
    """Copy t of a check meets copy t + shift of the column."""
    z = len(up)
    for copy in range(z - shift):
        up[copy] = factor * (at_column[copy + shift] - came[copy])
    for copy in range(z - shift, z):
        up[copy] = factor * (at_column[copy + shift - z] - came[copy])


@helper
def _turned(down: Array, shift: int, at_column: Array) -> None:
    z = len(down)
    for copy in range(z - shift):
        at_column[copy + shift] += down[copy]
    for copy in range(z - shift, z):
        at_column[copy + shift - z] += down[copy]
