"""Quasi-cyclic codes of given column weights: a base by progressive edge growth, and its lift."""

import math
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from ifphy._core.cautions import warn_of
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes.construct.degrees import Weights, column_weights, shares
from ifphy.codes.construct.labels import label_edges
from ifphy.codes.construct.lifting import lift
from ifphy.codes.construct.peg import grow_edges
from ifphy.codes.encoder import NotFree
from ifphy.codes.linear import LinearCode
from ifphy.lattice.modular import is_ring, row_reduce

MAX_CIRCULANTS = 4000  # the time of a lift grows with their square

_BASES = 300
_LIFTS, _WORK = (3, 40), 2e7  # the fewest and most lifts that are compared; circulants × edges
_UNREMARKED = 0.02  # what whole circulants may change of a share in silence


def quasi_cyclic(
    shape: tuple[int, int],
    z: int,
    p: int,
    weight: Weights,
    blocks: int,
    rng: np.random.Generator,
    *,
    asked: bool,
) -> LinearCode:
    """See `ldpc`. H has this shape and full rank. Unless `asked`, the weights are a default."""
    m, n = shape
    check_circulants(n, n - m, z)
    if n // z % blocks:
        raise InputError(
            f"{n // z} columns of circulants do not fill {blocks} blocks; change z or n"
        )
    weights = _base_weights(m // z, n // z, p, weight, asked)
    lifts = int(np.clip(_WORK / (z * weights.sum() ** 2), *_LIFTS))
    best, least, drawn = None, (math.inf, True), 0
    for _ in range(_BASES):
        base = _base(m // z, weights, p, blocks, rng)
        if base is None:
            continue
        h = _lifted(base, z, rng)
        with suppress(NotFree):
            code = LinearCode(h, p, blocks=blocks)
            flaws = (_four_cycles(h), blocks == 1 and bool(code.information[-1] >= n - m))
            if code.k == n - m and flaws < least:
                best, least = code, flaws
        drawn += 1
        if not any(least) or drawn >= (_LIFTS[1] if best is None else lifts):
            break
    if best is None:
        raise InputError(
            f"found no {m // z} rows of circulants whose checks are independent; lower z, or "
            "change column_weight"
        )
    if least[0]:
        warn_of(
            [
                f"z = {z} leaves {least[0]:,} cycles of length 4 in the best of {drawn} draws; "
                "for none, raise n, or lower k or column_weight"
            ]
        )
    return best


def check_circulants(n: int, k: int, z: int) -> None:
    """Refuse sizes that are no whole numbers of circulants."""
    if n % z or k % z:
        common = math.gcd(n, k)
        divisors = [size for size in range(1, common + 1) if common % size == 0]
        nearest = min(divisors, key=lambda size: abs(size - z))
        raise InputError(
            f"z = {z} must divide n = {n} and k = {k}; make them multiples of {z}, or use "
            f"z = {nearest}"
        )


def _base_weights(rows: int, columns: int, p: int, weight: Weights, asked: bool) -> Array:
    """The weight of each column of the base, lightest first."""
    weights = column_weights("column_weight", weight, columns)
    if not asked:
        weights = weights.clip(max=max(rows, 3))
    if weights.max() > rows:
        raise InputError(
            f"column_weight {weights.max()} exceeds the {rows} rows of circulants; lower it, z or k"
        )
    if weights.sum() > MAX_CIRCULANTS:
        raise InputError(
            f"H would have {weights.sum():,} circulants, and may have {MAX_CIRCULANTS:,}; raise z, "
            "or drop it"
        )
    wanted, rounded = shares("column_weight", weight), weights.copy()
    if p == 2 or is_ring(p):
        # A dependency among the base's rows mod 2 is one in every lift. Full columns are all
        # alike, and if every weight is even, all rows add up to zero.
        weights[: rows - 1] = weights[: rows - 1].clip(max=rows - 1)
        if not (weights % 2).any():
            weights[-1] += 1 if weights[-1] < rows else -1
    counts = Counter(weights.tolist())
    moved = max(abs(counts[w] / columns - share) for w, share in wanted.items())
    has = ", ".join(f"{count} of weight {w}" for w, count in sorted(counts.items()))
    if (weights != rounded).any():
        reason = "the checks would be dependent with the weights given"
        warn_of([f"{reason}, so the columns of circulants are {has}"])
    elif asked and (moved > _UNREMARKED or wanted.keys() - counts.keys()):
        warn_of(
            [f"column_weight is rounded to columns of circulants: {has}; lower z to come nearer"]
        )
    return weights


def _base(rows: int, weights: Array, p: int, blocks: int, rng: np.random.Generator) -> Array | None:
    """A labelled base whose rows are independent, or None if this draw is not."""
    columns = len(weights)
    pattern = grow_edges((rows, columns), np.repeat(np.arange(columns), weights), 0, rows, rng)
    if pattern.max() > 1:
        return None
    base, prime = label_edges(pattern, p, rng).toarray(), 2 if is_ring(p) else p
    parity = row_reduce((base[None] % prime).astype(np.uint8), columns, prime)[0]
    if (parity < 0).any():
        return None
    if blocks > 1:
        return base[:, np.arange(columns)[::-1].reshape(-1, blocks).T.ravel()]
    # The lightest columns that can be solved for come last, so that the message can come first.
    return base[:, np.append(np.setdiff1d(np.arange(columns), parity)[::-1], parity[::-1])]


def _lifted(base: Array, z: int, rng: np.random.Generator) -> Any:
    """Each circulant has one label, or else a shifted word would be no word."""
    h = lift((base != 0).astype(int), z, rng).tocoo()
    return sparse.csr_array((base[h.row // z, h.col // z], h.coords), shape=h.shape)


def _four_cycles(h: Any) -> int:
    edges = (h != 0).astype(np.int64)
    shared = sparse.triu(edges @ edges.T, 1).data
    return int(shared @ (shared - 1)) // 2
