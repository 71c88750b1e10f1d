"""The kernel of list decoding: min-sum LLRs and path metrics, with vectors along each node.

No path is ever copied. A node hands its parent a word for each surviving path, and the number that
this path's ancestor had when the node was entered. Leaves fork on their least reliable bits, which
gives the list that going bit by bit would (Hashemi, Condo and Gross 2017).
"""

from typing import NamedTuple

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import inline, kernel
from ifphy._core.simd import (
    WIDTH,
    absolute,
    count_ones,
    first_one,
    flipped,
    from_bits,
    lane_min,
    lane_sum,
    lesser,
    load,
    maximum,
    sign_product,
    splat,
    store,
    to_bits,
    where,
)
from ifphy.codes.baselines.polar_tree import (
    FREE,
    FROZEN,
    JOIN,
    LARGEST_LEAF,
    PARITY,
    REPETITION,
    TO_LEFT,
    TO_RIGHT,
)

_NEVER = np.float32(np.inf)


class Paths(NamedTuple):
    """The list within a leaf. Each array has an entry for each path."""

    metric: Array
    source: Array
    """The path that it came into the leaf as."""
    word: Array
    """The leaf's bits."""
    rival_metric: Array
    rival_word: Array
    """What the path may fork into."""


class Doubts(NamedTuple):
    """For each path that came into a leaf, the bits that it might flip."""

    sizes: Array
    """(paths, LARGEST_LEAF): the sizes of the LLRs, infinite once they have been taken."""
    bit: Array
    cost: Array
    """(2, paths): the least reliable bit as a mask, and its size; then those of the latest."""
    hard: Array
    """The signs of the LLRs."""


@kernel
def search(llr: Array, steps: Array, syndromes: Array, size: int) -> tuple[Array, Array]:
    """The likeliest word (words, n) of each list that passes the CRC, and whether there is one."""
    words, n = llr.shape
    top = steps[0, 1]
    found, passed = np.empty((words, n), np.uint8), np.zeros(words, np.bool_)
    width = _start(top + 1)
    down, signs = np.zeros((size, width), np.float32), np.zeros((2, size, width), np.float32)
    origins = np.zeros((2, top + 1, size), np.uint32)
    paths = Paths(
        np.zeros(size, np.float32),
        np.zeros(size, np.uint32),
        np.zeros(size, np.int64),
        np.zeros(size, np.float32),
        np.zeros(size, np.int64),
    )
    doubts = Doubts(
        np.zeros((size, LARGEST_LEAF), np.float32),
        np.zeros((2, size), np.int64),
        np.zeros((2, size), np.float32),
        np.zeros(size, np.int64),
    )
    root = _start(top)
    for word in range(words):
        for bit in range(0, n, WIDTH):
            store(down, (0, root + bit), load(llr, (word, bit)))
        count = _walk(steps, down, signs, origins, paths, doubts)
        best = _least(paths.metric, count)
        for _ in range(count):
            path = _least(paths.metric, count)
            if _passes(signs[0, path, root:], syndromes):
                best, passed[word] = path, True
                break
            paths.metric[path] = _NEVER
        chosen = signs[0, best, root:]
        for bit in range(n):
            found[word, bit] = chosen[bit] < 0
    return found, passed


@inline
def _start(stage: int) -> int:
    """Where a stage lies in a path's row. Small nodes have room for a vector to run over."""
    return 2 * WIDTH * min(stage, 5) + (1 << max(stage, 5)) - 2 * WIDTH


@inline
def _walk(
    steps: Array, down: Array, signs: Array, origins: Array, paths: Paths, doubts: Doubts
) -> int:
    """Decode one word, and return the number of paths. A word's `signs` are ±1."""
    count, paths.metric[0] = 1, 0
    for step in range(len(steps)):
        action, stage = steps[step, 0], steps[step, 1]
        side, size = np.uint64(steps[step, 2] >> stage & 1), 1 << stage
        half, own, below = size // 2, _start(stage), _start(max(stage - 1, 0))
        if action == TO_LEFT:
            for path in range(count):
                for bit in range(0, half, WIDTH):
                    x, y = load(down, (path, own + bit)), load(down, (path, own + half + bit))
                    least = lesser(absolute(x), absolute(y))
                    store(down, (path, below + bit), flipped(least, sign_product(x, y)))
        elif action == TO_RIGHT:
            for path in range(count):
                first = origins[0, stage - 1, path]
                for bit in range(0, half, WIDTH):
                    x, y = load(down, (first, own + bit)), load(down, (first, own + half + bit))
                    left = load(signs, (0, path, below + bit))
                    store(down, (path, below + bit), y + flipped(x, left))
        elif action == JOIN:
            for path in range(count):
                middle = origins[1, stage - 1, path]
                origins[side, stage, path] = origins[0, stage - 1, middle]
                for bit in range(0, half, WIDTH):
                    left = load(signs, (0, middle, below + bit))
                    right = load(signs, (1, path, below + bit))
                    store(signs, (side, path, own + bit), flipped(left, right))
                    store(signs, (side, path, own + half + bit), right)
        else:
            if action in (FROZEN, REPETITION):
                count = _constant_leaf(action, down, own, size, paths, count)
            else:
                count = _free_leaf(action, down, own, size, paths, doubts, count)
            for path in range(count):
                origins[side, stage, path] = paths.source[path]
                for bit in range(0, size, WIDTH):
                    ones = from_bits(paths.word[path] >> (bit % LARGEST_LEAF))
                    store(signs, (side, path, own + bit), where(ones, -1.0, 1.0))
    return count


@inline
def _constant_leaf(action: int, down: Array, own: int, size: int, paths: Paths, count: int) -> int:
    """Its word is all zeros, or for a repetition code perhaps all ones."""
    inside = from_bits((1 << min(size, WIDTH)) - 1)
    for path in range(count):
        for_zeros, for_ones = splat(0.0), splat(0.0)
        for bit in range(0, size, WIDTH):
            values = where(inside, load(down, (path, own + bit)), 0.0)
            for_zeros += maximum(values, 0.0)
            for_ones += maximum(0 - values, 0.0)
        cost, word = lane_sum(for_ones), 0
        if action == REPETITION:
            other = lane_sum(for_zeros)
            word = -1 if other < cost else 0
            paths.rival_metric[path] = paths.metric[path] + max(cost, other)
            paths.rival_word[path], cost = ~word, min(cost, other)
        paths.metric[path] += cost
        paths.source[path], paths.word[path] = path, word
    return _fork(paths, count)[0] if action == REPETITION else count


@inline
def _free_leaf(
    action: int, down: Array, own: int, size: int, paths: Paths, doubts: Doubts, count: int
) -> int:
    """Any word will do, or any of even weight. The least reliable bit then mends the parity."""
    entered, lanes = count, (1 << min(size, WIDTH)) - 1
    for path in range(count):
        hard = 0
        for bit in range(0, size, WIDTH):
            values = load(down, (path, own + bit))
            hard |= (to_bits(values < 0) & lanes) << bit
            store(doubts.sizes, (path, bit), where(from_bits(lanes), absolute(values), _NEVER))
        paths.source[path], paths.word[path], doubts.hard[path] = path, hard, hard
        doubts.bit[0, path], doubts.cost[0, path] = 0, 0
        if action == PARITY:
            _take_weakest(doubts, path, size, 0)
            if count_ones(hard) & 1:
                paths.word[path] ^= doubts.bit[0, path]
                paths.metric[path] += doubts.cost[0, path]
    for _ in range(min(len(paths.metric) - 1, size if action == FREE else size - 1)):
        for path in range(entered):
            _take_weakest(doubts, path, size, 1)
        for path in range(count):
            source, word = paths.source[path], paths.word[path]
            mender, mending = doubts.bit[0, source], doubts.cost[0, source]
            undone = (word ^ doubts.hard[source]) & mender
            cost = doubts.cost[1, source] + (-mending if undone else mending)
            paths.rival_metric[path] = paths.metric[path] + cost
            paths.rival_word[path] = word ^ doubts.bit[1, source] ^ mender
        count, changed = _fork(paths, count)
        if not changed:  # the bits that are left cost even more
            break
    return count


@inline
def _take_weakest(doubts: Doubts, path: int, size: int, row: int) -> None:
    cost, place = _NEVER, 0
    for bit in range(0, size, WIDTH):
        sizes = load(doubts.sizes, (path, bit))
        least = lane_min(sizes)
        if least < cost:
            cost, place = least, bit + first_one(to_bits(sizes == least))
    doubts.sizes[path, np.uint64(place)] = _NEVER
    doubts.bit[row, path], doubts.cost[row, path] = 1 << place, cost


@inline
def _fork(paths: Paths, count: int) -> tuple[int, bool]:
    """Keep the best of the paths and their rivals. Returns their number, and if any is new."""
    entered, changed = count, False
    for _ in range(entered):
        parent, place = _least(paths.rival_metric, entered), np.uint64(count)
        metric = paths.rival_metric[parent]
        if count < len(paths.metric):
            count += 1
        else:
            place = _largest(paths.metric)
            if not metric < paths.metric[place]:
                break
        paths.metric[place], paths.word[place] = metric, paths.rival_word[parent]
        paths.source[place], changed = paths.source[parent], True
        paths.rival_metric[parent] = paths.rival_metric[place] = _NEVER
    return count, changed


@inline
def _least(values: Array, count: int) -> np.uint64:
    best, least = 0, values[0]
    for place in range(count):
        if values[place] < least:
            best, least = place, values[place]
    return np.uint64(best)


@inline
def _largest(values: Array) -> np.uint64:
    best, largest = 0, values[0]
    for place in range(len(values)):
        if values[place] > largest:
            best, largest = place, values[place]
    return np.uint64(best)


@inline
def _passes(signs: Array, syndromes: Array) -> bool:
    syndrome = np.uint32(0)
    for bit in range(len(syndromes)):
        syndrome = np.uint32(syndrome ^ syndromes[bit] * np.uint32(signs[bit] < 0))
    return bool(syndrome == 0)
