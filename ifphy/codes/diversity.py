"""How many fading blocks a code can lose under belief propagation, and how many any code could."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import inline, kernel
from ifphy.codes.graph import Adjacency

_EDGE_VISITS = 2e7  # for each number of erased blocks
_FEWEST_TRIALS, _MOST_TRIALS = 8, 300


def singleton_bound(blocks: int, k: int, n: int) -> int:
    """The most diversity that k symbols sent as n can have (Venturelli 2017, eq. 92)."""
    return max(min(1 + blocks * (n - k) // n, blocks), 0)


def diversity(code: Any, blocks: int, most: int, trials: float = math.inf) -> int:
    """The fewest erased blocks that lose a `LinearCode`'s message, or `most` if it takes so many.

    Where there are more than `trials` ways to erase so many blocks, only some are tried, runs of
    neighbours first. The result is then an upper bound.
    """
    sent = code.transmitted.reshape(blocks, -1)
    rows, columns = Adjacency.of(code.h), Adjacency.of(code.h.tocsc())

    def survives(erased: Iterable[int]) -> bool:
        known = np.zeros(code.n, bool)
        known[np.delete(sent, list(erased), axis=0)] = known[code.shortened] = True
        return peels(rows, columns, known, code.information, code.p)

    safe, fatal = -1, most  # erasing more never helps, so bisection finds the edge
    while fatal - safe > 1:
        count = (safe + fatal) // 2
        if all(map(survives, _patterns(blocks, count, trials))):
            safe = count
        else:
            fatal = count
    return fatal


def peels(rows: Adjacency, columns: Adjacency, known: Array, wanted: Array, p: int = 2) -> bool:
    """Whether the symbols marked `known` reveal the columns `wanted`; marks all that they do."""
    _peel(rows, columns, known, p)
    return bool(known[wanted].all())


def never_recovered(code: Any) -> Array:
    """The punctured columns of a `LinearCode` that belief propagation loses even without noise."""
    known = np.zeros(code.n, bool)
    known[code.transmitted] = known[code.shortened] = True
    _peel(Adjacency.of(code.h), Adjacency.of(code.h.tocsc()), known, code.p)
    return np.flatnonzero(~known)


def affordable_trials(code: Any) -> int:
    """So many that `diversity` takes under a second."""
    return int(min(max(_EDGE_VISITS / (code.h.nnz + code.n), _FEWEST_TRIALS), _MOST_TRIALS))


def _patterns(blocks: int, count: int, trials: float) -> Iterable[Iterable[int]]:
    if math.comb(blocks, count) <= trials:
        return itertools.combinations(range(blocks), count)
    rng, half = np.random.default_rng(0), int(trials) // 2
    starts = np.unique(np.linspace(0, blocks - count, half).astype(int))
    runs = [range(start, start + count) for start in starts]
    return [*runs, *(rng.permutation(blocks)[:count] for _ in range(half))]


@kernel
def _peel(rows: Adjacency, columns: Adjacency, known: Array, p: int) -> None:
    """Belief propagation on erasures: a check with one unknown symbol reveals it.

    Mod a power of 2, a symbol may be known in its low digits only. A label with z factors of 2
    hides the top z digits of its symbol from the check, and the check's low z from the symbol.

    `known` is (n,), and is updated in place.
    """
    count, depth = len(rows.starts) - 1, max(_factors_of_2(p), 1)
    digits = known * depth
    queue, waiting, first, pending = np.arange(count), np.ones(count, np.bool_), 0, count
    while pending:
        check, first, pending = queue[first], (first + 1) % count, pending - 1
        waiting[check] = False
        weakest, least, others, hidden = rows.starts[check], depth, depth, 0
        for edge in range(rows.starts[check], rows.starts[check + 1]):
            shift = _factors_of_2(rows.labels[edge]) if depth > 1 else 0
            term = digits[rows.neighbours[edge]] + shift
            others = min(others, max(term, least))
            if term < least:
                weakest, least, hidden = edge, term, shift
        if others > least:
            symbol = rows.neighbours[weakest]
            digits[symbol] = others - hidden
            known[symbol] = digits[symbol] == depth
            for entry in range(columns.starts[symbol], columns.starts[symbol + 1]):
                other = columns.neighbours[entry]
                if not waiting[other]:
                    queue[(first + pending) % count], waiting[other] = other, True
                    pending += 1


@inline
def _factors_of_2(value: int) -> int:
    count = 0
    while value >> count & 1 == 0:
        count += 1
    return count
