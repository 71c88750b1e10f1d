"""Nested codes of any lower rates, made one by one as link adaptation asks for them."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from ifphy._core.checks import Array
from ifphy._core.clock import setup
from ifphy.codes.construct.ldpc import ldpc
from ifphy.codes.linear import LinearCode, QuicklyEncoded
from ifphy.lattice.modular import is_ring, row_reduce


@lru_cache(maxsize=1024)
def rung(n: int, p: int, densest: int, k: int) -> LinearCode:
    """A code of at least k symbols, which holds all those of lower k under the same `densest`.

    The checks of that code are cut in two, the heaviest first, until there are enough.
    """
    with setup:
        if k == densest:
            return ldpc(n, k, p=p)
        top = rung(n, p, densest, densest)
        order, cuts = _cuts(top)
        starts = np.sort(np.concatenate([top.h.indptr, cuts[: top.k - k]]))
        h = sparse.csr_array(
            (top.h.data[order], top.h.indices[order], starts), (len(starts) - 1, n)
        )
        return QuicklyEncoded(h, p)


@lru_cache(maxsize=64)
def _cuts(code: LinearCode) -> tuple[Array, Array]:
    """An order of the entries within each check, and the places at which to cut, in turn."""
    rng, edges = np.random.RandomState(0), code.h.indptr  # its stream never changes
    order = np.lexsort((rng.random_sample(edges[-1]), np.repeat(np.arange(code.m), np.diff(edges))))
    places, weights = [], []
    while (whole := np.diff(edges) > 1).any():
        sizes = np.diff(edges)[whole]
        places.append(edges[:-1][whole] + sizes // 2)
        weights.append(sizes)
        edges = np.sort(np.concatenate([edges, places[-1]]))
    cuts, sizes = np.concatenate(places), np.concatenate(weights)
    cuts = cuts[np.lexsort((rng.random_sample(len(cuts)), -sizes))]
    return order, _independent(code, order, cuts) if is_ring(code.p) else cuts


def _independent(code: LinearCode, order: Array, cuts: Array) -> Array:
    """Those cuts that each add a check which is independent mod 2: the entries up to the cut."""
    edges, columns = code.h.indptr, code.h.indices[order]
    stops = np.concatenate([edges[1:], cuts])
    starts = edges[np.searchsorted(edges, stops) - 1]
    checks = np.zeros((1, code.n, len(stops)), np.uint8)
    for check, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        checks[0, columns[start:stop], check] = 1
    pivots = row_reduce(checks, len(stops), 2)[0]
    return stops[pivots[pivots >= code.m]]
