"""Compression of correlated Gaussian sources that are apart: rate from distortion, and back.

Sources of covariance K, each with noise of variance d added, have the covariance d·M, where
M = I + K / d. A rate of r bits gives the `room` 4^r, which a diagonal entry of M must fit; or under
integer forcing, the variance a·M·aᵀ of each combination (Ordentlich and Erez 2017, theorem 1).
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array, dense
from ifphy._core.errors import InputError
from ifphy._core.jit import helper, kernel
from ifphy.channels import real_equivalent
from ifphy.lattice import kz, successive_minima

REDUCTIONS: dict[str, Callable[[Array], Array]] = {"if": successive_minima, "sif": kz}
MOST_SITES = 16  # for the Berger–Tung rate, which costs 2 to that power

_ROUNDS, _HALVINGS = 8, 18
_FINEST = 1e-12 / 12  # d over the largest power, near which float32 samples resolve no more


def compression_rate(scheme: str, covariance: ArrayLike, distortion: float) -> Array:
    """Return the rate at which Gaussian sources, each coded by itself, reach a distortion.

    With M = I + covariance / distortion, it is ½ log₂ of:

    - "separate": the largest diagonal entry of M.
    - "if": the largest a·M·aᵀ among the best independent integer rows a, for integer-forcing source
      coding (Ordentlich and Erez 2017, theorem 1).
    - "sif": the largest of those once the rows before have predicted a part, in the best order.
    - "berger-tung": the largest (det M / det M_T)^(1/s), where T is all but s ≥ 1 of the sources.
      No scheme that adds Gaussian noise to each needs less.

    Args:
        scheme: one of these four.
        covariance: that of the sources, (..., sources, sources). For "berger-tung" there may be up
            to 16. A complex one stands for its real equivalent.
        distortion: the variance of the noise that compression adds to each.

    Returns:
        Bits per real sample and source, the same for all, of shape (...).

    >>> from ifphy import theory
    >>> k = [[100, 99], [99, 100]]
    >>> [round(float(theory.compression_rate(x, k, 1)), 2) for x in ("separate", "sif")]
    [3.33, 3.32]
    >>> round(float(theory.compression_rate("berger-tung", k, 1)), 2)
    2.16
    """
    checks.choice("scheme", scheme, ("separate", *REDUCTIONS, "berger-tung"))
    k = _checked_covariance(covariance)
    size, scale = k.shape[-1], 1 / checks.number("distortion", distortion, 1e-100, 1e100)
    m = np.eye(size) + scale * k
    if scheme == "berger-tung":
        checks.integer("for berger-tung, the number of sources", size, 1, MOST_SITES)
        logs = _berger_tung(k.reshape(-1, size, size), scale, np.arange(size))
        return logs.reshape(k.shape[:-2]) / math.log(4)
    rows = np.linalg.cholesky(m)
    if scheme != "separate":
        rows = REDUCTIONS[scheme](rows) @ rows
    if scheme == "sif":
        rows = np.linalg.qr(rows.mT, mode="r") * np.eye(size)
    return np.asarray(0.5 * np.log2((rows**2).sum(axis=-1).max(axis=-1)))


def _checked_covariance(covariance: ArrayLike) -> Array:
    k = dense(real_equivalent(checks.finite("covariance", covariance)), np.float64)
    if k.ndim < 2 or k.shape[-1] != k.shape[-2] or not k.size:
        raise InputError(f"covariance has shape {k.shape}; give (..., sources, sources)")
    slack = 1e-6 * np.abs(k).max(axis=(-2, -1), keepdims=True)
    if (np.abs(k - k.mT) > slack).any() or (np.linalg.eigvalsh(k) < -1e-6 * slack[..., 0]).any():
        raise InputError("covariance must be symmetric, with no negative eigenvalue; check it")
    return k


def least_distortion(
    k: Array, room: float, reduce: Callable[[Array], Array], successive: bool = False
) -> tuple[Array, Array]:
    """The common d (count,) at which the rows of an A fit, and that A. They improve in turn."""
    size, finest = k.shape[1], _FINEST * k.max(axis=(1, 2))
    a, live = np.tile(np.eye(size), (len(k), 1, 1)), np.arange(len(k))
    least = _in_parallel(a, k, room)
    for _ in range(_ROUNDS):
        spread = k[live] / least[live, None, None] + np.eye(size)
        rows = reduce(a[live] @ np.linalg.cholesky(spread)) @ a[live]
        if successive:
            known = (rows @ k[live] @ rows.mT, rows @ rows.mT)
            found = _in_turn(*known, room, np.minimum(finest, least)[live], least[live])
        else:
            found = np.maximum(_in_parallel(rows, k[live], room), finest[live])
        better = found < least[live]
        live = live[better]
        a[live], least[live] = rows[better], found[better]
        if not len(live):
            break
    return least, a


def berger_tung_distortion(k: Array, room: float, sites: Array) -> Array:
    """The least common d (count,), if the sources of each of the `sites` pool their rates."""
    largest = k.max(axis=(1, 2))
    separate = largest / (room - 1)
    return _pooled(dense(k, np.float64), room, sites, _FINEST * largest, separate)


def _in_parallel(a: Array, k: Array, room: float) -> Array:
    """The least d at which every row fits: a·K·aᵀ / d + ‖a‖² ≤ room."""
    left = room - (a**2).sum(axis=2)
    needed = np.full(left.shape, np.inf)
    np.divide((a @ k * a).sum(axis=2), left, out=needed, where=left > 0)
    return needed.max(axis=1)


@kernel
def _in_turn(signal: Array, noise: Array, room: float, low: Array, high: Array) -> Array:
    """The least d between `low` and `high` at which the pivots of signal / d + noise fit."""
    count, size, _ = signal.shape
    found, work = high.copy(), np.empty((size, size))
    for index in range(count):
        fails, trial = low[index], 0.999 * high[index]  # most often, A has stopped improving
        for _ in range(_HALVINGS):
            for i in range(size):
                for j in range(i + 1):
                    work[i, j] = signal[index, i, j] / trial + noise[index, i, j]
            if _eliminate(work, size)[0] <= room:
                found[index] = trial
            elif found[index] == high[index]:
                break
            else:
                fails = trial
            trial = math.sqrt(fails * found[index])
    return found


@kernel
def _berger_tung(k: Array, scale: float, sites: Array) -> Array:
    """The largest `_needed` over the sets of sites, for each of `k` (count, size, size)."""
    out, work = np.zeros(len(k)), np.empty(k.shape[1:])
    for index in range(len(k)):
        for members in range(1, 2 << sites.max()):
            out[index] = max(out[index], _needed(k[index], scale, sites, members, work))
    return out


@kernel
def _pooled(k: Array, room: float, sites: Array, low: Array, high: Array) -> Array:
    """Raise d from `low` for each set of sites that needs more room; `high` is enough for all."""
    found, work, most = np.minimum(low, high), np.empty(k.shape[1:]), math.log(room)
    for index in range(len(k)):
        for members in range((2 << sites.max()) - 1, 0, -1):
            if _needed(k[index], 1 / found[index], sites, members, work) <= most:
                continue
            fails, found[index] = found[index], high[index]
            for _ in range(_HALVINGS):
                trial = math.sqrt(fails * found[index])
                if _needed(k[index], 1 / trial, sites, members, work) <= most:
                    found[index] = trial
                else:
                    fails = trial
    return found


@helper
def _needed(k: Array, scale: float, sites: Array, members: int, work: Array) -> float:
    """The log of the room that each source at these sites (bits) needs, given all the others."""
    size, order, count = len(k), np.empty(len(k), np.int64), 0
    for source in range(size):
        if members >> sites[source] & 1:
            count += 1
            order[size - count] = source
        else:
            order[source - count] = source
    for i in range(size):
        for j in range(i + 1):
            work[i, j] = scale * k[order[i], order[j]]
        work[i, i] += 1
    return _eliminate(work, size - count)[1] / count


@helper
def _eliminate(work: Array, start: int) -> tuple[float, float]:
    """The largest pivot of a lower triangle, and the log of the product of those from `start`."""
    largest, total = 0.0, 0.0
    for i in range(len(work)):
        pivot = max(work[i, i], 1e-9)
        largest = max(largest, pivot)
        if i >= start:
            total += math.log(pivot)
        for row in range(i + 1, len(work)):
            share = work[row, i] / pivot
            for column in range(i + 1, row + 1):
                work[row, column] -= share * work[column, i]
    return largest, total
