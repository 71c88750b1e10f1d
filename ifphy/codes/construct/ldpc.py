"""Regular and irregular LDPC codes."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.errors import InputError
from ifphy.codes.construct.degrees import Weights, column_weights, of_columns
from ifphy.codes.construct.drawing import best_draw
from ifphy.codes.construct.labels import label_edges
from ifphy.codes.construct.peg import (
    FEW_CHECKS,
    LONGEST_SEARCHED,
    MAX_PEG_LENGTH,
    grow_edges,
    grow_quickly,
)
from ifphy.codes.construct.quasi_cyclic import quasi_cyclic
from ifphy.codes.linear import LinearCode, QuicklyEncoded, reordered
from ifphy.codes.recipes import remembered
from ifphy.lattice.modular import is_ring

_ATTEMPTS = 20


@remembered
def ldpc(
    n: int,
    k: int | None = None,
    *,
    p: int = 2,
    column_weight: Weights | None = None,
    seed: int = 0,
    rate: float | None = None,
    blocks: int = 1,
    design: int = 2,
    z: int = 1,
    shares: str = "columns",
    full_search: bool = False,
) -> LinearCode:
    """Build a low-density parity-check (LDPC) code with n - k checks.

    Progressive edge growth (Hu, Eleftheriou and Arnold 2005) places each entry of the parity-check
    matrix H so that the shortest new cycle is as long as it can be. A column's weight is its
    number of non-zero entries. Above n = 10,000 and 2,000 checks it chooses among a few checks
    for each entry, which keeps the time in proportion to n. n may be up to 100,000.

    Args:
        n: the length.
        k: the message length; n // 2 by default. Without `z`, the code's k is larger if checks
            are bound to be dependent, as when every column of a binary code has even weight.
        p: the size of the alphabet, a prime or a power of 2.
        column_weight: one weight, or {weight: share}; see `shares`. The default is 3 for
            binary codes. Otherwise it is a mix of 2 and 3, and at high rate also of 10.
        seed: the same seed gives the same code.
        rate: bits per symbol, in place of `k`.
        blocks: give each of so many fading blocks the same share of every weight. Otherwise the
            columns run from the heaviest to the lightest.
        design: 1 gives the default weights of release 0.1.0, and implies `full_search`.
        z: above 1, the size of the circulants of a quasi-cyclic code. It must divide n and k, and
            H may have up to 4,000 circulants. Columns get their weights z at a time.
        shares: whether shares are of the "columns", or of the "edges" as in a paper's λ(x), where
            the weight i goes with the power i - 1.
        full_search: weigh all checks for each entry at any n, as release 0.2.0 did. The time then
            grows with n².

    Returns:
        A `LinearCode` of k·log₂(p) / n bits per symbol. Its `information` says which columns hold
        the message.

    >>> from ifphy import codes
    >>> code = codes.ldpc(96, 48)
    >>> code, code.h.nnz  # three entries a column
    (<LinearCode n=96 k=48 p=2>, 288)
    >>> codes.ldpc(96, 48, column_weight={2: 0.5, 3: 0.25, 6: 0.25}).h.nnz
    312
    >>> codes.ldpc(96, 48, column_weight={2: 0.4, 3: 0.6}, shares="edges").h.nnz  # half and half
    240
    >>> codes.ldpc(480, 240, z=20)
    <LinearCode n=480 k=240 p=2>
    """
    n = checks.integer("n", n, 2, MAX_PEG_LENGTH)
    p, blocks = checks.modulus("p", p), checks.integer("blocks", blocks, 1, n)
    if n % blocks:
        raise InputError(f"n = {n} does not fill {blocks} blocks; use a multiple of {blocks}")
    k = message_length(n, k, rate, p)
    m = n - (n // 2 if k is None else checks.integer("k", k, 1, n - 1))
    design = checks.integer("design", design, 1, 2)
    (column_weight,) = of_columns(shares, column_weight=column_weight)
    weight = default_weight(p, n, m / n, design) if column_weight is None else column_weight
    rng = np.random.default_rng(checks.integer("seed", seed, 0))
    if (z := checks.integer("z", z, 1)) > 1:
        return quasi_cyclic((m, n), z, p, weight, blocks, rng, asked=column_weight is not None)
    weights = column_weights("column_weight", weight, n)
    if weights.max() > m:
        raise InputError(
            f"column_weight {weights.max()} exceeds the {m} checks; lower it or k, or raise n"
        )
    if is_ring(p) and not (weights % 2).any():  # else the checks would add up to an even one
        weights[-1] += 1 if weights[-1] < m else -1
    symbols = np.repeat(np.arange(n)[::-1], weights)  # the light columns come last, as parity
    dependent_checks = 1 if p == 2 and not (weights % 2).any() else 0
    quick = not checks.flag("full_search", full_search) and design > 1
    quick &= n > LONGEST_SEARCHED and m > FEW_CHECKS

    def draw() -> LinearCode:
        shape = (m, n)
        pattern = (
            grow_quickly(shape, symbols, rng) if quick else grow_edges(shape, symbols, 0, m, rng)
        )
        return QuicklyEncoded(label_edges(_without_twins(pattern, rng), p, rng), p)

    code = best_draw(draw, n - m + dependent_checks, _ATTEMPTS, "change column_weight")
    if blocks > 1:
        code = reordered(code, np.arange(n).reshape(-1, blocks).T.ravel(), blocks)
    reweighted = column_weight is None and weight != default_weight(p, n, m / n, 1)
    if not is_ring(p) and (quick or reweighted):
        same = partial(ldpc, n, n - m, p=p, column_weight=column_weight, seed=seed, blocks=blocks)
        searched = {"0.2.0": partial(same, full_search=True)} if quick else {}
        code._earlier_designs = {"0.1.0": partial(same, design=1), **searched}
    return code


def default_weight(p: int, n: int, redundancy: float, design: int) -> Weights:
    """Column weights for `redundancy` checks per column; see benchmarks/degrees.py."""
    if p == 2:
        return 3
    # The more bits of redundancy a symbol has, the more columns of weight 2 it can afford.
    light = min(0.62 * redundancy * math.log2(p) * (1 if p < 11 else 1.2), 0.85 if p < 11 else 1)
    spare_bits = redundancy * math.log2(p)
    if is_ring(p):
        light = min(0.55 * spare_bits, 0.85)
    if design == 1 or spare_bits > 1 or n < 500 or n * redundancy < 80:
        return {2: light, 3: 1 - light}
    light, heavy = 1.12 * light, max(0.2 / math.log2(p) - 0.03 * spare_bits, 0)
    return {2: light, 3: 1 - light - heavy, 10: heavy}


def _without_twins(pattern: Any, rng: np.random.Generator) -> Any:
    """Redraw repeated columns. High-rate codes get them, and each pair is a word of weight 2."""
    columns, seen = pattern.tocsc(), set()
    for start, stop in itertools.pairwise(columns.indptr):
        rows = columns.indices[start:stop]
        for _ in range(_ATTEMPTS):
            if frozenset(rows) not in seen:
                break
            rows[:] = np.sort(rng.choice(pattern.shape[0], len(rows), replace=False))
        seen.add(frozenset(rows))
    return columns.tocsr()


def message_length(n: int, k: int | None, rate: float | None, p: int) -> int | None:
    """Return k, or what a `rate` in bits a symbol makes it; None if neither is given."""
    if rate is None:
        return k
    if k is not None:
        raise InputError("k already fixes the rate; drop rate")
    step = math.log2(p) / n
    name = "rate, which is k/n," if p == 2 else f"rate, which is k/n · log₂ {p},"
    return round(checks.number(name, rate, step / 2, (n - 0.5) * step, strict=True) / step)
