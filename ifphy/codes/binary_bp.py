"""Binary belief propagation with one codeword per SIMD lane.

A lane whose word is finished takes the next word at once, so slow words hold up nobody.
Sum-product works on likelihood ratios P(0)/P(1) and needs no exp or log inside its loop.
"""

import math
from typing import NamedTuple

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import inline, kernel
from ifphy._core.simd import (
    WIDTH,
    Mask,
    absolute,
    from_bits,
    lane_array,
    load,
    load_first,
    maximum,
    minimum,
    splat,
    store,
    store_first,
    to_bits,
    transpose,
    where,
)
from ifphy._core.simd_math import clip, exp, log
from ifphy.codes.graph import Adjacency

# Limits on LLRs that keep every ratio a normal float32.
_CHANNEL_LIMIT = 40.0
_LEAST_ERROR = math.exp(-20)
_LARGEST_BELIEF = math.exp(64)
_MIN_SUM_LIMIT = 1e4


class Settings(NamedTuple):
    """A decoder's options as kernels take them."""

    sum_product: bool
    flooding: bool
    iterations: int
    early_stop: bool
    scale: float
    offset: float


class Outputs(NamedTuple):
    """Arrays that a kernel fills, one row per word. `llr` is empty if it is not wanted."""

    symbols: Array
    llr: Array
    iterations: Array
    success: Array


def decode_bits(graph: Adjacency, llr: Array, settings: Settings, outputs: Outputs) -> None:
    """Decode float32 LLRs (words, n)."""
    beliefs = lane_array(llr.shape[1])
    before = lane_array(llr.shape[1]) if settings.flooding else beliefs
    scratch = lane_array(3, np.diff(graph.starts).max(initial=1))
    messages = lane_array(len(graph.neighbours))
    _decode(graph, llr, settings, outputs, beliefs, before, messages, scratch, lane_array(WIDTH))


@inline
def _sum_product_sweep(
    graph: Adjacency, fresh: Mask, before: Array, beliefs: Array, messages: Array, scratch: Array
) -> None:
    """Update every check. Inputs are read from `before`, which is `beliefs` itself if layered."""
    starts, symbols, _ = graph
    for check in range(len(starts) - 1):
        first, degree = starts[check], starts[check + 1] - starts[check]
        # An odd number of independent errors: the probabilities combine as a + b - 2ab.
        odd, parity = splat(0), from_bits(0)
        for j in range(degree):
            belief = load(before, symbols[first + j])
            old = where(fresh, 1, load(messages, first + j))
            error = minimum(belief, old) / (belief + old)
            store(scratch, (0, j), error)
            store(scratch, (1, j), odd)
            store(scratch, (2, j), belief - old)
            odd = odd * (1 - 2 * error) + error
            parity = parity ^ (belief < old)
        later = splat(0)
        for j in range(degree - 1, -1, -1):
            error, earlier = load(scratch, (0, j)), load(scratch, (1, j))
            wrong = maximum(earlier + later * (1 - 2 * earlier), _LEAST_ERROR)
            later = later * (1 - 2 * error) + error
            says_one = parity ^ (load(scratch, (2, j)) < 0)
            zero, one = where(says_one, wrong, 1 - wrong), where(says_one, 1 - wrong, wrong)
            old = where(fresh, 1, load(messages, first + j))
            change = zero / (one * old)
            belief = load(beliefs, symbols[first + j])
            updated = belief * change
            # Clipping a belief would break belief = channel × messages, so skip the update.
            fits = (updated < _LARGEST_BELIEF) & (updated > 1 / _LARGEST_BELIEF)
            store(beliefs, symbols[first + j], where(fits, updated, belief))
            store(messages, first + j, where(fits, old * change, old))


@inline
def _min_sum_sweep(
    graph: Adjacency,
    settings: Settings,
    fresh: Mask,
    before: Array,
    beliefs: Array,
    messages: Array,
    scratch: Array,
) -> None:
    starts, symbols, _ = graph
    for check in range(len(starts) - 1):
        first, degree = starts[check], starts[check + 1] - starts[check]
        least, second, parity = splat(_MIN_SUM_LIMIT), splat(_MIN_SUM_LIMIT), from_bits(0)
        for j in range(degree):
            incoming = load(before, symbols[first + j]) - where(fresh, 0, load(messages, first + j))
            store(scratch, (0, j), incoming)
            second = minimum(second, maximum(least, absolute(incoming)))
            least = minimum(least, absolute(incoming))
            parity = parity ^ (incoming < 0)
        to_weakest = maximum(second * settings.scale - settings.offset, 0)
        to_others = maximum(least * settings.scale - settings.offset, 0)
        for j in range(degree):
            incoming = load(scratch, (0, j))
            size = where(absolute(incoming) == least, to_weakest, to_others)
            new = where(parity ^ (incoming < 0), 0 - size, size)
            if settings.flooding:
                old = where(fresh, 0, load(messages, first + j))
                incoming = load(beliefs, symbols[first + j]) - old
            store(beliefs, symbols[first + j], incoming + new)
            store(messages, first + j, new)


@inline
def unsatisfied_lanes(graph: Adjacency, ones: Array, failed: int, busy: int) -> int:
    """Add to the bit set `failed` the lanes in which the hard decisions `ones` fail a check."""
    starts, symbols, _ = graph
    for check in range(len(starts) - 1):
        if failed & busy == busy:
            break
        parity = 0
        for edge in range(starts[check], starts[check + 1]):
            parity ^= ones[symbols[edge]]
        failed |= parity
    return failed


@inline
def _fill(
    llr: Array, words: Array, fresh: int, sum_product: bool, beliefs: Array, tile: Array
) -> None:
    """Start the lanes in the bit set `fresh` on their words."""
    length = llr.shape[1]
    for t in range(0, length, WIDTH):
        for lane in range(WIDTH):
            if fresh >> lane & 1:
                values = load_first(llr, (words[lane], t), length - t)
                limit = _CHANNEL_LIMIT if sum_product else _MIN_SUM_LIMIT
                values = clip(values, -limit, limit)
                store(tile, lane, exp(values) if sum_product else values)
        transpose(tile)
        for j in range(min(WIDTH, length - t)):
            store(beliefs, t + j, where(from_bits(fresh), load(tile, j), load(beliefs, t + j)))


@inline
def _write_llr(beliefs: Array, lane: int, sum_product: bool, out: Array, word: int) -> None:
    length = len(beliefs)
    for symbol in range(length):
        out[word, symbol] = beliefs[symbol, lane]
    for t in range(0, length if sum_product else 0, WIDTH):
        store_first(out, (word, t), length - t, log(load_first(out, (word, t), length - t)))


@kernel
def _decode(
    graph: Adjacency,
    llr: Array,
    settings: Settings,
    outputs: Outputs,
    beliefs: Array,
    before: Array,
    messages: Array,
    scratch: Array,
    tile: Array,
) -> None:
    count, length = llr.shape
    symbols, soft, iterations, success = outputs
    words, ones = np.empty(WIDTH, np.int64), np.empty(length, np.uint16)
    undecided = 1.0 if settings.sum_product else 0.0
    for symbol in range(length):
        store(beliefs, symbol, splat(undecided))
    busy, waiting = 0, 0
    while busy or waiting < count:
        fresh = 0
        for lane in range(WIDTH):
            if not busy >> lane & 1 and waiting < count:
                words[lane], iterations[waiting] = waiting, 0
                fresh |= 1 << lane
                waiting += 1
        if fresh:
            _fill(llr, words, fresh, settings.sum_product, beliefs, tile)
        restart = from_bits(fresh | ~busy)
        busy |= fresh
        for symbol in range(length if settings.flooding else 0):
            store(before, symbol, load(beliefs, symbol))
        if settings.sum_product:
            _sum_product_sweep(graph, restart, before, beliefs, messages, scratch)
        else:
            _min_sum_sweep(graph, settings, restart, before, beliefs, messages, scratch)

        expired = 0
        for lane in range(WIDTH):
            if busy >> lane & 1:
                iterations[words[lane]] += 1
                expired |= (iterations[words[lane]] == settings.iterations) << lane
        if not (settings.early_stop or expired):
            continue
        ties = from_bits(0)  # a word with an undecided symbol is no success, whatever its syndrome
        for symbol in range(length):
            ones[symbol] = to_bits(load(beliefs, symbol) < undecided)
            ties = ties | (load(beliefs, symbol) == undecided)
        failed = unsatisfied_lanes(graph, ones, to_bits(ties), busy)
        finished = expired | (busy & ~failed if settings.early_stop else 0)
        busy &= ~finished
        for lane in range(WIDTH):
            if finished >> lane & 1:
                word, bit = words[lane], np.uint16(1 << lane)
                success[word] = not failed >> lane & 1
                for symbol in range(length):
                    symbols[word, symbol] = np.uint16(ones[symbol] & bit) != 0
                if len(soft):
                    _write_llr(beliefs, lane, settings.sum_product, soft, word)
