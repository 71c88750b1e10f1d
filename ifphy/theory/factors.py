"""The generators G of `noise` for many small channels at once, one channel in each lane.

Kernels take the matrices flat, as (count, rows · columns), and hold a vector for each entry.
"""

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import inline, kernel
from ifphy._core.simd import (
    WIDTH,
    absolute,
    like,
    load_like,
    maximum,
    model_of,
    sqrt,
    store,
)

_ZF_REGULARIZATION = 1e-9  # relative to |H|; turns a singular channel into very large noise


def generators_of(h: Array, snr: Array, zero_forcing: bool) -> Array:
    """From `h` (frames, blocks, rx, streams) to G (frames, blocks, streams, streams)."""
    *batch, rx, size = h.shape
    flat = dense(h, np.float64).reshape(batch[0] * batch[1], rx * size)
    g = np.empty((len(flat), size * size))
    _generators(flat, snr, zero_forcing, _room(rx, size), g)
    return g.reshape(*batch, size, size)


def stream_filters(h: Array, snr: Array, zero_forcing: bool) -> tuple[Array, Array]:
    """Return 1 / noise (frames, blocks, streams) for A = I, and the equalisers times that."""
    *batch, rx, size = h.shape
    flat = dense(h, np.float64).reshape(batch[0] * batch[1], rx * size)
    sharpness, filters = np.empty((len(flat), size)), np.empty(flat.shape, np.float32)
    _stream_filters(flat, snr, zero_forcing, _room(rx, size), sharpness, filters)
    return sharpness.reshape(*batch, size), filters.reshape(*batch, size, rx)


def _room(rx: int, size: int) -> tuple[Array, ...]:
    """Lanes for the SNR, H, the triangle R, its inverse G, one row, and a result like H."""
    entries = (1, rx * size, size * size, size * size, size, rx * size)
    return tuple(np.zeros((count, WIDTH)) for count in entries)


@inline
def _factor(h: Array, snr: Array, first: int, zero_forcing: bool, room: tuple[Array, ...]) -> None:
    """Load the channels from `first` on. G is the inverse of R in [I; √SNR · H] = QR."""
    power, lanes, upper, g, row, _ = room
    size, model = len(row), model_of(row, (0,))
    for lane in range(min(WIDTH, len(h) - first)):
        power[0, lane] = snr[np.uint64(first + lane) // np.uint64(len(h) // len(snr))]
        for entry in range(len(lanes)):
            lanes[entry, lane] = h[np.uint64(first + lane), entry]
    gain, diagonal = sqrt(load_like(power, 0, model)), like(model, 1e-15 if zero_forcing else 1)
    for entry in range(len(lanes) if zero_forcing else 0):
        least = _ZF_REGULARIZATION * gain * absolute(load_like(lanes, entry, model))
        diagonal = maximum(diagonal, least)
    for i in range(size):
        for j in range(i, size):
            store(upper, i * size + j, diagonal if i == j else like(model, 0))
    for start in range(0, len(lanes), size):
        for j in range(size):
            store(row, j, gain * load_like(lanes, start + j, model))
        for k in range(size):  # a rotation absorbs each entry of the row
            old, new = load_like(upper, k * size + k, model), load_like(row, k, model)
            length = sqrt(old * old + new * new)
            cos, sin = old / length, new / length
            for j in range(k, size):
                old, new = load_like(upper, k * size + j, model), load_like(row, j, model)
                store(upper, k * size + j, cos * old + sin * new)
                store(row, j, cos * new - sin * old)
    for i in range(size - 1, -1, -1):
        for j in range(i, size):
            total = like(model, i == j)
            for k in range(i + 1, j + 1):
                total -= load_like(upper, i * size + k, model) * load_like(g, k * size + j, model)
            store(g, i * size + j, total / load_like(upper, i * size + i, model))


@inline
def _unload(lanes: Array, first: int, out: Array) -> None:
    for lane in range(min(WIDTH, len(out) - first)):
        for entry in range(len(lanes)):
            out[np.uint64(first + lane), entry] = lanes[entry, lane]


@kernel
def _generators(
    h: Array, snr: Array, zero_forcing: bool, room: tuple[Array, ...], g: Array
) -> None:
    """Fill `g` (count, streams²). `snr` has an entry for each frame."""
    for first in range(0, len(h), WIDTH):
        _factor(h, snr, first, zero_forcing, room)
        _unload(room[3], first, g)


@kernel
def _stream_filters(
    h: Array,
    snr: Array,
    zero_forcing: bool,
    room: tuple[Array, ...],
    sharpness: Array,
    filters: Array,
) -> None:
    """Fill `sharpness` (count, streams), and `filters` (count, streams · rx) from SNR·G·(H·G)ᵀ."""
    power, lanes, product, g, inverse_noise, result = room
    size, model = len(inverse_noise), model_of(g, (0,))
    rx = len(lanes) // size
    for first in range(0, len(h), WIDTH):
        _factor(h, snr, first, zero_forcing, room)
        for i in range(size):
            energy = like(model, 1e-300)
            for j in range(i, size):
                energy += load_like(g, i * size + j, model) * load_like(g, i * size + j, model)
            store(inverse_noise, i, 1 / energy)
        for antenna in range(rx):
            for j in range(size):
                total = like(model, 0)
                for k in range(j + 1):
                    entry = load_like(lanes, antenna * size + k, model)
                    total += entry * load_like(g, k * size + j, model)
                store(product, j, total)
            for i in range(size):
                total = like(model, 0)
                for j in range(i, size):
                    total += load_like(g, i * size + j, model) * load_like(product, j, model)
                total *= load_like(power, 0, model)
                store(result, i * rx + antenna, total * load_like(inverse_noise, i, model))
        _unload(inverse_noise, first, sharpness)
        _unload(result, first, filters)
