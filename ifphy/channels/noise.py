"""Gaussian numbers: few and precise for fading, many and fast for noise."""

import math

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.jit import kernel
from ifphy._core.simd import WIDTH, load_first, maximum, sqrt, store_first
from ifphy._core.simd_math import cos_turns, log

_ANGLE_BITS = 24  # the other 40 of each 64 random bits set the radius, which reaches 7.5σ
_CHUNK = 256


def gaussian(shape: tuple[int, ...], complex_valued: bool, rng: np.random.Generator) -> Array:
    """Return real or circular complex Gaussian entries of unit variance, in double precision."""
    if complex_valued:
        return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * math.sqrt(0.5)
    return rng.standard_normal(shape)


def white_noise(shape: tuple[int, ...], variance: float, rng: np.random.Generator) -> Array:
    """Return independent Gaussian float32 samples, by the Box-Muller method."""
    size = math.prod(shape)
    bits = rng.integers(2**64, size=(size + 1) // 2, dtype=np.uint64)
    out = np.empty((2, len(bits)), np.float32)
    _box_muller(bits, math.sqrt(checks.number("variance", variance, 0, 1e60)), out)
    return out.reshape(-1)[:size].reshape(shape)


@kernel
def _box_muller(bits: Array, sigma: float, out: Array) -> None:
    uniforms = np.empty((2, _CHUNK), np.float32)
    for start in range(0, len(bits), _CHUNK):
        chunk = bits[start : start + _CHUNK]
        for j in range(len(chunk)):
            uniforms[0, j] = np.float32(np.int64(chunk[j] >> np.uint64(_ANGLE_BITS)))
            uniforms[1, j] = np.float32(np.int32(chunk[j] & np.uint64(2**_ANGLE_BITS - 1)))
        for j in range(0, len(chunk), WIDTH):
            count = len(chunk) - j
            uniform = (load_first(uniforms, (0, j), count) + 0.5) * 2.0 ** (_ANGLE_BITS - 64)
            radius = sigma * sqrt(maximum(-2 * log(uniform), 0))
            turns = load_first(uniforms, (1, j), count) * 2.0**-_ANGLE_BITS
            store_first(out, (0, start + j), count, radius * cos_turns(turns))
            store_first(out, (1, start + j), count, radius * cos_turns(turns - 0.25))
