"""The tree of a polar code: the walk through it, systematic encoding, and soft cancellation.

A node at stage s has 2^s bits. Its word is (left + right, right), of its two children's words.
"""

from collections.abc import Iterator

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import inline, kernel
from ifphy._core.simd import (
    WIDTH,
    Lanes,
    absolute,
    exp,
    flipped,
    lesser,
    load,
    log,
    sign_product,
    splat,
    store,
)

TO_LEFT, TO_RIGHT, JOIN, FROZEN, FREE, REPETITION, PARITY = range(7)
LARGEST_LEAF = 32  # of those with several free bits, whose word is kept in one integer

_TILE = 64  # words that are encoded side by side
_CERTAIN = 1e15


def steps_of(frozen: Array, shortcuts: bool) -> Array:
    """Rows of (action, stage, first bit), depth first. Simple nodes are not entered.

    With `shortcuts` these include repetition and single-parity codes (Sarkis et al. 2014).
    """
    free_before = np.concatenate([[0], np.cumsum(~frozen)]).tolist()

    def walk(stage: int, start: int) -> Iterator[tuple[int, int, int]]:
        size = 1 << stage
        free, small = free_before[start + size] - free_before[start], size <= LARGEST_LEAF
        if not free:
            yield FROZEN, stage, start
        elif free == size and (small or not shortcuts):
            yield FREE, stage, start
        elif shortcuts and free == 1 and not frozen[start + size - 1]:
            yield REPETITION, stage, start
        elif shortcuts and small and free == size - 1 and frozen[start]:
            yield PARITY, stage, start
        else:
            yield TO_LEFT, stage, start
            yield from walk(stage - 1, start)
            yield TO_RIGHT, stage, start
            yield from walk(stage - 1, start + size // 2)
            yield JOIN, stage, start

    return np.array(list(walk(len(frozen).bit_length() - 1, 0)), np.int64)


@kernel
def complete(bits: Array, places: Array, frozen: Array) -> Array:
    """The codewords (words, n) that have these `bits` in the `places` that are not frozen.

    A node completes its right child, takes that out of its left half, completes the left child,
    and adds the right one again. This serves any frozen set.
    """
    n = len(frozen)
    words, tile = np.empty((len(bits), n), np.uint8), np.zeros((n, _TILE), np.uint8)
    rows = tile.view(np.uint64)
    for first in range(0, len(bits), _TILE):
        count = min(_TILE, len(bits) - first)
        for lane in range(count):
            for t in range(len(places)):
                tile[np.uint64(places[t]), lane] = bits[first + lane, t]
        for bit in range(n - 1, -1, -1):
            if frozen[bit]:
                for t in range(_TILE // 8):
                    rows[bit, t] = 0
            size = 1
            while size < n and not bit & size:  # a left child is complete
                _add_right(rows, bit, size)
                size *= 2
            if size < n:  # a right one is
                _add_right(rows, bit - size, size)
        for lane in range(count):
            for bit in range(n):
                words[first + lane, bit] = tile[bit, lane]
    return words


@inline
def _add_right(rows: Array, start: int, size: int) -> None:
    for bit in range(start, start + size):
        for t in range(_TILE // 8):
            rows[np.uint64(bit), t] ^= rows[np.uint64(bit + size), t]


@kernel
def soft_cancellation(llr: Array, steps: Array, iterations: int) -> Array:
    """The posterior LLRs (words, n) of SCAN (Fayyaz and Barry 2014), with a word in each lane."""
    words, n = llr.shape
    top, posterior = steps[0, 1], np.empty_like(llr)
    down = np.zeros((2 * n, WIDTH), np.float32)  # the open node of each size starts at that size
    up = np.zeros(((top + 1) * n, WIDTH), np.float32)  # the extrinsic LLRs of every node
    for first in range(0, words, WIDTH):
        count = min(WIDTH, words - first)
        for lane in range(count):
            for bit in range(n):
                down[n + bit, lane] = llr[first + lane, bit]
        for row in range(len(up)):
            store(up, row, splat(0.0))
        for _ in range(iterations):
            for step in range(len(steps)):
                action, stage, start = steps[step, 0], steps[step, 1], steps[step, 2]
                _soft_step(action, 1 << stage, stage * n + start, n, down, up)
        for lane in range(count):
            for bit in range(n):
                posterior[first + lane, bit] = llr[first + lane, bit] + up[top * n + bit, lane]
    return posterior


@inline
def _soft_step(action: int, size: int, own: int, n: int, down: Array, up: Array) -> None:
    if action == FROZEN:
        for bit in range(size):
            store(up, own + bit, splat(_CERTAIN))
    elif action != FREE:
        half = size // 2
        for bit in range(half):
            first, second = load(down, size + bit), load(down, size + half + bit)
            left, right = load(up, own - n + bit), load(up, own - n + half + bit)
            if action == TO_LEFT:
                store(down, half + bit, _of_sum(first, second + right))
            elif action == TO_RIGHT:
                store(down, half + bit, second + _of_sum(first, left))
            else:
                store(up, own + bit, _of_sum(left, second + right))
                store(up, own + half + bit, right + _of_sum(first, left))


@inline
def _of_sum(x: Lanes, y: Lanes) -> Lanes:
    """The LLR of the sum of two bits."""
    least = flipped(lesser(absolute(x), absolute(y)), sign_product(x, y))
    return least + log((1 + exp(0 - absolute(x + y))) / (1 + exp(0 - absolute(x - y))))
