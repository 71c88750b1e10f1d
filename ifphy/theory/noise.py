"""Effective noise: the one idea behind every linear receiver.

Block i has the Gram matrix M_i = (I + SNR·H_iᵀH_i)⁻¹. Estimating the combination a·x leaves noise
of variance a M_i aᵀ relative to the signal power (Venturelli 2017, eqs. 32-33). Everything here
works with generators G_i, G_i G_iᵀ = M_i, which keep twice the digits that M_i would.

Shapes: h (frames, blocks, rx, streams), generators (frames, blocks, streams, streams),
a (frames, streams, streams), noise (frames, blocks, streams).
"""

import math
from collections.abc import Callable

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import helper, inline, kernel
from ifphy.lattice.triangular import multiply, triangularize
from ifphy.theory.factors import generators_of

_NOISES_AT_ONCE = 2**20
_MANY_BLOCKS = 48


def generators(h: Array, snr: Array | float, *, zero_forcing: bool = False) -> Array:
    """Return the G_i. Zero forcing has M_i = (SNR·H_iᵀH_i)⁻¹ (Zhan 2014, eq. 26).

    `snr` is a power ratio: one number, or one per frame.
    """
    return generators_of(h, _per_frame(snr, len(h)), zero_forcing)


def equalizers(h: Array, snr: Array | float, g: Array, a: Array) -> Array:
    """Return B_i = SNR·A M_i H_iᵀ, with which B_i y estimates A x (Venturelli 2017, eq. 31)."""
    return _equalizers(dense(h, np.float64), _per_frame(snr, len(h)), g, dense(a, np.float64))


def row_noise(g: Array, rows: Array) -> Array:
    """Return the noise (frames, blocks, count) of any integer rows (frames, count, streams)."""
    return _row_noise(g, dense(rows, np.float64))


def rated_rows(g: Array, rows: Array, rate: Callable[[Array, Array], Array]) -> Array:
    """Return `rate(rows, noise)`, (frames, count), taking a few of the rows at a time.

    Every block brings its own candidates, so all their noises together would grow with blocks².
    """
    step = max(_NOISES_AT_ONCE // max(len(g) * g.shape[1], 1), 1)
    parts = (rows[:, start : start + step] for start in range(0, rows.shape[1], step))
    return np.concatenate([rate(part, row_noise(g, part)) for part in parts], axis=1)


def noise_factors(g: Array, a: Array) -> Array:
    """Return lower-triangular L_i with L_i L_iᵀ = A M_i Aᵀ (Ordentlich 2013, eq. 16)."""
    return _noise_factors(g, dense(a, np.float64))


def successive_noise(factors: Array) -> Array:
    """Return each row's noise after predicting it from the rows before, from `noise_factors`."""
    return np.diagonal(factors, axis1=-2, axis2=-1) ** 2


def feedback(factors: Array) -> Array:
    """Return the monic lower-triangular R that whitens the noise (Ordentlich 2013, appendix A)."""
    return _feedback(dense(factors, np.float64))


def mean_generator(g: Array) -> Array:
    """Return a wide generator (frames, streams, blocks · streams) of the mean of the M_i."""
    frames, blocks, size, width = g.shape
    return (g.swapaxes(1, 2) / math.sqrt(blocks)).reshape(frames, size, blocks * width)


def block_mean(noise: Array, geometric: bool) -> Array:
    """Average over the blocks (Venturelli 2017, eqs. 34 and 41)."""
    terms, blocks = np.log(noise) if geometric else noise, noise.shape[1]
    # NumPy is slow along a short axis.
    total = sum(terms.swapaxes(0, 1)) if blocks < _MANY_BLOCKS else terms.sum(axis=1)
    return np.exp(total / blocks) if geometric else np.asarray(total) / blocks


def _per_frame(snr: Array | float, frames: int) -> Array:
    return np.full(frames, snr, np.float64)


@helper
def absorb_rows(h: Array, gain: float, diagonal: float, upper: Array, row: Array) -> None:
    """Set `upper` to the R of the QR factorisation of [diagonal · I; gain · h], by rotations."""
    size = len(upper)
    for i in range(size):
        for j in range(size):
            upper[i, j] = diagonal if i == j else 0.0
    for antenna in range(len(h)):
        for j in range(size):
            row[j] = gain * h[antenna, j]
        for k in range(size):
            length = math.sqrt(upper[k, k] ** 2 + row[k] ** 2)
            cos, sin = upper[k, k] / length, row[k] / length
            for j in range(k, size):
                upper[k, j], row[j] = (
                    cos * upper[k, j] + sin * row[j],
                    cos * row[j] - sin * upper[k, j],
                )


@kernel
def _equalizers(h: Array, snr: Array, g: Array, a: Array) -> Array:
    """B (frames, blocks, rows, rx) for `a` (frames, rows, streams)."""
    frames, blocks, rx, size = h.shape
    out = np.empty((frames, blocks, a.shape[1], rx))
    left, right = np.empty((a.shape[1], size)), np.empty((rx, size))
    for frame in range(frames):
        for block in range(blocks):
            multiply(a[frame], g[frame, block], left)
            multiply(h[frame, block], g[frame, block], right)
            for row in range(len(left)):
                for antenna in range(rx):
                    total = 0.0
                    for k in range(size):
                        total += left[row, k] * right[antenna, k]
                    out[frame, block, row, antenna] = snr[frame] * total
    return out


@inline
def row_energy(g: Array, frame: int, block: int, rows: Array, row: int) -> float:
    """|row · G|² in one block of a frame, for one of its `rows` (count, streams)."""
    energy = 1e-300
    for column in range(g.shape[3]):
        coordinate = 0.0
        for k in range(g.shape[2]):
            coordinate += rows[row, k] * g[frame, block, k, column]
        energy += coordinate**2
    return energy


@kernel
def _row_noise(g: Array, rows: Array) -> Array:
    """|row · G|² as (frames, blocks, count), for `rows` (frames, count, streams)."""
    out = np.empty((len(g), g.shape[1], rows.shape[1]))
    for frame in range(len(g)):
        own = rows[frame]
        for block in range(g.shape[1]):
            for row in range(len(own)):
                out[frame, block, row] = row_energy(g, frame, block, own, row)
    return out


@kernel
def _noise_factors(g: Array, a: Array) -> Array:
    """Lower-triangular factors (frames, blocks, streams, streams) of A·G."""
    frames, blocks, size, width = g.shape
    out, scratch = np.empty((frames, blocks, size, size)), np.empty((size, width))
    for frame in range(frames):
        for block in range(blocks):
            multiply(a[frame], g[frame, block], scratch)
            triangularize(scratch, out[frame, block])
    return out


@kernel
def _feedback(factors: Array) -> Array:
    """The unit lower-triangular filters (frames, blocks, streams, streams) that whiten the rows."""
    frames, blocks, size, _ = factors.shape
    out = np.zeros((frames, blocks, size, size))
    for frame in range(frames):
        for block in range(blocks):
            for row in range(size):
                out[frame, block, row, row] = 1
                for k in range(row):
                    weight = factors[frame, block, row, k] / factors[frame, block, k, k]
                    for column in range(k + 1):
                        out[frame, block, row, column] -= weight * out[frame, block, k, column]
    return out
