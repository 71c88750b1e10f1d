"""Achievable rates, in bits per real dimension per stream.

A channel `h` is one matrix (rx, tx) or a batch (..., blocks, rx, tx). A complex channel stands
for its real equivalent, with twice the streams.
"""

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.channels.models import channel_matrices
from ifphy.channels.realization import Realization, real_equivalent
from ifphy.theory import joint, noise, planning
from ifphy.theory.schemes import Scheme, find_scheme

MAX_ALPHABET = 256


def rate(
    scheme: str | Scheme, h: ArrayLike, snr_db: float, *, alphabet: int | None = None
) -> Array:
    """Return the largest equal rate that a scheme supports on each channel.

    With `alphabet` = q, the streams are q-PAM, which is the limit that a real code faces.

    >>> h = [[0.7, 1.3], [0.8, 1.5]]
    >>> [round(float(rate(scheme, h, 30)), 2) for scheme in ("mmse", "if", "ml")]
    [0.2, 2.32, 3.08]
    """
    batch, realization = _realization(h, snr_db)
    return margin(find_scheme(scheme), realization, alphabet=alphabet).reshape(batch)


def choose_a(scheme: str | Scheme, h: ArrayLike, snr_db: float, *, p: int | None = None) -> Array:
    """Return the scheme's integer matrices (..., streams, streams), invertible mod `p` if given.

    >>> abs(choose_a("if", [[0.7, 1.3], [0.8, 1.5]], 30)).tolist()
    [[1, 2], [6, 11]]
    """
    scheme = find_scheme(scheme)
    batch, realization = _realization(h, snr_db)
    a = scheme.select(_generators(scheme, realization), None if p is None else checks.prime("p", p))
    return a.reshape(*batch, *a.shape[1:])


def effective_noise(
    scheme: str | Scheme, h: ArrayLike, snr_db: float, a: ArrayLike | None = None
) -> Array:
    """Return each row's noise over the signal power in each block, (..., blocks, streams).

    `a` replaces the scheme's own choice of A.
    """
    batch, variances = _noise_of_rows(find_scheme(scheme), h, snr_db, a)
    return variances.reshape(*batch, *variances.shape[1:])


def stream_rates(
    scheme: str | Scheme, h: ArrayLike, snr_db: float, a: ArrayLike | None = None
) -> Array:
    """Return the rate of each row of A, (..., streams). `a` replaces the scheme's own choice.

    >>> stream_rates("sif", [[2**0.5, 1]], 15, [[1, 1], [3, 2]]).round(4).tolist()
    [1.8452, 1.4463]
    """
    scheme = find_scheme(scheme)
    batch, variances = _noise_of_rows(scheme, h, snr_db, a)
    return planning.gaussian_rates(scheme, variances).reshape(*batch, variances.shape[2])


def rate_and_a(
    name: str, h: ArrayLike, snr_db: float, alphabet: int | None
) -> tuple[float, Array | None]:
    """Return one channel's rate with the A that gives it; ml has none."""
    scheme, (_, realization) = find_scheme(name), _realization(h, snr_db)
    if name == "ml":
        return float(margin(scheme, realization, alphabet=alphabet)[0]), None
    a, rates = planned_rates(scheme, realization, alphabet)
    return float(rates.min()), a[0]


def margin(
    scheme: Scheme,
    realization: Realization,
    *,
    alphabet: int | None = None,
    demands: Array | None = None,
) -> Array:
    """Return each frame's largest equal rate or, given the streams' rates, their least surplus."""
    p = _prime_of(alphabet)
    if scheme.name != "ml":
        a, rates = planned_rates(scheme, realization, alphabet, demands)
        return planning.worst_margin(rates, a, demands, p)
    # No formula covers joint decoding with a wrong H, so this is the bound with the true one.
    known = Realization(realization.h, realization.noise_variance, realization.interference)
    _, blocks, rx, streams = known.h.shape
    scheme.check(streams, rx, blocks)
    demands = np.zeros(streams) if demands is None else demands
    if alphabet is None:
        return joint.gaussian_margin(known.known_h, 1 / known.known_noise, demands)
    return joint.finite_margin(known.known_h, 1 / known.known_noise, demands, alphabet)


def planned_rates(
    scheme: Scheme, realization: Realization, alphabet: int | None, demands: Array | None = None
) -> tuple[Array, Array]:
    """Return the A that a linear scheme chooses from what it knows, and its rows' true rates."""
    g = _generators(scheme, realization)
    a = planning.plan(scheme, g, _prime_of(alphabet), alphabet, demands)
    if realization.estimate is None:
        return a, planning.row_rates(scheme, g, a, alphabet)
    feedback = planning.prediction(scheme, g, a)[0] if scheme.successive else None
    variances = _mismatched_noise(realization, g, a, feedback)
    if alphabet is None:
        return a, planning.gaussian_rates(scheme, variances)
    return a, planning.finite_rates(scheme, a, variances, alphabet, feedback)


def block_information(scheme: Scheme, realization: Realization, alphabet: int) -> Array:
    """Return the mutual information (frames, blocks, streams) that a linear scheme's rows get."""
    g = _generators(scheme, realization)
    a = planning.plan(scheme, g, _prime_of(alphabet), alphabet)
    feedback = planning.prediction(scheme, g, a)[0] if scheme.successive else None
    variances = _mismatched_noise(realization, g, a, feedback)
    bits = planning.block_information(scheme, a, variances, alphabet, feedback)
    return np.broadcast_to(bits, variances.shape)


def _mismatched_noise(
    realization: Realization, g: Array, a: Array, feedback: Array | None
) -> Array:
    """The noise that filters made for the estimate meet on the true channel (Zhan, theorem 6)."""
    b = noise.equalizers(realization.known_h, 1 / realization.known_noise, g, a)
    b = b if realization.whitener is None else b @ realization.whitener
    parts = [b @ realization.h - a[:, None], b * np.sqrt(realization.noise_variance)]
    if realization.interference is not None:
        parts.append(b @ realization.interference)
    errors = np.concatenate(parts, axis=-1)
    return ((errors if feedback is None else feedback @ errors) ** 2).sum(axis=-1) + 1e-300


def _realization(h: ArrayLike, snr_db: float) -> tuple[tuple[int, ...], Realization]:
    matrices = real_equivalent(channel_matrices(h))
    if not matrices.size:
        raise InputError(f"h has shape {matrices.shape}; give at least one channel")
    stack = matrices.reshape(-1, *matrices.shape[-3:])
    return matrices.shape[:-3], Realization(stack, 1 / checks.decibels("snr_db", snr_db))


def _generators(scheme: Scheme, realization: Realization) -> Array:
    _, blocks, rx, streams = realization.h.shape
    scheme.check(streams, rx, blocks)
    zero_forcing = scheme.equalizer == "zf"
    return noise.generators(
        realization.known_h, 1 / realization.known_noise, zero_forcing=zero_forcing
    )


def _noise_of_rows(
    scheme: Scheme, h: ArrayLike, snr_db: float, a: ArrayLike | None
) -> tuple[tuple[int, ...], Array]:
    if scheme.name == "ml":
        raise InputError("ml decodes all streams at once and has no rows; use a linear scheme")
    batch, realization = _realization(h, snr_db)
    g = _generators(scheme, realization)
    if a is None:
        return batch, planning.scheme_noise(scheme, g, scheme.select(g, None))
    rows, square = checks.integers("a", a), g.shape[2:]
    if rows.shape not in (square, (*batch, *square)):
        raise InputError(f"a has shape {rows.shape}; give {square}, or one such per channel")
    if (np.linalg.matrix_rank(rows.astype(float)) < square[0]).any():
        raise InputError("a is singular; give independent rows")
    rows = np.broadcast_to(rows, (*batch, *square)).reshape(-1, *square)
    return batch, planning.scheme_noise(scheme, g, rows)


def _prime_of(alphabet: int | None) -> int | None:
    if alphabet is None:
        return None
    size = checks.integer("alphabet", alphabet, 2, MAX_ALPHABET)
    if size & (size - 1) == 0:
        return 2
    if any(size % divisor == 0 for divisor in range(2, size)):
        raise InputError(f"alphabet = {size} has no linear code; use a prime or a power of 2")
    return size
