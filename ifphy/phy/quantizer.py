"""Dithered scalar quantisers that clip, or that wrap and are unwrapped by integer forcing.

In units of the step, and with its dither taken off, a wrapping one gives v = y + z mod levels,
where z is uniform with variance 1/12. An integer combination a·v is then a·(y + z) mod levels. If
the antennas are correlated, some combinations are so small that they do not wrap, and an A of such
rows gives y + z back (Ordentlich and Erez 2017, section IV).
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import helper, kernel

ROUNDING = 1 / 12  # the variance of z


class Quantizer(NamedTuple):
    """Its arrays begin with an axis of blocks. Samples and dithers are (blocks, rx, uses)."""

    levels: int
    steps: Array
    """(blocks, rx)."""
    noise: Array
    """(blocks, rx), the variance that it adds; if it wraps, as long as it is unwrapped rightly."""
    gains: Array
    """(blocks,), the share of the signal that clipping leaves, or 0 where it wraps."""
    a: Array
    feedback: Array
    """(blocks, rx, rx): how much each earlier row's surprise foretells of a row."""

    def indices(self, y: Array, dither: Array) -> Array:
        """What each antenna sends: integers below `levels`, from its own samples alone."""
        out, known = np.empty(y.shape, np.uint16), (self.steps, self.gains, self.levels)
        _quantize(dense(y, np.float32), dense(dither, np.float32), *known, out)
        return out

    def restore(self, indices: Array, dither: Array) -> Array:
        """The samples plus noise, from the indices of all antennas."""
        determinants = np.rint(np.linalg.det(self.a))[:, None, None]
        inverse = np.rint(np.linalg.inv(self.a) * determinants) / determinants
        out, rows = np.empty(indices.shape, np.float32), (self.a, self.feedback, inverse)
        _restore(
            indices, dense(dither, np.float32), self.steps, self.gains, self.levels, *rows, out
        )
        return out

    def overloads(self, y: Array, restored: Array) -> int:
        """How many samples were clipped, or unwrapped wrongly."""
        return _overloads(dense(y, np.float32), restored, self.steps, self.gains)


def room_of(levels: int, loading: float) -> float:
    """The variance, over that of z, that reaches the range at `loading` standard deviations."""
    return (levels / 2 / loading) ** 2 / ROUNDING


def wrapping(levels: int, noise: Array, a: Array, feedback: Array | None = None) -> Quantizer:
    """That with this `noise` (blocks, rx), whose rows are unwrapped in parallel by default."""
    feedback = np.zeros_like(a) if feedback is None else feedback
    return Quantizer(levels, np.sqrt(noise / ROUNDING), noise, np.zeros(len(a)), a, feedback)


def clipping(levels: int, powers: Array, loading: float | None) -> Quantizer:
    """That for Gaussian samples of these `powers` (blocks, rx); by default with the least noise."""
    a = np.tile(np.eye(powers.shape[1]), (len(powers), 1, 1))
    if levels == 1:  # only the dither comes out
        return wrapping(levels, 1e12 * powers, a)
    loading = _best_loading(levels) if loading is None else loading
    steps, gain = 2 * loading / (levels - 1) * np.sqrt(powers), math.erf(loading / math.sqrt(2))
    noise = _clipping_noise(loading, levels) * powers
    return Quantizer(levels, steps, noise, np.full(len(a), gain), a, np.zeros_like(a))


def _clipping_noise(loading: float, levels: int) -> float:
    """With its dither, it is a limiter at the outer levels, plus z. Its gain is then undone."""
    lost, density = math.erfc(loading / math.sqrt(2)), math.exp(-(loading**2) / 2)
    clipped = (1 + loading**2) * lost - loading * density * math.sqrt(2 / math.pi)
    return (clipped - lost**2 + ROUNDING * (2 * loading / (levels - 1)) ** 2) / (1 - lost) ** 2


@cache
def _best_loading(levels: int) -> float:
    from scipy import optimize  # slow to import

    return float(optimize.fminbound(lambda x: math.log(_clipping_noise(x, levels)), 0.1, 7))


@kernel
def _quantize(y: Array, dither: Array, steps: Array, gains: Array, size: int, out: Array) -> None:
    (count, rx, uses), share = y.shape, 1 / size
    for block in range(count):
        for row in range(rx):
            scale = 1 / steps[block, row]
            if gains[block]:
                for t in range(uses):
                    level = np.floor(y[block, row, t] * scale + dither[block, row, t] + size / 2)
                    out[block, row, t] = np.int32(min(max(level, 0.0), size - 1.0))
            else:
                for t in range(uses):
                    level = np.rint(y[block, row, t] * scale + dither[block, row, t])
                    out[block, row, t] = np.int32(level - size * np.floor((level + 0.5) * share))


@kernel
def _restore(
    indices: Array,
    dither: Array,
    steps: Array,
    gains: Array,
    size: int,
    a: Array,
    feedback: Array,
    inverse: Array,
    out: Array,
) -> None:
    (count, rx, uses), share = indices.shape, 1 / size
    values, combined, surprises = np.empty((rx, uses)), np.empty((rx, uses)), np.zeros((rx, uses))
    total, foretold = np.empty(uses), np.empty(uses)
    for block in range(count):
        for row in range(rx):
            for t in range(uses):
                values[row, t] = np.float64(indices[block, row, t]) - dither[block, row, t]
        if gains[block]:
            for row in range(rx):
                step = steps[block, row] / gains[block]
                for t in range(uses):
                    out[block, row, t] = (values[row, t] - (size - 1) / 2) * step
            continue
        for row in range(rx):
            _combine(a[block, row], values, total)
            _combine(feedback[block, row], surprises, foretold)
            for t in range(uses):
                surprise = total[t] - foretold[t]
                surprises[row, t] = surprise - size * np.rint(surprise * share)
                combined[row, t] = surprises[row, t] + foretold[t]
        for row in range(rx):
            _combine(inverse[block, row], combined, total)
            for t in range(uses):
                out[block, row, t] = total[t] * steps[block, row]


@kernel
def _overloads(y: Array, restored: Array, steps: Array, gains: Array) -> int:
    found = 0
    for block in range(len(y)):
        gain = np.float32(gains[block] if gains[block] else 1)
        for row in range(y.shape[1]):
            half = np.float32(0.501 * steps[block, row])
            for t in range(y.shape[2]):
                sample = y[block, row, t]
                slack = half + np.float32(1e-6) * abs(sample)
                found += abs(restored[block, row, t] * gain - sample) > slack
    return found


@helper
def _combine(weights: Array, rows: Array, total: Array) -> None:
    """total (uses,) = weights (rx,) · rows (rx, uses), in float64, since A is ill-conditioned."""
    for t in range(len(total)):
        total[t] = 0.0
    for row in range(len(weights)):
        weight = weights[row]
        if weight:
            for t in range(len(total)):
                total[t] += weight * rows[row, t]
