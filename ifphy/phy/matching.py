"""A constant-composition distribution matcher (Schulte and Böcherer 2016), and its inverse.

Bits are a point of the unit interval, which is cut again and again in proportion to the symbols
that are still to come. If no sequence is left with more than 2^-k of it, k bits can be told from
the sequence again.
"""

import math

import numpy as np
from scipy import special

from ifphy._core.checks import Array, dense
from ifphy._core.jit import helper, kernel

_PRECISION = 60  # bits of an interval's width, which never falls below half of that range
_MARGIN = 1e-3  # bits; it exceeds what rounding the widths and the logarithms can add


def capacity(counts: Array) -> int:
    """The bits that sequences with these counts of each symbol can carry."""
    nats = special.gammaln(counts.sum() + 1) - special.gammaln(counts + 1).sum()
    return max(math.floor(nats / math.log(2) - _MARGIN), 0)


def cheapest_counts(energies: Array, length: int, bits: int) -> Array | None:
    """The Maxwell–Boltzmann counts of least energy that carry the bits; None if none do."""

    def counts_at(coldness: float) -> Array:
        shares = length * special.softmax(-coldness * energies / energies.max())
        counts = np.floor(shares).astype(np.int64)
        counts[np.argsort(counts - shares, kind="stable")[: length - counts.sum()]] += 1
        return counts

    if capacity(counts_at(0)) < bits:
        return None
    if bits <= 0:
        return np.where(energies == energies.min(), length, 0)
    from scipy import optimize  # slow to import

    edge = optimize.bisect(lambda x: capacity(counts_at(x)) - bits + 0.5, 0, 1e5, xtol=1e-6)
    candidates = (counts_at(max(edge - 2.0**-shift, 0)) for shift in range(19, -18, -1))
    return next(counts for counts in candidates if capacity(counts) >= bits)


def match(bits: Array, counts: Array) -> Array:
    """Turn each row of at most `capacity(counts)` bits into a sequence with those counts."""
    symbols = np.empty((len(bits), counts.sum()), np.uint8)
    _match(dense(bits, np.uint8), dense(counts, np.int64), symbols)
    return symbols


def unmatch(symbols: Array, counts: Array, k: int) -> Array:
    """The k bits behind each row. A row with other counts gives some wrong bits."""
    bits = np.empty((len(symbols), k), np.uint8)
    _unmatch(dense(symbols, np.uint8), dense(counts, np.int64), capacity(counts), bits)
    return bits


@helper
def _part(width: int, left: Array, remaining: int, symbol: int, before: int) -> tuple[int, int]:
    """The start and the width of a symbol's part. The last one takes what rounding leaves."""
    unit = width // remaining
    last = before + left[symbol] == remaining
    return unit * before, width - unit * before if last else unit * left[symbol]


@kernel
def _match(bits: Array, counts: Array, symbols: Array) -> None:
    k, length = bits.shape[1], symbols.shape[1]
    for row in range(len(bits)):
        left, width, point, read = counts.copy(), 1, 0, 0
        for t in range(length):
            while width < 1 << (_PRECISION - 1):
                width, point = 2 * width, 2 * point + (bits[row, read] if read < k else 0)
                read += 1
            place = min(point // (width // (length - t)), length - t - 1)
            symbol = before = 0
            while before + left[symbol] <= place:
                before, symbol = before + left[symbol], symbol + 1
            start, width = _part(width, left, length - t, symbol, before)
            symbols[row, t], point = symbol, point - start
            left[symbol] -= 1


@kernel
def _unmatch(symbols: Array, counts: Array, most: int, bits: Array) -> None:
    """Add up the start of each sequence's interval, and round it up to k bits."""
    k, length = bits.shape[1], symbols.shape[1]
    starts = np.empty(max(most, k) + 4 * _PRECISION, np.int64)  # entry i counts 2^-i
    for row in range(len(bits)):
        starts[:] = 0
        left, width, read = counts.copy(), 1, 0
        for t in range(length):
            while width < 1 << (_PRECISION - 1):
                width, read = 2 * width, read + 1
            symbol = int(symbols[row, t]) if left[symbols[row, t]] else int(left.argmax())
            start, width = _part(width, left, length - t, symbol, left[:symbol].sum())
            starts[read] += start
            left[symbol] -= 1
        carry, inexact = 0, 0
        for place in range(len(starts) - 1, 0, -1):
            carry += starts[place] + (inexact if place == k else 0)
            if place > k:
                inexact |= carry & 1
            else:
                bits[row, place - 1] = carry & 1
            carry >>= 1
