"""Systematic encoding for any parity-check matrix, after Richardson and Urbanke (2001).

Most checks can be ordered so that each solves for one new symbol. The few left over, the gap,
form a small dense system. Both parts are compiled to one list of sums mod p.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.jit import kernel
from ifphy._core.simd import (
    WIDTH,
    at,
    lane_array,
    load,
    load_first,
    modulo,
    splat,
    store,
    store_first,
    transpose,
)
from ifphy.codes.graph import Adjacency
from ifphy.lattice.modular import add_multiple, reciprocals, row_reduce, units

_COMFORTABLE_GAP = 512  # beyond this, a smaller gap matters more than where the parity lands
_FEW_IDLE = 8  # sums of checks that are left without a pivot
_MAX_DENSE_BYTES = 2**32
_TERMS_PER_REDUCTION = 32  # 32 · 251² stays exact in float32


class NotFree(InputError):
    """Over a ring, the words of H are more than the combinations of k independent ones."""


class Encoder:
    """Solves H·c = 0 mod p for the parity symbols.

    `parity` marks the columns that should become parity if their rank allows; `rank` and
    `information`, the columns left free, say what came of it. Unless told to `insist`, it takes
    other columns if those leave a large gap, `asked_gap`; then `as_asked` is false.
    """

    def __init__(self, h: Any, p: int, parity: Array, *, insist: bool) -> None:
        self.p, (checks, length) = p, h.shape
        solving, solved = _triangulate(h, p, parity)
        self.asked_gap = checks - len(solved)
        self.as_asked = insist or self.asked_gap <= _COMFORTABLE_GAP
        if not self.as_asked:
            solving, solved = _triangulate(h, p, np.ones(length, bool))
        steps = _solve_for(h[solving], solved, p)
        gap = h[np.setdiff1d(np.flatnonzero(np.diff(h.indptr)), solving)]
        free = np.setdiff1d(np.arange(length), solved)[::-1]
        free = free[np.argsort(~parity[free], kind="stable")]
        pivots, solution = _solve_gap(gap, Adjacency.of(steps), solved, free, p)

        self.rank = len(solved) + len(pivots)
        self.information = np.setdiff1d(free, pivots)
        # With the pivots at zero, the gap's syndromes (kept after the codeword) say what they are.
        self._width = length + gap.shape[0]
        program = [(steps, solved)]
        if len(pivots):
            correction = sparse.hstack([sparse.csr_array((len(pivots), length)), solution], "csr")
            clear = sparse.csr_array((len(pivots), length))
            syndromes = np.arange(length, self._width)
            program = [(clear, pivots), *program, (gap, syndromes), (correction, pivots), *program]
        for sums, _ in program:
            sums.resize((sums.shape[0], self._width))
        self._sums = Adjacency.of(sparse.vstack([sums for sums, _ in program], "csr"))
        self._targets = np.concatenate([targets for _, targets in program]).astype(np.int64)

    def encode(self, messages: Array, placed: Array, wanted: Array) -> Array:
        """Put uint8 messages (words, k) at columns `placed`; return the columns `wanted`."""
        out = np.empty((len(messages), len(wanted)), np.uint8)
        if self.p == 2:
            _encode_bits(messages, placed, self._sums, self._targets, wanted, self._width, out)
            return out
        work, tile = lane_array(self._width), lane_array(WIDTH)
        _encode(messages, placed, self._sums, self._targets, self.p, wanted, work, tile, out)
        return out


def gap_of(h: Any, p: int, parity: Array) -> int:
    """The number of checks that these parity columns leave to dense elimination."""
    return h.shape[0] - len(_triangulate(h, p, parity)[1])


def _triangulate(h: Any, p: int, allowed: Array) -> tuple[Array, Array]:
    """Return checks, and the allowed symbols they solve for, in an order that can be computed."""
    graphs = (Adjacency.of(x) for x in (h, h.tocsc()))
    rows, columns = (x._replace(labels=units(x.labels, p).astype(np.int64)) for x in graphs)
    return _peel(rows, columns, allowed)


def _solve_for(rows: Any, targets: Array, p: int) -> Any:
    """Rewrite each check as target = Σ coefficient · other symbol."""
    steps, degrees = rows.copy(), np.diff(rows.indptr)
    own = steps.indices == np.repeat(targets, degrees)
    steps.data = -steps.data * np.repeat(reciprocals(steps.data[own], p), degrees) % p * ~own
    steps.eliminate_zeros()
    return steps


def _solve_gap(gap: Any, steps: Adjacency, solved: Array, free: Array, p: int) -> tuple[Array, Any]:
    """Return the free symbols that the gap fixes, and the matrix from its syndromes to them."""
    size = gap.shape[0]
    if size * (size + gap.shape[1]) > _MAX_DENSE_BYTES:
        raise InputError(
            f"h leaves {size} checks to dense elimination, which needs over 4 GiB; "
            "use a shorter or sparser code, or one with a triangular parity part"
        )
    influence = gap.astype(np.uint8).T.toarray(order="C")
    _substitute(influence, steps, solved, p)
    # The pivots nearly always lie in the first columns, so the others are only checked.
    for width in (min(2 * size + 64, len(free)), len(free)):
        system = np.zeros((1, size, width + size), np.uint8)
        system[0, :, :width] = influence[free[:width]].T
        np.fill_diagonal(system[0, :, width:], 1)
        pivots = row_reduce(system, width, p)[0]
        pivots = pivots[pivots >= 0]
        solution, idle = np.split(system[0, :, width:], [len(pivots)])
        if width == len(free) or (
            len(idle) <= _FEW_IDLE and not _bear_on(idle, influence, free, p)
        ):
            break
    if system[0, len(pivots) :, :width].any():
        raise NotFree(
            "some checks of h add up to one whose entries are all even, so its words are not "
            f"those of messages over Z_{p}; drop or change checks until they are independent mod 2"
        )
    return free[pivots], sparse.csr_array((p - solution) % p)


def _bear_on(sums: Array, influence: Array, free: Array, p: int) -> bool:
    """Whether any of these sums of the gap's checks holds a free symbol."""
    totals = (np.einsum("ng,g->n", influence, own, dtype=np.int64) for own in sums)
    return any((total[free] % p).any() for total in totals)


@kernel
def _peel(rows: Adjacency, columns: Adjacency, allowed: Array) -> tuple[Array, Array]:
    """A symbol that is left in one check can be computed last; take it away and repeat.

    When there is none, the lightest symbol gives up all its checks but one to the gap.

    A label is 1 if the check can be solved for its symbol, and 0 for a zero divisor.

    `allowed` is (n,). Returns the checks and their symbols, each (steps,).
    """
    length = len(allowed)
    degree = np.empty(length, np.int64)
    ready = np.empty(2 * length, np.int64)
    pending = 0
    for symbol in range(length):
        degree[symbol] = (
            columns.starts[symbol + 1] - columns.starts[symbol] if allowed[symbol] else 0
        )
        if degree[symbol] == 1:
            ready[pending] = symbol
            pending += 1
    used = np.zeros(len(rows.starts), np.bool_)
    solving, solved = np.empty(length, np.int64), np.empty(length, np.int64)
    slot = length
    while True:
        symbol = -1
        if pending:
            pending -= 1
            symbol = ready[pending]
        else:
            for other in range(length):
                if degree[other] > 0 and (symbol < 0 or degree[other] <= degree[symbol]):
                    symbol = other
            if symbol < 0:
                return solving[slot:], solved[slot:]
        if degree[symbol] <= 0:
            continue
        chosen = np.int64(-1)
        for edge in range(columns.starts[symbol], columns.starts[symbol + 1]):
            if columns.labels[edge] and not used[columns.neighbours[edge]]:
                chosen = np.int64(columns.neighbours[edge])
        if chosen < 0:
            degree[symbol] = 0
            continue
        slot -= 1
        solving[slot], solved[slot] = chosen, symbol
        for edge in range(columns.starts[symbol], columns.starts[symbol + 1]):
            check = columns.neighbours[edge]
            if not used[check]:
                used[check] = True
                for entry in range(rows.starts[check], rows.starts[check + 1]):
                    other = rows.neighbours[entry]
                    degree[other] -= 1
                    if degree[other] == 1:
                        ready[pending] = other
                        pending += 1


@kernel
def _substitute(influence: Array, steps: Adjacency, solved: Array, p: int) -> None:
    """Pass each solved symbol's influence on the gap back to the symbols it is made from.

    `influence` is (n, gap), and is updated in place.
    """
    for step in range(len(solved) - 1, -1, -1):
        for term in range(steps.starts[step], steps.starts[step + 1]):
            add_multiple(
                influence, int(steps.neighbours[term]), solved[step], steps.labels[term], p
            )


@kernel
def _encode_bits(
    messages: Array,
    placed: Array,
    sums: Adjacency,
    targets: Array,
    wanted: Array,
    width: int,
    out: Array,
) -> None:
    """The binary case: one XOR of integers serves 32 words.

    `messages` is (words, k) and `out` (words, wanted).
    """
    starts, sources, _ = sums
    work = np.zeros(width, np.uint32)
    packed = np.empty(max(len(placed), len(wanted)), np.uint32)
    for first in range(0, len(messages), 32):
        words = range(np.uint64(first), np.uint64(min(first + 32, len(messages))))
        packed[:] = 0
        for word in words:
            bit = np.uint32(1 << (np.int64(word) - first))
            for t in range(len(placed)):
                packed[t] |= bit if messages[word, t] else np.uint32(0)
        for t in range(len(placed)):
            work[placed[t]] = packed[t]
        for step in range(len(targets)):
            parity = np.uint32(0)
            for term in range(at(starts, step), at(starts, step + 1)):
                parity ^= at(work, at(sources, term))
            work[targets[step]] = parity
        for t in range(len(wanted)):
            packed[t] = at(work, wanted[t])
        for word in words:
            bit = np.uint32(1 << (np.int64(word) - first))
            for t in range(len(wanted)):
                out[word, t] = np.uint32(packed[t] & bit) != 0


@kernel
def _encode(
    messages: Array,
    placed: Array,
    sums: Adjacency,
    targets: Array,
    p: int,
    wanted: Array,
    work: Array,
    tile: Array,
    out: Array,
) -> None:
    """Run the sums mod p on `messages` (words, k), a word per lane, into `out` (words, wanted)."""
    starts, sources, coefficients = sums
    for first in range(0, len(messages), WIDTH):
        lanes = min(WIDTH, len(messages) - first)
        for t in range(0, len(placed), WIDTH):
            for lane in range(lanes):
                store(tile, lane, load_first(messages, (first + lane, t), len(placed) - t))
            transpose(tile)
            for j in range(min(WIDTH, len(placed) - t)):
                store(work, placed[t + j], load(tile, j))
        for step in range(len(targets)):
            total, stop = splat(0), starts[step + 1]
            for start in range(starts[step], stop, _TERMS_PER_REDUCTION):
                for term in range(start, min(start + _TERMS_PER_REDUCTION, stop)):
                    total += at(coefficients, term) * load(work, at(sources, term))
                total = modulo(total, p)
            store(work, targets[step], total)
        for t in range(0, len(wanted), WIDTH):
            for j in range(min(WIDTH, len(wanted) - t)):
                store(tile, j, load(work, wanted[t + j]))
            transpose(tile)
            for lane in range(lanes):
                store_first(out, (first + lane, t), len(wanted) - t, load(tile, lane))
