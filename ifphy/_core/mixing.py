"""Small matrices times long signals: the one operation behind channel, precoder and equaliser."""

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.errors import InputError
from ifphy._core.jit import inline, kernel
from ifphy._core.simd import WIDTH, Lanes, at, load_first, modulo, splat, store_first


def mix(
    matrices: Array, signals: Array, *, offset: Array | None = None, add_to: Array | None = None
) -> Array:
    """Multiply each of a signal's equal blocks by that block's matrix.

    (frames, blocks, rows, columns) times (frames, columns, n) gives float32 (frames, rows, n).
    `offset` (frames, rows) is added to it. `add_to` is a float32 array that takes the sum in place.
    """
    shape = _product_shape(matrices, signals)
    if add_to is not None and add_to.shape != shape:
        raise InputError(f"cannot add a product of shape {shape} to {add_to.shape}")
    out = np.empty(shape, np.float32) if add_to is None else add_to
    signals = dense(signals, np.uint8 if signals.dtype == np.uint8 else np.float32)
    offsets = np.zeros(shape[:2], np.float32)
    if offset is not None:
        offsets[:] = offset
    _mix(dense(matrices, np.float32), signals, offsets, add_to is not None, 0, out)
    return out


def mix_mod(matrices: Array, symbols: Array, p: int) -> Array:
    """Multiply integer (frames, rows, columns) by symbols (frames, columns, n), mod p."""
    residues = dense((matrices % p)[:, None], np.float32)
    out = np.empty(_product_shape(residues, symbols), np.uint8)
    _mix(residues, dense(symbols, np.uint8), np.zeros(out.shape[:2], np.float32), False, p, out)
    return out


def add_to_row(signals: Array, row: int, factor: int, symbols: Array) -> None:
    """Add `factor` · `symbols` (frames, n) to a row of float32 `signals` (frames, rows, n)."""
    if np.shape(symbols) != signals.shape[::2]:
        raise InputError(f"cannot add shape {np.shape(symbols)} to a row of {signals.shape}")
    _add_to_row(signals, row, factor, dense(symbols, np.uint8))


@kernel
def _add_to_row(signals: Array, row: int, factor: int, symbols: Array) -> None:
    for frame in range(len(symbols)):
        for t in range(symbols.shape[1]):
            signals[frame, row, t] += np.float32(factor) * np.float32(symbols[frame, t])


def _product_shape(matrices: Array, signals: Array) -> tuple[int, int, int]:
    if matrices.ndim == 4 and signals.ndim == 3:
        frames, blocks, rows, columns = matrices.shape
        if signals.shape[:2] == (frames, columns) and blocks and signals.shape[2] % blocks == 0:
            return frames, rows, signals.shape[2]
    raise InputError(
        f"matrices of shape {matrices.shape} do not fit signals of shape {signals.shape}; give "
        "(frames, blocks, rows, columns) and (frames, columns, n) with n a multiple of blocks"
    )


@kernel
def _mix(
    matrices: Array, signals: Array, offsets: Array, accumulate: bool, p: int, out: Array
) -> None:
    """out (frames, rows, n) = matrices (frames, blocks, rows, columns) · signals + offsets.

    `signals` is (frames, columns, n) and `offsets` (frames, rows).
    """
    frames, blocks, rows, columns = matrices.shape
    n, length, weights = signals.shape[2], signals.shape[2] // blocks, matrices.reshape(-1)
    for frame in range(frames):
        for block in range(blocks):
            stop = (block + 1) * length
            for row in range(rows):
                offset, first = splat(offsets[frame, row]), (frame * blocks + block) * rows + row
                start = block * length
                # Four vectors share each weight and each address, which halves the cost.
                for t in range(start, stop - 4 * WIDTH + 1, 4 * WIDTH):
                    a, b, c, d = offset, offset, offset, offset
                    for column in range(columns):
                        weight = at(weights, first * columns + column)
                        a += weight * load_first(signals, (frame, column, t), WIDTH)
                        b += weight * load_first(signals, (frame, column, t + WIDTH), WIDTH)
                        c += weight * load_first(signals, (frame, column, t + 2 * WIDTH), WIDTH)
                        d += weight * load_first(signals, (frame, column, t + 3 * WIDTH), WIDTH)
                    _put(out, (frame, row, t), WIDTH, a, accumulate, p)
                    _put(out, (frame, row, t + WIDTH), WIDTH, b, accumulate, p)
                    _put(out, (frame, row, t + 2 * WIDTH), WIDTH, c, accumulate, p)
                    _put(out, (frame, row, t + 3 * WIDTH), WIDTH, d, accumulate, p)
                for t in range(stop - length % (4 * WIDTH), stop, WIDTH):
                    a = offset
                    for column in range(columns):
                        weight = at(weights, first * columns + column)
                        a += weight * load_first(signals, (frame, column, t), n - t)
                    _put(out, (frame, row, t), stop - t, a, accumulate, p)


@inline
def _put(
    out: Array, index: tuple[int, int, int], count: int, total: Lanes, accumulate: bool, p: int
) -> None:
    if accumulate:
        total += load_first(out, index, count)
    store_first(out, index, count, modulo(total, p) if p else total)
