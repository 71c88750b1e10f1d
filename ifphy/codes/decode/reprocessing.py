"""Ordered-statistics decoding over Z_p (Fossorier and Lin 1995).

The k most reliable independent symbols are taken as they are, or with up to `order` of them
changed. Each such pattern fixes a codeword, and the one nearest to the channel's LLRs wins.
"""

from typing import Any

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.errors import InputError
from ifphy._core.jit import helper, inline, kernel
from ifphy.codes.decode.patterns import best_pattern, chunks_for
from ifphy.codes.graph import Adjacency
from ifphy.lattice.modular import add_multiple, is_unit, reciprocal

MAX_ORDER = 4
_MOST_CHECKS = {True: 2048, False: 512}  # binary or not; a word costs their cube
_LLR_LIMIT = 1e3


def check_size(code: Any) -> None:
    """Refuse a `LinearCode` whose elimination would take seconds a word."""
    most = _MOST_CHECKS[code.p == 2]
    if min(code.m, code.n) > most:
        raise InputError(f"osd serves codes over Z_{code.p} with up to {most} checks; set osd = 0")


def reprocess(
    code: Any, channel: Array, posterior: Array | None, order: int, most: int = 2**21
) -> Array:
    """Return a `LinearCode`'s words (words, n) for the channel's LLRs of its columns.

    `posterior` holds the LLRs that belief propagation ended with, if it has been tried. Of each
    size, about the `most` cheapest patterns are tried.
    """
    if code.p == 2:
        costs, decisions, trust = _bit_beliefs(channel, posterior)
    else:
        costs, decisions, trust = _symbol_beliefs(channel, posterior)
    words = dense(decisions, np.uint8)
    ranking = dense(np.argsort(-trust, axis=1)[:, ::-1], np.int64)
    rank = code.n - len(code.shortened) - code.k
    costs = dense(costs, np.float32)
    _reprocess(code._column_graph, code.m, rank, costs, ranking, order, most, words)
    return words


def _bit_beliefs(channel: Array, posterior: Array | None) -> tuple[Array, Array, Array]:
    """Each value's cost (words, n, 2), the likelier value, and how far to trust that."""
    beliefs = channel = channel.clip(-_LLR_LIMIT, _LLR_LIMIT)
    if posterior is not None:
        # A failed run oscillates, so its beliefs rank the bits well only beside the channel's.
        beliefs = channel + np.tanh(posterior / 8) * np.abs(channel).mean(axis=1, keepdims=True)
    return np.maximum(np.stack([-channel, channel], axis=2), 0), beliefs < 0, np.abs(beliefs)


def _symbol_beliefs(channel: Array, posterior: Array | None) -> tuple[Array, Array, Array]:
    """The same over Z_p."""
    channel = channel.clip(-1e30, 1e30)
    beliefs = costs = np.minimum(channel - channel.min(axis=2, keepdims=True), _LLR_LIMIT)
    if posterior is not None:
        typical = np.partition(costs, 1, axis=2)[..., 1:2].mean(axis=1, keepdims=True)
        beliefs = costs + np.tanh((posterior - posterior.min(axis=2, keepdims=True)) / 8) * typical
    likeliest = np.partition(beliefs, 1, axis=2)
    return costs, beliefs.argmin(axis=2), likeliest[..., 1] - likeliest[..., 0]


@inline
def _entry(vectors: Array, row: int, place: int, p: int) -> int:
    """A binary vector keeps eight entries in a byte."""
    if p == 2:
        return int(vectors[row, place >> 3]) >> (place & 7) & 1
    return int(vectors[row, place])


@helper
def _express(columns: Adjacency, column: int, factor: int, p: int, work: Array) -> None:
    """Set the last row of `work` to a multiple of a column of H, in terms of the rows before."""
    for byte in range(work.shape[1]):
        work[-1, byte] = 0
    for edge in range(columns.starts[column], columns.starts[column + 1]):
        check = int(columns.neighbours[edge])
        add_multiple(work, len(work) - 1, check, columns.labels[edge] * factor % p, p)


@helper
def _eliminate(columns: Adjacency, ranking: Array, p: int, work: Array, solved: Array) -> None:
    """Fill `solved` with the first independent columns of `ranking`, the last found in front.

    Row r of `work` stands for the unit vector of check r: first its coordinates in the columns
    found so far, then the rest of it that they cannot express.
    """
    checks, rest, per_byte = len(work) - 1, chunks_for(len(solved), p), 8 if p == 2 else 1
    for check in range(checks):
        for byte in range(work.shape[1]):
            work[check, byte] = 0
        work[check, rest + check // per_byte] = 1 << check % per_byte
    slot = len(solved)
    for column in ranking:
        if not slot:
            break
        _express(columns, column, 1, p, work)
        place, end = rest * per_byte, rest * per_byte + checks
        while place < end and not is_unit(_entry(work, checks, place, p), p):
            place += 1
        if place == end:
            continue
        slot -= 1
        solved[slot] = column
        work[checks, slot // per_byte] |= (p - 1) << slot % per_byte
        inverse = reciprocal(_entry(work, checks, place, p), p)
        for check in range(checks):
            entry = _entry(work, check, place, p)
            if entry:
                add_multiple(work, check, checks, (p - entry) * inverse % p, p)


@helper
def _tabulate(costs: Array, word: Array, solved: Array, tables: Array) -> None:
    """What the solved symbols cost when they cancel each value of a chunk of the syndrome."""
    p = costs.shape[1]
    for chunk in range(len(tables)):
        tables[chunk, 0] = 0
        if p == 2:
            for bit in range(8):
                kept, flipped = np.float32(0), np.float32(0)
                if 8 * chunk + bit < len(solved):
                    column = solved[8 * chunk + bit]
                    kept, flipped = costs[column, word[column]], costs[column, 1 - word[column]]
                for low in range(1 << bit):
                    tables[chunk, low + (1 << bit)] = tables[chunk, low] + flipped
                    tables[chunk, low] += kept
        elif chunk < len(solved):
            for value in range(2 * p):
                tables[chunk, value] = costs[solved[chunk], (word[solved[chunk]] - value) % p]


@kernel
def _reprocess(
    columns: Adjacency,
    checks: int,
    rank: int,
    costs: Array,
    ranking: Array,
    order: int,
    most: int,
    words: Array,
) -> None:
    """Turn the decisions `words` (words, n) into codewords that are cheap by `costs` (words, n, p).

    `ranking` (words, n) lists the columns from the least reliable on.
    """
    _, n, p = costs.shape
    chunks = chunks_for(rank, p)
    work = np.empty((checks + 1, chunks + chunks_for(checks, p)), np.uint8)
    tables = np.zeros((chunks, max(256, 2 * p)), np.float32)
    solved, failed = np.empty(rank, np.int64), np.empty(checks, np.int64)
    prices, changes = np.empty(n * p, np.float32), np.empty(n * p, np.int64)
    syndrome = np.empty((1, chunks), np.uint8)
    for index in range(len(words)):
        word, own = words[index], costs[index]
        _eliminate(columns, ranking[index], p, work, solved)
        _tabulate(own, word, solved, tables)
        failed[:], work[checks] = 0, 0
        for column in range(n):
            if word[column]:
                for edge in range(columns.starts[column], columns.starts[column + 1]):
                    failed[columns.neighbours[edge]] += columns.labels[edge] * word[column]
        for check in range(checks):
            if failed[check] % p:
                add_multiple(work, checks, check, failed[check] % p, p)
        unchanged = np.float32(0)
        for chunk in range(chunks):
            syndrome[0, chunk] = work[checks, chunk]
            unchanged += tables[chunk, work[checks, chunk]]

        # A change is a column · p + the step that it takes. Most are too dear to be of any use.
        free, cheapest, count = np.ones(n, np.bool_), np.float32(0), 0
        for slot in range(rank):
            free[solved[slot]] = False
        for column in range(n):
            cheapest = min(cheapest, -own[column, word[column]])
        for column in range(n):
            for value in range(p):
                price = own[column, value] - own[column, word[column]]
                useful = price + (order - 1) * cheapest < unchanged
                if useful and free[column] and value != word[column]:
                    prices[count], changes[count] = price, column * p + (value - word[column]) % p
                    count += 1
        by_price = np.argsort(prices[:count])
        effects = np.empty((count, chunks), np.uint8)
        listed = changes[by_price]
        for row in range(count):
            _express(columns, listed[row] // p, listed[row] % p, p, work)
            for chunk in range(chunks):
                effects[row, chunk] = work[checks, chunk]

        best = best_pattern(prices[by_price], listed, effects, syndrome, tables, order, most, p)
        for change in listed[best]:
            word[change // p] = (word[change // p] + change % p) % p
        for slot in range(rank):
            word[solved[slot]] = (word[solved[slot]] - _entry(syndrome, 0, slot, p)) % p
