"""Gaussian numbers: few and precise for fading, many and fast for noise."""

import math

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.jit import kernel
from ifphy._core.simd import WIDTH, cos_turns, load_first, log, maximum, sqrt, store_first

_ANGLE_BITS = 24  # the other 40 of each 64 random bits set the radius, which reaches 7.5σ
_STREAMS = 64


def gaussian(shape: tuple[int, ...], complex_valued: bool, rng: np.random.Generator) -> Array:
    """Return real or circular complex Gaussian entries of unit variance, in double precision."""
    if complex_valued:
        parts = rng.standard_normal((*shape, 2))
        parts *= math.sqrt(0.5)
        return parts.view(complex)[..., 0]
    return rng.standard_normal(shape)


def white_noise(shape: tuple[int, ...], variance: float, rng: np.random.Generator) -> Array:
    """Return independent Gaussian float32 samples, by the Box-Muller method."""
    return seeded_noise(noise_seeds((1,), rng), shape, variance)[0]


def noise_seeds(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Return those of so many pieces of noise, which can be made in any order or not at all."""
    return rng.integers(2**64, size=(*shape, 3, _STREAMS), dtype=np.uint64)


def seeded_noise(seeds: Array, shape: tuple[int, ...], variance: float) -> Array:
    """Return the `white_noise` (pieces, *shape) of `noise_seeds` (pieces, ...)."""
    out = np.empty((len(seeds), math.prod(shape)), np.float32)
    sigma = math.sqrt(checks.number("variance", variance, 0, 1e60))
    for state, piece in zip(seeds.copy(), out, strict=True):
        _box_muller(state, sigma, piece)
    return out.reshape(len(seeds), *shape)


@kernel
def _box_muller(seeds: Array, sigma: float, out: Array) -> None:
    """The random bits come from Doty-Humphrey's SFC64, as in NumPy, on many streams at once.

    Fills the flat `out` from `seeds` (3, streams).
    """
    a, b, c = seeds[0], seeds[1], seeds[2]
    radii, angles = np.empty(_STREAMS, np.float32), np.empty(_STREAMS, np.float32)
    for counter, start in enumerate(range(0, len(out), 2 * _STREAMS)):
        for j in range(len(a)):
            bits = a[j] + b[j] + np.uint64(counter)
            a[j], b[j] = b[j] ^ (b[j] >> np.uint64(11)), c[j] + (c[j] << np.uint64(3))
            c[j] = ((c[j] << np.uint64(24)) | (c[j] >> np.uint64(40))) + bits
            radii[j] = np.float32(np.int64(bits >> np.uint64(_ANGLE_BITS)))
            angles[j] = np.float32(np.int32(bits & np.uint64(2**_ANGLE_BITS - 1)))
        for j in range(0, _STREAMS, WIDTH):
            uniform = (load_first(radii, j, WIDTH) + 0.5) * 2.0 ** (_ANGLE_BITS - 64)
            radius = sigma * sqrt(maximum(-2 * log(uniform), 0))
            turns = load_first(angles, j, WIDTH) * 2.0**-_ANGLE_BITS
            t = start + 2 * j
            store_first(out, t, len(out) - t, radius * cos_turns(turns))
            store_first(out, t + WIDTH, len(out) - t - WIDTH, radius * cos_turns(turns - 0.25))
