"""The scores of PAM points, and the LLRs of their labels, with a channel use in each lane.

A score is a log-probability up to a constant. An estimate of a symbol x comes as a `precision` ρ
and an `evidence` η = ρ · estimate, which give x the score x·(η - ρ·x/2), also where ρ = 0.
Kernels take and give (frames, streams, width, uses): the LLRs of a label's bits or, if the width is
that of the constellation, the scores themselves. A prior of no frames is none.
"""

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import inline, kernel
from ifphy._core.simd import (
    WIDTH,
    Lanes,
    at,
    exp,
    lane_array,
    load,
    load_first,
    log,
    maximum,
    splat,
    store,
    store_first,
)
from ifphy.phy.labels import Labels, Points, stream_numbers

LEAST_SCORE = -80.0  # below the best, so that sums of probabilities stay normal float32 numbers

Place = tuple[int, int, int, int]
"""A frame, a stream, the first channel use, and how many uses are left in its block."""


def demap(
    evidence: Array,
    precision: Array,
    labels: Labels,
    prior: Array | None,
    streams: Array | None = None,
) -> Array:
    """Return extrinsic LLRs, from `evidence` (frames, streams, uses).

    `precision` is (frames, blocks, streams). See `stream_numbers` for `streams`.
    """
    found = np.empty((*evidence.shape[:2], labels.width, evidence.shape[2]), np.float32)
    by_block, length = dense(precision.mT, np.float32), evidence.shape[2] // precision.shape[1]
    if 1 < length < 4 * WIDTH and length % WIDTH:  # short blocks would leave lanes empty
        by_block = _repeated(by_block.reshape(-1), length).reshape(evidence.shape)
    seen = (dense(evidence, np.float32), by_block)
    known = (as_prior(labels.to_points(prior)), labels.points(evidence.shape[1]))
    exact, numbers = labels.demapping == "exact", stream_numbers(evidence, streams)
    _demap(*seen, *known, numbers, exact, lane_array(labels.size), found)
    return labels.to_digits(found)


def soft_symbols(prior: Array, points: Points) -> tuple[Array, Array]:
    """Return the mean and the variance (frames, streams, uses) of symbols with this prior."""
    mean, variance = np.empty((2, *prior.shape[:2], prior.shape[3]), np.float32)
    _soft_symbols(as_prior(prior), points, lane_array(points.amplitudes.shape[1]), mean, variance)
    return mean, variance


def as_prior(prior: Array | None) -> Array:
    """Return it as kernels take it."""
    return np.empty((0, 0, 0, 0), np.float32) if prior is None else dense(prior, np.float32)


@inline
def runs_of(blocks: int, uses: int) -> tuple[int, int]:
    """How to walk the uses: block by block, or in one run if each is a block. And the length."""
    return (1, uses) if blocks == uses else (blocks, uses // blocks)


@inline
def of_uses(by_block: Array, uses: int, run: int, t: int) -> Lanes:
    """From a value for each block to those of the uses from t on, which lie in this `run`."""
    return load_first(by_block, t, uses - t) if len(by_block) == uses else splat(at(by_block, run))


@inline
def set_prior_scores(prior: Array, place: Place, log_priors: Array, scores: Array) -> None:
    """Fill `scores` (points, lanes) from the decoder's prior and the stream's own, if any."""
    frame, stream, t, left = place
    if not len(prior):
        for label in range(len(scores)):
            store(scores, label, splat(0))
    elif prior.shape[2] == len(scores):
        for label in range(len(scores)):
            store(scores, label, load_first(prior, (frame, stream, label, t), left))
    else:
        _set_scores_of_bits(prior, place, scores)
    for label in range(len(log_priors)):
        store(scores, label, load(scores, label) + at(log_priors, label))


@inline
def _set_scores_of_bits(prior: Array, place: Place, scores: Array) -> None:
    """The likeliest label gets the score 0."""
    frame, stream, t, left = place
    store(scores, 0, splat(0))
    bits = prior.shape[2]
    for position in range(bits):
        llr, weight = (
            load_first(prior, (frame, stream, bits - 1 - position, t), left),
            1 << position,
        )
        cost_of_zero, cost_of_one = maximum(0 - llr, 0), maximum(llr, 0)
        for label in range(weight):
            lower = load(scores, label)
            store(scores, label, lower - cost_of_zero)
            store(scores, weight + label, lower - cost_of_one)


@inline
def set_scores(
    prior_scores: Array, evidence: Lanes, precision: Lanes, points: Array, scores: Array
) -> None:
    """Add what an estimate says to `prior_scores`, which may be `scores` itself."""
    half = 0.5 * precision
    for label in range(len(points)):
        x = at(points, label)
        store(scores, label, load(prior_scores, label) + (evidence - half * x) * x)


@inline
def to_weights(scores: Array) -> Lanes:
    """Turn scores into probabilities up to a factor, in place, and return their sum."""
    best, total = load(scores, 0), splat(0)
    for label in range(1, len(scores)):
        best = maximum(best, load(scores, label))
    for label in range(len(scores)):
        weight = exp(maximum(load(scores, label) - best, LEAST_SCORE))
        store(scores, label, weight)
        total += weight
    return total


@inline
def moments(scores: Array, points: Array) -> tuple[Lanes, Lanes]:
    """Return the mean and the variance of the points. This uses `scores` up."""
    share, mean, variance = 1 / to_weights(scores), splat(0), splat(0)
    for label in range(len(points)):
        mean += load(scores, label) * at(points, label)
    mean *= share
    for label in range(len(points)):
        distance = mean - at(points, label)
        # The lower limit keeps the products of tiny weights from being slow subnormal numbers.
        variance += maximum(load(scores, label), 1e-20) * maximum(distance * distance, 1e-14)
    return mean, variance * share


@inline
def write_llrs(scores: Array, exact: bool, prior: Array, place: Place, llrs: Array) -> None:
    """Write each bit's LLR, or each score, less its prior. This uses `scores` up."""
    frame, stream, t, left = place
    if llrs.shape[2] == len(scores):
        for label in range(len(scores)):
            score = load(scores, label)
            if len(prior):
                score -= load_first(prior, (frame, stream, label, t), left)
            store_first(llrs, (frame, stream, label, t), left, score)
        return
    if exact:
        to_weights(scores)
    size = len(scores)
    for bit in range(llrs.shape[2]):
        # The labels' highest bit is read off, then summed out, which halves the table.
        size //= 2
        zero = one = splat(0 if exact else -np.inf)
        for label in range(size):
            lower, upper = load(scores, label), load(scores, size + label)
            if exact:
                zero, one, both = zero + lower, one + upper, lower + upper
            else:
                zero, one, both = maximum(zero, lower), maximum(one, upper), maximum(lower, upper)
            store(scores, label, both)
        llr = log(zero / one) if exact else zero - one
        if len(prior):
            llr -= load_first(prior, (frame, stream, bit, t), left)
        store_first(llrs, (frame, stream, bit, t), left, llr)


@kernel
def _repeated(values: Array, times: int) -> Array:
    """As np.repeat, which is ten times slower."""
    out = np.empty(len(values) * times + WIDTH, np.float32)
    for place in range(len(values)):
        for t in range(0, times, WIDTH):  # the next value overwrites what is too much
            store(out, place * times + t, splat(values[place]))
    return out[:-WIDTH]


@kernel
def _demap(
    evidence: Array,
    precision: Array,
    prior: Array,
    table: Points,
    numbers: Array,
    exact: bool,
    scores: Array,
    llrs: Array,
) -> None:
    """Fill `llrs`; see `demap`. `precision` has the blocks last, and `scores` is working space."""
    frames, streams, uses = evidence.shape
    runs, length = runs_of(precision.shape[2], uses)
    for frame in range(frames):
        for stream in range(streams):
            number = numbers[stream]
            points, log_priors = table.amplitudes[number], table.log_priors[number]
            sharpness = precision[frame, stream]
            for run in range(runs):
                stop = (run + 1) * length
                for t in range(run * length, stop, WIDTH):
                    place, own = (frame, stream, t, stop - t), of_uses(sharpness, uses, run, t)
                    set_prior_scores(prior, place, log_priors, scores)
                    seen = load_first(evidence, (frame, stream, t), stop - t)
                    set_scores(scores, seen, own, points, scores)
                    write_llrs(scores, exact, prior, place, llrs)


@kernel
def _soft_symbols(prior: Array, table: Points, scores: Array, mean: Array, variance: Array) -> None:
    """Fill `mean` and `variance` (frames, streams, uses). `scores` is working space."""
    frames, streams, uses = mean.shape
    for frame in range(frames):
        for stream in range(streams):
            points, log_priors = table.amplitudes[stream], table.log_priors[stream]
            for t in range(0, uses, WIDTH):
                set_prior_scores(prior, (frame, stream, t, uses - t), log_priors, scores)
                own_mean, own_variance = moments(scores, points)
                store_first(mean, (frame, stream, t), uses - t, own_mean)
                store_first(variance, (frame, stream, t), uses - t, own_variance)
