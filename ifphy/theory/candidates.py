"""Candidates for the integer matrix A: orders of cancellation, and reduced bases.

A is chosen in three steps. This file proposes matrices. `noise` and `row_rates` say what their
rows carry. The best is taken by `selection`, under the papers' formulas, or by `planning`, for a
real code. Where a scheme has one candidate, the function that proposes it is the scheme's rule.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ifphy import lattice
from ifphy._core.checks import Array, dense
from ifphy._core.jit import kernel
from ifphy.theory.noise import mean_generator


@dataclass(frozen=True)
class Traits:
    """What a rule says of itself. One of a user's own says nothing, and has these defaults."""

    ranks: bool = False
    """It takes a `ceiling` on the noise."""
    by_antenna: bool = False
    """It keeps the two axes of an antenna together, if told that the streams are `paired`."""
    lone: bool = False
    """Its rows are single streams."""
    reorders: bool = True
    """Its A is not always I."""
    best_order: bool = False
    """It finds the best order of cancellation, and so can heed unequal rates."""
    optimum: str | None = None
    """If no paper ties it to a procedure, so that it may be bettered: parallel or successive."""
    heeds_levels: bool = False
    """Under a multilevel code, its candidates are ranked by their weakest level."""
    multiplies: bool = False
    """It compares whole matrices by the product of a row's noises over the blocks."""
    beats_identity: tuple[str, ...] = ()
    """The means of the noise, "am" or "gm", under which its A is never worse than I."""
    cheaper: str | None = None
    """If its search is limited in size, the scheme that steers rare events in its place."""


def rule[Rule: Callable[..., Array]](**traits: Any) -> Callable[[Rule], Rule]:
    """Give a rule its `Traits`."""

    def marked(function: Rule) -> Rule:
        function.traits = Traits(**traits)  # type: ignore[attr-defined]
        return function

    return marked


@rule(lone=True, reorders=False, beats_identity=("am", "gm"))
def identity(g: Array, p: int | None) -> Array:
    """A = I: zero forcing or MMSE."""
    return np.tile(np.eye(g.shape[2], dtype=np.int64), (len(g), 1, 1))


@rule(lone=True, by_antenna=True)
def fixed_antenna_order(g: Array, p: int | None, paired: bool = False) -> Array:
    """Cancel the antennas from the first to the last (Zhan 2014, eq. 10)."""
    order = np.arange(g.shape[2]).reshape(2 if paired else 1, -1).T.ravel()
    return identity(g, p)[:, order]


@rule(lone=True, by_antenna=True)
def best_antenna_order(g: Array, p: int | None, paired: bool = False) -> Array:
    """Cancel the antennas in the order that is best for the worst (Zhan 2014, appendix B)."""
    return _best_order(dense(g, np.float64), True, paired)


@rule(lone=True, best_order=True)
def gm_order(g: Array, p: int | None) -> Array:
    """The best cancellation order under GM noise (Venturelli 2017, eq. 68)."""
    return _best_order(dense(g, np.float64), True, False)


@rule(lone=True, best_order=True)
def am_order(g: Array, p: int | None) -> Array:
    """The best cancellation order under AM noise (Venturelli 2017, eq. 63)."""
    return _best_order(dense(g, np.float64), False, False)


def am_lll(g: Array, p: int | None) -> Array:
    """An LLL basis for the mean Gram matrix."""
    return lattice.successive_minima(mean_generator(g), exact=False)


@rule(beats_identity=("am",))
def am_minima(g: Array, p: int | None) -> Array:
    """The optimum for AM-IF: the successive minima of the mean Gram matrix (Venturelli, eq. 37)."""
    return lattice.successive_minima(mean_generator(g), p=p)


def am_kz(g: Array, p: int | None) -> Array:
    """Method 3: a KZ basis for the mean Gram matrix (Venturelli 2017, eq. 77)."""
    return lattice.kz(mean_generator(g))


def method_3_lll(g: Array, p: int | None) -> Array:
    """Method 3 with a run of LLL for each row (Venturelli 2017, section V-C)."""
    return lattice.kz(mean_generator(g), exact=False)


def parallel_candidates(g: Array, p: int | None) -> Array:
    """Method 2's matrices, (frames, blocks + 2, streams, streams)."""
    shared = [identity(g, p)[:, None], am_minima(g, p)[:, None]]
    return np.concatenate([*shared, lattice.successive_minima(g, p=p)], axis=1)


def kz_bases(g: Array, p: int | None) -> list[Array]:
    """Method 4's matrices: that of the mean, then that of each block."""
    return [am_kz(g, p), *lattice.kz(g).swapaxes(0, 1)]


@kernel
def _best_order(g: Array, geometric: bool, paired: bool) -> Array:
    """Decode the least noisy stream first; that greedy order is optimal for the worst stream.

    From `g` (frames, blocks, streams, streams) to permutations (frames, streams, streams).
    """
    frames, blocks, size, width = g.shape
    out = np.zeros((frames, size, size), np.int64)
    energy, waiting = np.empty((blocks, size)), np.empty(size, np.bool_)
    for frame in range(frames):
        rest = g[frame].copy()
        waiting[:], best = True, -1
        for turn in range(size):
            partner = (best + size // 2) % size
            best, least = -1, math.inf
            for stream in range(size):
                if waiting[stream]:
                    total = 0.0
                    for block in range(blocks):
                        energy[block, stream] = 1e-300
                        for j in range(width):
                            energy[block, stream] += rest[block, stream, j] ** 2
                        total += (
                            math.log(energy[block, stream]) if geometric else energy[block, stream]
                        )
                    if total < least or best < 0:
                        best, least = stream, total
            if paired and turn % 2:
                best = partner
            out[frame, turn, best], waiting[best] = 1, False
            for block in range(blocks):
                for stream in range(size):
                    if waiting[stream]:
                        overlap = 0.0
                        for j in range(width):
                            overlap += rest[block, stream, j] * rest[block, best, j]
                        overlap /= energy[block, best]
                        for j in range(width):
                            rest[block, stream, j] -= overlap * rest[block, best, j]
    return out
