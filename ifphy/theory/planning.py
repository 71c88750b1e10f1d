"""The best of the candidates for A, by what their rows carry under a real code."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ifphy import lattice
from ifphy._core.checks import Array
from ifphy.lattice.modular import LARGE_PRIME, cheapest_independent, field_of
from ifphy.theory import candidates
from ifphy.theory import noise as effective
from ifphy.theory.row_rates import finite_rates, heaviest_load, of_rows, worst_margin
from ifphy.theory.schemes import Scheme
from ifphy.theory.selection import cheapest

_PROPOSING, _JUDGING = 6, 64  # blocks of a grid
_GOLDEN = (5**0.5 - 1) / 2


def plan(
    scheme: Scheme,
    g: Array,
    p: int | None = None,
    alphabet: int | None = None,
    demands: Array | None = None,
    *,
    joint: bool = False,
    paired: bool = False,
    sampled: bool = False,
) -> Array:
    """Choose A for streams with the given alphabet and, if they differ, rates (`demands`).

    Only the optima, which no paper ties to a procedure, look beyond their own rule: SIF always,
    and parallel IF if its LLRs are `joint`. See `Scheme.select` for `paired`. A grid has too
    many blocks for any of that, so they are `sampled`.
    """
    if sampled:
        return _from_samples(scheme, g, p, alphabet, demands, paired)
    if scheme.traits.best_order:
        return scheme.select(_weighted(g, demands), p)
    a = scheme.select(g, p, paired)
    if scheme.traits.optimum == "successive" and (alphabet or demands is not None):
        return best_successive(scheme, g, [a], p, alphabet, demands)
    if scheme.traits.optimum == "parallel" and joint and alphabet:
        options = [candidates.parallel_candidates(g, p), a[:, None]]
        rows = np.concatenate(options, axis=1).reshape(len(g), -1, g.shape[2])
        rates = effective.rated_rows(g, rows, partial(finite_rates, scheme, alphabet=alphabet))
        return cheapest_independent(rows, -rates, field_of(p) or LARGE_PRIME)
    return a


def best_successive(
    scheme: Scheme,
    g: Array,
    given: list[Array],
    p: int | None,
    alphabet: int | None,
    demands: Array | None,
) -> Array:
    """The best of the `given` matrices, two orders of SIC and, on several blocks, the KZ bases."""
    best_order = candidates.am_order if scheme.mean == "am" else candidates.gm_order
    order = best_order(_weighted(g, demands), p)
    options = [order, *given, order[:, ::-1]]
    if g.shape[1] > 1:
        options += candidates.kz_bases(g, p)
    if demands is not None:
        options.append(candidates.am_minima(g, p))
    margins = [worst_margin(of_rows(scheme, g, x, alphabet), x, demands, p) for x in options]
    return cheapest(options, [-margin for margin in margins])


def sample(g: Array, count: int) -> Array:
    """At most so many of the blocks (axis 1)."""
    return g if g.shape[1] <= count else np.ascontiguousarray(g[:, spread_over(g.shape[1], count)])


def spread_over(size: int, count: int) -> Array:
    """At most so many of `size` places, spread by the golden ratio, which no grid aliases."""
    if size <= count:
        return np.arange(size)
    return np.sort((np.arange(count) * _GOLDEN % 1 * size).astype(int))


def _from_samples(
    scheme: Scheme,
    g: Array,
    p: int | None,
    alphabet: int | None,
    demands: Array | None,
    paired: bool,
) -> Array:
    """A few blocks propose, and more of them judge, so that A does not fit the few alone."""
    g, traits = sample(g, _JUDGING), scheme.traits
    if traits.optimum is None:
        few = sample(g, 2 * _PROPOSING) if traits.ranks else g  # such a rule's work is quadratic
        return plan(scheme, few, p, alphabet, demands, paired=paired)
    if scheme.successive:
        order = candidates.gm_order(_weighted(g, demands), p)
        options = [order, order[:, ::-1], *_bases(g, p, True)]
    else:
        own = [candidates.am_minima(g, p)[:, None]]
        own.append(candidates.parallel_candidates(sample(g, _PROPOSING), p))
        rows = np.concatenate(own, axis=1).reshape(len(g), -1, g.shape[2])
        noise = np.minimum(effective.row_noise(g, rows), 1)
        costs = effective.block_mean(noise, True)
        pooled = cheapest_independent(rows, costs, field_of(p) or LARGE_PRIME)
        options = [candidates.identity(g, p), pooled]
    every, repeated = np.concatenate(options), np.tile(g, (len(options), 1, 1, 1))
    margins = worst_margin(of_rows(scheme, repeated, every, alphabet), every, demands, p)
    return cheapest(options, list(-margins.reshape(len(options), -1)))


def _bases(g: Array, p: int | None, sampled: bool) -> list[Array]:
    if not sampled:
        return candidates.kz_bases(g, p)
    return [candidates.am_kz(g, p), *lattice.kz(sample(g, _PROPOSING)).swapaxes(0, 1)]


def best_for_levels(
    scheme: Scheme, g: Array, rates: Sequence[float], power: float, sampled: bool = False
) -> Array:
    """The best order of SIC or KZ basis for binary levels of these rates, on points of this power.

    A word fails with its weakest level. On fading blocks that is often an upper one, which has
    too little redundancy to make up for a weak block, however good the sum over the levels is.
    """
    g = sample(g, _JUDGING) if sampled else g
    order = candidates.gm_order(g, 2)
    options = [order, order[:, ::-1], *_bases(g, 2, sampled)]
    loads = [heaviest_load(scheme, g, a, rates, power) for a in options]
    return cheapest(options, loads)


def _weighted(g: Array, demands: Array | None) -> Array:
    return g if demands is None else g * 2.0 ** demands[:, None]
