"""Likelihoods on the mod-p channel r = v + noise mod p (Venturelli 2017, eqs. 85-88)."""

import math

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import inline, kernel
from ifphy._core.simd import (
    WIDTH,
    Lanes,
    absolute,
    cos_turns,
    exp,
    lane_array,
    load,
    load_first,
    log,
    maximum,
    rint,
    splat,
    store,
    store_first,
    to_bits,
    where,
)

LEAST_VARIANCE = 1e-12
LARGEST_VARIANCE = 1e30
_HOPELESS = 1e4  # an LLR
_SHARP = 34.0  # p/σ² from which a value's second term is lost in rounding, but for the farthest
_WIDE = 5.0  # p²/σ² below which two Fourier terms beat five Gaussian ones; both err under 1e-6


def empty_llrs(shape: tuple[int, ...], p: int) -> tuple[Array, Array]:
    """Return room for LLRs of symbols (..., n): as kernels fill it, and as decoders take it."""
    out = np.empty((math.prod(shape[:-1]), shape[-1], 1 if p == 2 else p), np.float32)
    return out, out.reshape(shape if p == 2 else (*shape, p))


def unshifted_llrs(values: Array, variances: Array, p: int, nearest: bool) -> Array:
    """`wrapped_llrs` of values (..., n) of any size, with variances (..., blocks) and no shift."""
    reduced, bounded = (
        np.array(x, np.float32, order="C").reshape(-1, x.shape[-1])
        for x in (values - p * np.rint(values / p), variances.clip(max=LARGEST_VARIANCE))
    )
    return wrapped_llrs(reduced, np.zeros_like(reduced), bounded, 1, p, nearest)


def wrapped_llrs(
    estimate: Array, shift: Array, variance: Array, step: int, p: int, nearest: bool
) -> Array:
    """LLRs of v, where estimate = shift + step · v + noise mod step · p.

    All arrays are float32: `estimate` and `shift` (rows, n), `variance` (rows, segments) with one
    value for each equal part of a row.
    """
    out, llrs = empty_llrs(estimate.shape, p)
    if p == 2 and not nearest:
        _wrapped_bits(estimate, shift, variance, step, out)
    else:
        _wrapped(estimate, shift, variance, step, p, nearest, lane_array(p), out)
    return llrs


@inline
def segments(variance: Array, n: int) -> tuple[int, int]:
    """How to walk a row: as one run if every symbol has its own variance, else block by block."""
    return (1, n) if variance.shape[1] == n else (variance.shape[1], n // variance.shape[1])


@inline
def load_variance(variance: Array, n: int, row: int, segment: int, t: int, count: int) -> Lanes:
    if variance.shape[1] == n:
        return maximum(load_first(variance, (row, t), count), LEAST_VARIANCE)
    return splat(max(variance[row, segment], LEAST_VARIANCE))


@inline
def store_llrs(scores: Array, out: Array, row: int, t: int, count: int) -> None:
    """Write log-likelihoods (p, lanes) as LLRs against the value 0."""
    if out.shape[2] == 1:
        store_first(out, (row, t), count, load(scores, 0) - load(scores, 1))
        return
    # Were 0 hopelessly unlikely, subtracting its score would round all the others to one value.
    best = load(scores, 0)
    for value in range(1, out.shape[2]):
        best = maximum(best, load(scores, value))
    for value in range(out.shape[2]):
        store(scores, value, maximum(load(scores, value) - best, -_HOPELESS))
    for lane in range(min(count, WIDTH)):
        for value in range(out.shape[2]):
            out[row, t + lane, value] = scores[0, lane] - scores[value, lane]


@inline
def _density(distance: Lanes, sharpness: Lanes, near: Lanes, far: Lanes) -> tuple[Lanes, Lanes]:
    """The wrapped Gaussian of period 1 and variance 1/sharpness, as exp(first) · second.

    `near` and `far` are the terms of the two neighbouring periods, relative to the largest.
    """
    exponent = -0.5 * sharpness * distance * distance
    factor = 1 + near + far + near * far * (near * near + far * far)
    wide = sharpness < _WIDE
    if to_bits(wide):
        ripple = 2 * exp(maximum(-2 * math.pi**2 / sharpness, -40)) * cos_turns(distance)
        return where(wide, 0, exponent), where(wide, 1 + ripple, factor)
    return exponent, factor


@inline
def _log_density(turns: Lanes, sharpness: Lanes, nearest: bool) -> Lanes:
    distance = absolute(turns - rint(turns))
    if nearest:
        return -0.5 * sharpness * distance * distance
    near = exp(maximum((distance - 0.5) * sharpness, -20))
    exponent, factor = _density(
        distance, sharpness, near, exp(maximum((-0.5 - distance) * sharpness, -20))
    )
    return exponent + log(factor)


@inline
def _sharp_log_densities(turns: Lanes, sharpness: Lanes, p: int, scores: Array) -> None:
    """`_log_density` of all values, where only the farthest has a second term that counts."""
    farthest = splat(0)
    for value in range(p):
        offset = turns - value / p
        store(scores, value, absolute(offset - rint(offset)))
        farthest = maximum(farthest, load(scores, value))
    second = log(1 + exp(maximum((farthest - 0.5) * sharpness, -20)))
    for value in range(p):
        distance = load(scores, value)
        exponent = -0.5 * sharpness * distance * distance
        store(scores, value, exponent + where(distance == farthest, second, 0))


@inline
def _turns(r: Lanes, period: int) -> Lanes:
    """r as a share of the period, from -½ to ½."""
    return (r - period * rint(r * (1 / period))) * (1 / period)


@kernel
def _wrapped_bits(estimate: Array, shift: Array, variance: Array, step: int, out: Array) -> None:
    """`_wrapped` for p = 2, where the two densities share their exponentials.

    One long chain of operations would leave the CPU waiting, so each row takes four short
    loops.
    """
    rows, n = estimate.shape
    parts, length = segments(variance, n)
    work = np.ones((4, n + WIDTH), np.float32)
    distances, sharp, firsts, seconds = work[0], work[1], work[2], work[3]
    for row in range(rows):
        for segment in range(parts):
            for t in range(segment * length, (segment + 1) * length, WIDTH):
                r = load_first(estimate, (row, t), n - t) - load_first(shift, (row, t), n - t)
                store(distances, t, absolute(_turns(r, 2 * step)))
                store(
                    sharp, t, (2 * step) ** 2 / load_variance(variance, n, row, segment, t, n - t)
                )
        for t in range(0, n, WIDTH):
            distance, sharpness = load(distances, t), load(sharp, t)
            store(firsts, t, exp(maximum((distance - 0.5) * sharpness, -20)))
            store(seconds, t, exp(maximum((0 - distance) * sharpness, -20)))
        for t in range(0, n, WIDTH):
            distance, sharpness = load(distances, t), load(sharp, t)
            first, second = load(firsts, t), load(seconds, t)
            both = first * second
            zero, zero_factor = _density(distance, sharpness, first, maximum(both * second, 2e-9))
            one, one_factor = _density(
                0.5 - distance, sharpness, second, maximum(both * first, 2e-9)
            )
            store(firsts, t, zero - one)
            store(seconds, t, zero_factor / one_factor)
        for t in range(0, n, WIDTH):
            store_first(out, (row, t), n - t, load(firsts, t) + log(load(seconds, t)))


@kernel
def _wrapped(
    estimate: Array,
    shift: Array,
    variance: Array,
    step: int,
    p: int,
    nearest: bool,
    scores: Array,
    out: Array,
) -> None:
    """`wrapped_llrs` from `estimate` (rows, n) into `out` (rows, n, 1 or p)."""
    rows, n = estimate.shape
    parts, length = segments(variance, n)
    for row in range(rows):
        for segment in range(parts):
            stop = (segment + 1) * length
            for t in range(segment * length, stop, WIDTH):
                count = stop - t
                r = load_first(estimate, (row, t), count) - load_first(shift, (row, t), count)
                turns = _turns(r, step * p)
                sharpness = (step * p) ** 2 / load_variance(variance, n, row, segment, t, count)
                if nearest or to_bits(sharpness < _SHARP * p):
                    for value in range(p):
                        store(scores, value, _log_density(turns - value / p, sharpness, nearest))
                else:
                    _sharp_log_densities(turns, sharpness, p, scores)
                store_llrs(scores, out, row, t, count)
