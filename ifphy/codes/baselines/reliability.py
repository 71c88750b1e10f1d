"""Which bits of a polar code are sent, and which of its bit channels are the reliable ones."""

import bisect
import math
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
from scipy import special

from ifphy._core.checks import Array

LONGEST_5G = 1024
DESIGN_SNRS_DB = (-50, 25)

_SHORTEST_MOTHER = 32
# TS 38.212, table 5.4.1.1-1
_SUBBLOCKS = np.array(
    [
        [0, 1, 2, 4, 3, 5, 6, 7, 8, 16, 9, 17, 10, 18, 11, 19],
        [12, 20, 13, 21, 14, 22, 15, 23, 24, 25, 26, 28, 27, 29, 30, 31],
    ]
).ravel()
_LEAST_MEAN, _LARGEST_MEAN = 1e-9, 1e9
_DESIGN_FER = 0.05  # of successive cancellation, where a list of 8 is at work near 1e-3


class Matching(NamedTuple):
    """What becomes of the columns of a mother code of length `size`."""

    size: int
    transmitted: Array
    punctured: Array
    shortened: Array


def matching(n: int, protected: int, standard: bool) -> Matching:
    """Fit a mother code to n bits, as TS 38.212 does in sections 5.3.1 and 5.4.1.

    Only the `standard` repeats in place of going below the rate 1/8.
    """
    size = 2 ** (n - 1).bit_length()
    if 8 * n <= 9 * size // 2 and 16 * protected < 9 * n and protected <= size // 2:
        size //= 2
    if standard:
        size = min(size, 2 ** (8 * protected - 1).bit_length())
    size = max(size, _SHORTEST_MOTHER)
    buffer = np.arange(size).reshape(len(_SUBBLOCKS), -1)[_SUBBLOCKS].ravel()
    nothing = buffer[:0]
    if n >= size:
        repeated = np.resize(buffer, n - size)
        return Matching(size, np.concatenate([np.arange(size), repeated]), nothing, nothing)
    if 16 * protected <= 7 * n:
        return Matching(size, np.sort(buffer[-n:]), buffer[:-n], nothing)
    return Matching(size, np.sort(buffer[:n]), nothing, buffer[n:])


def by_sequence(fit: Matching, count: int) -> Array:
    """The best bit channels of TS 38.212, sections 5.3.1.2 and 5.4.1.1, in rising order."""
    order, n = sequence_5g()[sequence_5g() < fit.size], len(fit.transmitted)
    if len(fit.punctured):
        mild = 4 * n >= 3 * fit.size
        weakened = 3 * fit.size / 4 - n / 2 if mild else 9 * fit.size / 16 - n / 4
        order = order[order >= math.ceil(weakened)]
    return _best(order, fit, count)


def by_approximation(fit: Matching, count: int, snr_db: float) -> Array:
    """The same by the Gaussian approximation (Trifonov 2012)."""
    return _best(np.argsort(mean_llrs(fit, snr_db), kind="stable"), fit, count)


def design_snr(fit: Matching, count: int) -> float:
    """The least SNR, in steps of 0.1 dB, at which the code that is designed for it works."""

    def works(tenths: int) -> bool:
        means = np.sort(np.delete(mean_llrs(fit, tenths / 10), fit.shortened))[-count:]
        return bool(special.ndtr(-np.sqrt(means / 2)).sum() <= _DESIGN_FER)

    grid = range(10 * DESIGN_SNRS_DB[0], 10 * DESIGN_SNRS_DB[1])
    return (grid.start + bisect.bisect_left(grid, True, key=works)) / 10


def mean_llrs(fit: Matching, snr_db: float) -> Array:
    """The mean LLR of each bit channel, for BPSK in real noise of variance 1 / SNR."""
    means = 2 * 10 ** (snr_db / 10) * np.bincount(fit.transmitted, minlength=fit.size)
    means[fit.shortened] = _LARGEST_MEAN
    nodes = means.clip(_LEAST_MEAN)[None]
    while nodes.shape[1] > 1:
        first, second = np.split(nodes, 2, axis=1)
        children = np.stack([_mean_of_sum(first, second), first + second], axis=1)
        nodes = children.reshape(2 * len(nodes), -1)
    return nodes.ravel()


@cache
def sequence_5g() -> Array:
    """Table 5.3.1.2-1. The result is shared."""
    text = (resources.files("ifphy.codes.baselines") / "polar_sequence.txt").read_text("utf-8")
    return np.loadtxt(text.splitlines(), int).ravel()


def _best(order: Array, fit: Matching, count: int) -> Array:
    unsent = np.concatenate([fit.punctured, fit.shortened])
    return np.sort(order[~np.isin(order, unsent)][-count:])


def _mean_of_sum(first: Array, second: Array) -> Array:
    """φ⁻¹(1 - (1 - φ(first))·(1 - φ(second))), in logarithms, since φ falls like exp(-m/4)."""
    means, losses = _phi_table()
    x, y = (np.exp(np.interp(np.log(own), means, losses)) for own in (first, second))
    loss = -np.logaddexp(-x, np.log(-np.expm1(-x)) - y)
    return np.exp(np.interp(np.log(loss.clip(_LEAST_MEAN / 4)), losses, means))


@cache
def _phi_table() -> tuple[Array, Array]:
    """log m and log(-log φ(m)), where φ(m) = 1 - E tanh(L/2) for L of mean m and variance 2m."""
    means = np.geomspace(_LEAST_MEAN, _LARGEST_MEAN, 1000)[:, None]
    # φ(m) = exp(-m/4) · E sech(U/2), with U of mean 0 and variance 2m.
    steps = np.minimum(np.sqrt(2 * means), 8) / 20
    u = steps * np.arange(-200, 201)
    weights = steps * np.exp(-(u**2) / (4 * means)) / np.sqrt(4 * np.pi * means)
    losses = means[:, 0] / 4 - np.log((weights / np.cosh(u / 2)).sum(axis=1))
    return np.log(means[:, 0]), np.log(losses)
