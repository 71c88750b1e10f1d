"""The best of the candidates for A, by the noise of their rows: the rules of the papers.

A rule takes generators (frames, blocks, streams, streams) and a prime p, and returns matrices
(frames, streams, streams) that are invertible mod p, or of full real rank if p is None.

A block whose noise exceeds the signal power carries nothing, however large that noise is
(Venturelli 2017, eq. 39). So the rules that rank count noise only up to a `ceiling`.
"""

import math
from typing import Protocol

import numpy as np

from ifphy import lattice
from ifphy._core.checks import Array, dense
from ifphy._core.jit import kernel
from ifphy.lattice.modular import LARGE_PRIME, cheapest_independent
from ifphy.lattice.reduction import shortest_rows
from ifphy.theory.candidates import (
    am_kz,
    am_lll,
    am_minima,
    gm_order,
    identity,
    kz_bases,
    method_3_lll,
    parallel_candidates,
    rule,
)
from ifphy.theory.noise import (
    block_mean,
    mean_generator,
    noise_factors,
    rated_rows,
    row_energy,
    successive_noise,
)


class SelectionRule(Protocol):
    """The protocol of a function `rule(g, p)` that chooses the integer matrix A for a `Scheme`.

    `g` holds generators G_i, (frames, blocks, streams, streams), for which the noise of row a in
    block i is ‖a·G_i‖² times the power of a stream (Venturelli 2017, eq. 21). The rule returns
    integers (frames, streams, streams) that are invertible mod the prime `p`, or of full real rank
    if `p` is None.

    >>> from ifphy import lattice, theory
    >>> def first_block(g, p):
    ...     return lattice.lll(g[:, 0])  # of determinant ±1, so invertible mod every p
    >>> scheme = theory.Scheme("first block", first_block)
    >>> abs(theory.choose_a(scheme, [[0.7, 1.3], [0.8, 1.5]], 30)).tolist()
    [[1, 2], [6, 11]]
    """

    def __call__(self, g: Array, p: int | None, /) -> Array: ...


@rule(ranks=True, multiplies=True, beats_identity=("gm",))
def method_1(g: Array, p: int | None, ceiling: float = 1.0) -> Array:
    """The better of I and the AM-IF optimum under GM noise (Venturelli 2017, eq. 70)."""
    return _best_parallel(g, np.stack([identity(g, p), am_minima(g, p)], axis=1), ceiling)


@rule(ranks=True, multiplies=True, beats_identity=("gm",))
def method_2(g: Array, p: int | None, ceiling: float = 1.0) -> Array:
    """Method 1 with each block's own optimum as a candidate too (Venturelli 2017, eq. 72)."""
    return _best_parallel(g, parallel_candidates(g, p), ceiling)


@rule(ranks=True)
def method_4(g: Array, p: int | None, ceiling: float = 1.0) -> Array:
    """The best KZ basis, of the mean or of one block, for GM-SIF (Venturelli 2017, eq. 80)."""
    return _best_successive(g, kz_bases(g, p), ceiling)


@rule(ranks=True, optimum="successive", heeds_levels=True)
def successive_pool(g: Array, p: int | None, ceiling: float = 1.0) -> Array:
    """The best of SIC's order and method 4's bases, none of which need be a permutation."""
    return _best_successive(g, [gm_order(g, p), *kz_bases(g, p)], ceiling)


@rule(ranks=True, multiplies=True, beats_identity=("gm",))
def method_1_lll(g: Array, p: int | None, ceiling: float = 1.0) -> Array:
    """Method 1 with one run of LLL (Venturelli 2017, section V-A)."""
    return _best_parallel(g, np.stack([identity(g, p), am_lll(g, p)], axis=1), ceiling)


@rule(ranks=True, multiplies=True, beats_identity=("gm",))
def method_2_lll(g: Array, p: int | None, ceiling: float = 1.0) -> Array:
    """Method 2 with F + 1 runs of LLL (Venturelli 2017, section V-B)."""
    own = lattice.successive_minima(g, exact=False).swapaxes(0, 1)
    return _best_parallel(g, np.stack([identity(g, p), am_lll(g, p), *own], axis=1), ceiling)


@rule(ranks=True)
def method_4_lll(g: Array, p: int | None, ceiling: float = 1.0) -> Array:
    """Method 4 with F + 1 runs of LLL for each row (Venturelli 2017, section V-D)."""
    own = lattice.kz(g, exact=False).swapaxes(0, 1)
    return _best_successive(g, [method_3_lll(g, p), *own], ceiling)


@rule(ranks=True, optimum="parallel", beats_identity=("gm",))
def row_pool(g: Array, p: int | None, ceiling: float = 1.0) -> Array:
    """The best independent rows among all rows of method 2's candidates."""
    rows = parallel_candidates(g, p).reshape(len(g), -1, g.shape[2])
    costs = rated_rows(g, rows, lambda _, noise: block_mean(_counted(noise, ceiling), True))
    return cheapest_independent(rows, costs, p or LARGE_PRIME)


@rule(ranks=True, optimum="parallel", beats_identity=("gm",), cheaper="gm-if-pool")
def gm_minima(g: Array, p: int | None, ceiling: float = 1.0) -> Array:
    """The optimum for GM-IF (Venturelli 2017, eq. 43), by enumeration."""
    if g.shape[1] == 1:
        return am_minima(g, p)
    return shortest_rows(g, successive=False, p=p, ceiling=ceiling)


@rule(ranks=True, optimum="successive", cheaper="gm-sif-4")
def gm_successive(g: Array, p: int | None, ceiling: float = 1.0) -> Array:
    """The optimum for GM-SIF (Venturelli 2017, eq. 67), by enumeration.

    Taking the best next row each time is optimal: the proof of Ordentlich 2013, theorem 3, needs
    only that knowing more rows never raises the noise, which holds in every block.
    """
    return am_kz(g, p) if g.shape[1] == 1 else shortest_rows(g, successive=True, ceiling=ceiling)


@rule(optimum="successive")
def am_successive(g: Array, p: int | None) -> Array:
    """The optimum for AM-SIF (Venturelli 2017, eq. 62), row by row as in `gm_successive`."""
    a = am_kz(g, p)
    if g.shape[1] > 1:
        for row in range(1, g.shape[2] - 1):
            remaining = noise_factors(g, a)[:, :, row:, row:]
            a[:, row:] = lattice.kz(mean_generator(remaining)) @ a[:, row:]
    return a


def cheapest(candidates: list[Array], costs: list[Array]) -> Array:
    """In each frame, the first of the matrices whose cost (frames,) is the least."""
    return np.stack(candidates)[np.argmin(costs, axis=0), np.arange(len(costs[0]))]


def _counted(noise: Array, ceiling: float) -> Array:
    """On one block, a ceiling would only turn a ranking into ties."""
    return noise if noise.shape[1] == 1 else np.minimum(noise, ceiling)


def _best_parallel(g: Array, candidates: Array, ceiling: float) -> Array:
    limit = math.inf if g.shape[1] == 1 else ceiling  # see `_counted`
    best = _least_worst_row(g, dense(candidates, np.float64), limit)
    return candidates[np.arange(len(g)), best]


def _best_successive(g: Array, candidates: list[Array], ceiling: float) -> Array:
    noises = (_counted(successive_noise(noise_factors(g, a)), ceiling) for a in candidates)
    worst = [block_mean(noise, True).max(axis=1) for noise in noises]
    return cheapest(candidates, worst)


@kernel
def _least_worst_row(g: Array, candidates: Array, ceiling: float) -> Array:
    """Which of the `candidates` (frames, count, streams, streams) has the best worst row.

    A row's cost is the product of its noises, over that of the first row of all. It is held as a
    power of 2 and a fraction, since many blocks take it beyond the range of a float.
    """
    frames, count, size, _ = candidates.shape
    best, first = np.zeros(frames, np.int64), np.empty(g.shape[1])
    for frame in range(frames):
        for block in range(len(first)):
            first[block] = min(row_energy(g, frame, block, candidates[frame, 0], 0), ceiling)
        least = (2**62, 0.0)
        for candidate in range(count):
            rows, worst = candidates[frame, candidate], (-(2**62), 0.0)
            for row in range(size):
                power, fraction = 0, 1.0
                for block in range(len(first)):
                    fraction *= min(row_energy(g, frame, block, rows, row), ceiling) / first[block]
                    if block % 4 == 3 or block == len(first) - 1:
                        fraction, shift = math.frexp(fraction)
                        power += shift
                if (power, fraction) > worst:
                    worst = (power, fraction)
            if worst < least:
                best[frame], least = candidate, worst
    return best
