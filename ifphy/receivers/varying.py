"""An observation in which every channel use has its own H, as on a resource grid.

Its H lies in memory with the uses last, so that they fill the lanes of a vector, and what is done
once for a fading block is here done by a kernel.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import inline, kernel
from ifphy._core.simd import (
    WIDTH,
    lane_array,
    load,
    load_first,
    maximum,
    splat,
    sqrt,
    store,
    store_first,
    where,
)
from ifphy.receivers.observation import Observation, Separation

_ZF_REGULARIZATION = 1e-5  # relative to |H|, and just above its rounding
_DEPENDENT = 1e-12  # of a column's energy; less of it is rounding


@dataclass(frozen=True, eq=False)
class VaryingObservation(Observation):
    """Its noise has unit variance, and `h` is float32. A link makes it, so nothing is checked."""

    _sampled: ClassVar[bool] = True

    def __post_init__(self) -> None:
        pass

    @cached_property
    def snr(self) -> Array:
        return np.ones(len(self.y))

    def _separated(
        self, y: Array, frames: Array | slice, kept: Array | None, zero_forcing: bool = False
    ) -> Separation:
        lanes = _as_lanes(self.h)[frames]
        lanes = lanes if kept is None else lanes * kept[:, 0, :, :, None]
        count, rx, streams, uses = lanes.shape
        evidence, precision = np.empty((2, count, streams, uses), np.float32)
        factor, inverse = lane_array(2, streams, streams + 1)
        work = (lane_array(streams + 1, rx + streams), factor, inverse)
        _separate(dense(y, np.float32), lanes, zero_forcing, *work, evidence, precision)
        return Separation(precision.mT, lambda rows, own: evidence[rows][:, own])

    def _triangular(self) -> tuple[Array, Array, Array]:
        lanes = _as_lanes(self.h)
        frames, rx, streams, uses = lanes.shape
        upper = np.zeros((frames, streams, streams, uses), np.float32)
        z = np.empty((frames, streams, uses), np.float32)
        work = (lane_array(streams + 1, rx), lane_array(streams, streams + 1))
        _triangularize(dense(self.y, np.float32), lanes, *work, upper, z)
        return z, upper, np.einsum("frsu,frsu->fsu", upper, upper)


def _as_lanes(h: Array) -> Array:
    return dense(np.moveaxis(h, 1, 3), np.float32)


@inline
def _load(y: Array, h: Array, t: int, columns: Array) -> None:
    """Fill the top of `columns` (streams + 1, rows, lanes) with [H, y] from the use t on."""
    rx, streams, uses = h.shape
    for row in range(rx):
        for stream in range(streams):
            store(columns, (stream, row), load_first(h, (row, stream, t), uses - t))
        store(columns, (streams, row), load_first(y, (row, t), uses - t))


@inline
def _orthogonalize(columns: Array, rx: int, factor: Array) -> None:
    """Set `factor` to [R, Qᵀy], by modified Gram-Schmidt. Any rows after `rx` are triangular."""
    size = len(factor)
    for j in range(size):
        rows, energy, removed = min(rx + j + 1, columns.shape[1]), splat(0), splat(0)
        for row in range(rows):
            energy += load(columns, (j, row)) * load(columns, (j, row))
        for earlier in range(j):
            removed += load(factor, (earlier, j)) * load(factor, (earlier, j))
        length = sqrt(energy)
        inverse = where(energy > _DEPENDENT * removed + 1e-36, 1 / length, 0)
        store(factor, (j, j), length)
        for later in range(j + 1, size + 1):
            overlap = splat(0)
            for row in range(rows):
                overlap += load(columns, (j, row)) * load(columns, (later, row))
            overlap *= inverse
            store(factor, (j, later), overlap)
            overlap *= inverse
            for row in range(rows):
                rest = load(columns, (later, row)) - overlap * load(columns, (j, row))
                store(columns, (later, row), rest)


@kernel
def _triangularize(
    y: Array, h: Array, columns: Array, factor: Array, upper: Array, z: Array
) -> None:
    """From `h` (frames, rx, streams, uses) to `upper` (frames, streams, streams, uses) and `z`."""
    frames, rx, streams, uses = h.shape
    for frame in range(frames):
        for t in range(0, uses, WIDTH):
            _load(y[frame], h[frame], t, columns)
            _orthogonalize(columns, rx, factor)
            for i in range(streams):
                for j in range(i, streams):
                    store_first(upper, (frame, i, j, t), uses - t, load(factor, (i, j)))
                store_first(z, (frame, i, t), uses - t, load(factor, (i, streams)))


@kernel
def _separate(
    y: Array,
    h: Array,
    zero_forcing: bool,
    columns: Array,
    factor: Array,
    inverse: Array,
    evidence: Array,
    precision: Array,
) -> None:
    """Fill `evidence` and `precision` (frames, streams, uses), from the factor of [H; I]."""
    frames, rx, streams, uses = h.shape
    for frame in range(frames):
        for t in range(0, uses, WIDTH):
            _load(y[frame], h[frame], t, columns)
            diagonal = splat(1)
            if zero_forcing:
                energy = splat(1e-16)
                for stream in range(streams):
                    for row in range(rx):
                        energy += load(columns, (stream, row)) * load(columns, (stream, row))
                diagonal = _ZF_REGULARIZATION * sqrt(energy)
            for column in range(streams + 1):
                for row in range(streams):
                    store(columns, (column, rx + row), diagonal if row == column else splat(0))
            _orthogonalize(columns, rx, factor)
            for i in range(streams - 1, -1, -1):
                own = 1 / load(factor, (i, i))
                store(inverse, (i, i), own)
                error, estimate = own * own, own * load(factor, (i, streams))
                for column in range(i + 1, streams):
                    entry = splat(0)
                    for k in range(i + 1, column + 1):
                        entry -= load(factor, (i, k)) * load(inverse, (k, column))
                    entry *= own
                    store(inverse, (i, column), entry)
                    error += entry * entry
                    estimate += entry * load(factor, (column, streams))
                sharpness = 1 / error
                store_first(evidence, (frame, i, t), uses - t, estimate * sharpness)
                unbiased = sharpness if zero_forcing else maximum(sharpness - 1, 0)
                store_first(precision, (frame, i, t), uses - t, unbiased)
