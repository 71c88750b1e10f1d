"""The largest equal rate of codewords that are decoded jointly, however many they are.

It is the least information per word of any set of words, given the others (Zhan 2014, eq. 2).
Sixteen words have 65,535 such sets. But the rates at the corners of the capacity region span a
face whose point nearest to the origin has that rate as its least entry, and Wolfe's algorithm
finds this point from a few corners.
"""

import itertools
import math

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import helper, kernel
from ifphy.theory.downlink.balancing import solve_in_place
from ifphy.theory.noise import absorb_rows

_TOLERANCE = 1e-9  # bits
_MOST_CORNERS = 1000


def equal_rate(h: Array, word_streams: Array, surplus: Array | float = 0.0) -> Array:
    """Return bits per real dimension, for `h` (frames, blocks, rx, streams) at unit noise.

    `word_streams` (words, streams per word) names the columns of each codeword.
    """
    extra = np.zeros(len(word_streams)) + surplus  # which each word carries on top
    if len({len(own) for own in word_streams}) == 1:
        return _equal_rate(dense(h, np.float64), dense(word_streams, np.int64), extra)
    # Words of unequal width are the users of a slot, who are few enough to try every set.
    least, of_streams = np.full(len(h), np.inf), np.repeat(extra, [len(x) for x in word_streams])
    h = h[..., np.concatenate(word_streams)]
    for chosen in list(itertools.product([False, True], repeat=len(word_streams)))[1:]:
        own = np.repeat(chosen, [len(x) for x in word_streams])
        nats = np.linalg.slogdet(np.eye(own.sum()) + h[..., own].mT @ h[..., own])[1].mean(axis=1)
        least = np.minimum(least, nats / math.log(4) / own.sum() - of_streams[own].mean())
    return least


@kernel
def _equal_rate(h: Array, word_streams: Array, surplus: Array) -> Array:
    """See `equal_rate`. `point` is the mean of `corners[:count]` under `weights`."""
    frames, _, rx, streams = h.shape
    words = len(word_streams)
    out, order = np.empty(frames), np.arange(words)
    corners, weights, point = np.empty((words + 2, words)), np.empty(words + 2), np.empty(words)
    space = (np.empty((rx, streams)), np.empty((streams, streams)), np.empty(streams))
    for frame in range(frames):
        point[:], count, best = 0.0, 0, math.inf
        for word in range(words):
            order[word] = word
        for _ in range(_MOST_CORNERS):
            _sort(order, point)
            _set_corner(h[frame], word_streams, order, space, corners[count])
            total, gain = 0.0, 0.0
            for rank in range(words):
                word = order[rank]
                corners[count, word] -= surplus[word]
                total += corners[count, word]
                best = min(best, total / (rank + 1))
                gain += point[word] * (point[word] - corners[count, word])
            # Each set bounds the rate from above, and each point of the face from below.
            if count and (best - point[order[0]] < _TOLERANCE or gain < 1e-14 or count > words):
                break
            weights[count] = 0.0 if count else 1.0
            count = _approach_origin(corners, weights, count + 1)
            point[:] = 0.0
            for corner in range(count):
                for word in range(words):
                    point[word] += weights[corner] * corners[corner, word]
        out[frame] = best
    return out


@helper
def _sort(order: Array, keys: Array) -> None:
    """By insertion, since it is nearly sorted already."""
    for end in range(1, len(order)):
        place = end
        while place and keys[order[place]] < keys[order[place - 1]]:
            order[place], order[place - 1] = order[place - 1], order[place]
            place -= 1


@helper
def _set_corner(
    h: Array, word_streams: Array, order: Array, space: tuple[Array, Array, Array], rates: Array
) -> None:
    """Each word's rate when those before it in `order` are noise, and the others are known."""
    columns, upper, row = space
    (blocks, rx, streams), width = h.shape, word_streams.shape[1]
    rates[:] = 0.0
    for block in range(blocks):
        for j in range(streams):
            for antenna in range(rx):
                columns[antenna, j] = h[block, antenna, word_streams[order[j // width], j % width]]
        absorb_rows(columns, 1.0, 1.0, upper, row)
        for j in range(streams):
            rates[order[j // width]] += math.log2(upper[j, j]) / (width * blocks)


@helper
def _approach_origin(corners: Array, weights: Array, count: int) -> int:
    """Move `weights` to the corners' nearest mean, drop those it spares, and count the rest."""
    while True:
        wanted = _nearest_affine(corners, count)
        step, leaving = 1.0, -1
        for corner in range(count):
            if wanted[corner] < 0:
                reach = weights[corner] / (weights[corner] - wanted[corner])
                if reach < step:
                    step, leaving = reach, corner
        for corner in range(count):
            weights[corner] += step * (wanted[corner] - weights[corner])
        if leaving < 0:
            return count
        count -= 1
        weights[leaving] = weights[count]
        for word in range(corners.shape[1]):
            corners[leaving, word] = corners[count, word]


@helper
def _nearest_affine(corners: Array, count: int) -> Array:
    """The weights, of sum 1 and any sign, that bring the corners' mean nearest to the origin."""
    system, solution = np.empty((count, count)), np.ones(count)
    for i in range(count):
        for j in range(count):
            system[i, j] = 1.0 + 1e-12 if i == j else 1.0
            for word in range(corners.shape[1]):
                system[i, j] += corners[i, word] * corners[j, word]
    solve_in_place(system, solution.reshape(count, 1), count)
    total = 0.0
    for i in range(count):
        total += solution[i]
    for i in range(count):
        solution[i] /= total
    return solution
