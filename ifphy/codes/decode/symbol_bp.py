"""Belief propagation over Z_p with one codeword per SIMD lane."""

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import inline, kernel
from ifphy._core.simd import (
    WIDTH,
    at,
    clip,
    exp,
    from_bits,
    lane_array,
    load,
    load_first,
    log,
    maximum,
    minimum,
    modulo,
    splat,
    store,
    store_where,
    to_bits,
    transpose,
    where,
)
from ifphy.codes.decode.check_updates import Outputs, Settings
from ifphy.codes.decode.lanes import assign_words
from ifphy.codes.decode.symbol_checks import (
    LEAST_BELIEF,
    Work,
    believe,
    scratch_rows,
    update_check,
)
from ifphy.codes.graph import Adjacency

_LLR_LIMIT = 1e30


def decode_symbols(graph: Adjacency, llr: Array, settings: Settings, outputs: Outputs) -> None:
    """Decode float32 LLRs (words, n, p)."""
    count, length, p = llr.shape
    flat, queue = llr.reshape(count, length * p), np.arange(count)
    decisions, tile = lane_array(length), lane_array(WIDTH)
    channel = lane_array(length * p + WIDTH)
    if settings.early_stop and not len(outputs.llr):
        queue = _pass_clean_words(graph, flat, p, outputs, channel, decisions, tile)
    edges = np.argsort(graph.neighbours, kind="stable").astype(np.uint32)
    starts = np.searchsorted(graph.neighbours[edges], np.arange(length + 1))
    columns = Adjacency(starts, edges, graph.labels[edges])
    messages = lane_array(len(edges) * p)
    before = lane_array(len(edges) * p) if settings.flooding else messages
    scratch = lane_array(scratch_rows(np.diff(graph.starts).max(initial=1), p))
    work = Work(channel, before, messages, scratch)
    _decode(graph, columns, flat, (0,) * p, queue, settings, outputs, work, decisions, tile)


@inline
def _fill(llr: Array, words: Array, fresh: int, channel: Array, tile: Array) -> None:
    """Copy the LLRs (words, n · p) of these lanes' words to the rows of `channel`."""
    length, mask = llr.shape[1], from_bits(fresh)
    for t in range(0, length, WIDTH):
        for lane in range(WIDTH):
            if fresh >> lane & 1:
                values = load_first(llr, (at(words, lane), t), length - t)
                store(tile, lane, clip(values, -_LLR_LIMIT, _LLR_LIMIT))
        transpose(tile)
        for j in range(WIDTH):
            store_where(channel, t + j, mask, load(tile, j))


@inline
def _with_failed_checks(graph: Adjacency, p: int, decisions: Array, failed: int, busy: int) -> int:
    """Add to the bit set `failed` the lanes whose `decisions` violate a check."""
    for check in range(len(graph.starts) - 1):
        if failed & busy == busy:
            break
        total = splat(0)
        for edge in range(at(graph.starts, check), at(graph.starts, check + 1)):
            term = at(graph.labels, edge) * load(decisions, at(graph.neighbours, edge))
            total = modulo(total + term, p) if edge % 16 == 0 else total + term
        failed |= to_bits(modulo(total, p) > 0)
    return failed


@inline
def _choose(rows: Array, first: int, p: int, sign: int, decisions: Array, symbol: int) -> int:
    """Decide for the value whose row, times `sign`, is largest. Return the lanes with a tie."""
    best, choice, tied = sign * load(rows, first), splat(0), from_bits(0)
    for value in range(1, p):
        belief = sign * load(rows, first + value)
        tied = (tied & (belief < best)) | (belief == best)
        choice, best = where(belief > best, value, choice), maximum(belief, best)
    store(decisions, symbol, choice)
    return to_bits(tied)


@kernel
def _pass_clean_words(
    graph: Adjacency,
    llr: Array,
    p: int,
    outputs: Outputs,
    rows: Array,
    decisions: Array,
    tile: Array,
) -> Array:
    """Finish the words of `llr` (words, n · p) that need no decoding; return the others."""
    symbols, _, iterations, success = outputs
    words, queue, waiting = np.empty(WIDTH, np.int64), np.empty(len(llr), np.int64), 0
    for first in range(0, len(llr), WIDTH):
        lanes, failed = min(WIDTH, len(llr) - first), 0
        for lane in range(lanes):
            words[lane] = first + lane
        _fill(llr, words, (1 << lanes) - 1, rows, tile)
        for symbol in range(len(decisions)):
            failed |= _choose(rows, symbol * p, p, -1, decisions, symbol)
        failed = _with_failed_checks(graph, p, decisions, failed, (1 << lanes) - 1)
        for lane in range(lanes):
            if failed >> lane & 1:
                queue[waiting] = first + lane
                waiting += 1
            else:
                iterations[first + lane], success[first + lane] = 0, True
                for symbol in range(len(decisions)):
                    symbols[first + lane, symbol] = decisions[symbol, lane]
    return queue[:waiting]


@inline
def _restart(fresh: int, p: int, length: int, channel: Array, messages: Array) -> None:
    """In these lanes, turn LLRs into likelihoods and empty the messages."""
    mask = from_bits(fresh)
    for first in range(0, length * p, p):
        least = splat(np.inf)
        for row in range(first, first + p):
            least = minimum(least, load(channel, row))
        for row in range(first, first + p):
            store_where(channel, row, mask, maximum(exp(least - load(channel, row)), LEAST_BELIEF))
    for row in range(len(messages)):
        store_where(messages, row, mask, splat(1))


@kernel
def _decode(
    graph: Adjacency,
    columns: Adjacency,
    llr: Array,
    values: tuple[int, ...],
    queue: Array,
    settings: Settings,
    outputs: Outputs,
    work: Work,
    decisions: Array,
    tile: Array,
) -> None:
    """Decode the words `queue` of `llr` (words, n · p), one per lane, refilling as they end.

    `values` has p entries, so that p is part of the type and the short loops unroll.
    """
    symbols, soft, iterations, success = outputs
    channel, before, messages, scratch = work
    words, length, p = np.empty(WIDTH, np.int64), len(decisions), len(values)
    busy, waiting, unused = 0, 0, -1
    while busy or waiting < len(queue):
        fresh, waiting = assign_words(queue, waiting, busy, words, iterations)
        if fresh:
            _fill(llr, words, fresh, channel, tile)
            _restart(fresh | unused, p, length, channel, messages)
        busy, unused = busy | fresh, 0
        if settings.flooding:
            for row in range(len(messages)):
                store(before, row, load(messages, row))
        for check in range(len(graph.starts) - 1):
            update_check(graph, columns, check, settings, p, work)

        failed, finished = 0, 0
        for symbol in range(length):
            believe(columns, symbol, -1, p, channel, messages, scratch)
            failed |= _choose(scratch, 0, p, 1, decisions, symbol)
        failed = _with_failed_checks(graph, p, decisions, failed, busy)
        for lane in range(WIDTH):
            if busy >> lane & 1:
                word = words[lane]
                iterations[word] += 1
                success[word] = not failed >> lane & 1
                expired = iterations[word] == settings.iterations
                if expired or (settings.early_stop and success[word]):
                    finished |= 1 << lane
                    for symbol in range(length):
                        symbols[word, symbol] = decisions[symbol, lane]
        busy &= ~finished
        if len(soft) and finished:
            for symbol in range(length):
                scale = 1 / believe(columns, symbol, -1, p, channel, messages, scratch)[1]
                zero = maximum(load(scratch, 0) * scale, LEAST_BELIEF)
                for value in range(p):
                    store(tile, 0, log(zero / maximum(load(scratch, value) * scale, LEAST_BELIEF)))
                    for lane in range(WIDTH):
                        if finished >> lane & 1:
                            soft[words[lane], symbol, value] = tile[0, lane]
