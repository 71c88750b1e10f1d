"""Achievable rates, in bits per real dimension per stream.

A channel `h` is one matrix (rx, tx) or a batch (..., blocks, rx, tx). A complex channel stands
for its real equivalent, with twice the streams. `log_plus` replaces the scheme's own; see
`Scheme`.
"""

import math
from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.channels.models import channel_matrices
from ifphy.channels.realization import Realization, real_equivalent
from ifphy.lattice.reduction import EXACT_DIMENSION
from ifphy.theory import joint, mismatch, noise, planning, row_rates
from ifphy.theory.schemes import Scheme, find_scheme

MAX_ALPHABET = 256

_MOST_FORGIVEN = 0.02  # bits a symbol, however short the codeword
_MOST_CAPPED_STREAMS = 8  # the capacity costs 2^streams


def rate(
    scheme: str | Scheme,
    h: ArrayLike,
    snr_db: float,
    *,
    alphabet: int | None = None,
    log_plus: str | None = None,
) -> Array:
    """Return the largest equal rate that a scheme supports on each channel.

    For a linear scheme this is the least of its `stream_rates`. For integer forcing (IF) on one
    block, that is min_m ½ log₂⁺(1 / a_m M a_mᵀ) over the rows a_m of A, with M = (I + SNR·HᵀH)⁻¹
    and log⁺ = max(log, 0) (Zhan 2014, theorem 4). For "ml", joint maximum-likelihood decoding, it
    is the least ½ log₂ det(I + SNR·H_S H_Sᵀ) / s over the sets S of s streams (Zhan 2014, eq. 2).
    Up to 8 streams, a formula that can exceed capacity is held to the Gaussian rate of "ml".

    Args:
        scheme: a name from the table of schemes, such as "mmse", "if" or "ml", or a `Scheme`.
        h: one channel (rx, tx), or a batch (..., blocks, rx, tx). A complex channel stands for its
            real equivalent, with twice the streams.
        snr_db: the power of a stream over that of the noise.
        alphabet: q, a prime or a power of 2, for streams of q-PAM, which is the limit that a real
            code faces. By default the papers' formulas apply.
        log_plus: "per-block" or "once", in place of the scheme's own; see `Scheme`.

    Returns:
        Bits per real dimension and stream, of shape (...).

    >>> from ifphy import theory
    >>> round(float(theory.rate("if", [[15**0.5]], snr_db=0)), 6)  # ½ log₂(1 + 15)
    2.0
    >>> h = [[0.7, 1.3], [0.8, 1.5]]
    >>> [round(float(theory.rate(scheme, h, 30)), 2) for scheme in ("mmse", "if", "ml")]
    [0.2, 2.32, 3.08]
    """
    batch, realization = _realization(h, snr_db)
    return margin(find_scheme(scheme, log_plus), realization, alphabet=alphabet).reshape(batch)


def choose_a(
    scheme: str | Scheme,
    h: ArrayLike,
    snr_db: float,
    *,
    p: int | None = None,
    log_plus: str | None = None,
) -> Array:
    """Return the integer matrix A whose rows, as combinations of the streams, a scheme decodes.

    On one block, integer forcing takes the independent rows a with the least noise a M aᵀ, where
    M = (I + SNR·HᵀH)⁻¹ (Zhan 2014, theorem 4).

    Args:
        scheme: a name from the table of schemes, or a `Scheme`.
        h: one channel (rx, tx), or a batch (..., blocks, rx, tx). A complex channel stands for its
            real equivalent, with twice the streams.
        snr_db: the power of a stream over that of the noise.
        p: a prime or a power of 2, mod which A must be invertible, as a code over Z_p needs. By
            default it need only have full real rank.
        log_plus: "per-block" or "once", in place of the scheme's own; see `Scheme`.

    Returns:
        Integers (..., streams, streams). One A serves all the blocks of a channel.

    >>> from ifphy import theory
    >>> abs(theory.choose_a("if", [[0.7, 1.3], [0.8, 1.5]], 30)).tolist()
    [[1, 2], [6, 11]]
    """
    scheme, p = find_scheme(scheme, log_plus), None if p is None else checks.modulus("p", p)
    batch, realization = _realization(h, snr_db)
    a = scheme.select(_generators(scheme, realization), p, realization.complex)
    return a.reshape(*batch, *a.shape[1:])


def effective_noise(
    scheme: str | Scheme,
    h: ArrayLike,
    snr_db: float,
    a: ArrayLike | None = None,
    *,
    log_plus: str | None = None,
) -> Array:
    """Return the noise that equalisation leaves on each row of A, over the power of a stream.

    Row a has the noise a M_i aᵀ in block i, where M_i = (I + SNR·H_iᵀH_i)⁻¹ (Venturelli 2017,
    eqs. 32 and 33). Zero forcing leaves out the I. A successive scheme has what remains once the
    rows before have predicted a part of it.

    Args:
        scheme: a name from the table of schemes, other than "ml", or a `Scheme`.
        h: one channel (rx, tx), or a batch (..., blocks, rx, tx). A complex channel stands for its
            real equivalent, with twice the streams.
        snr_db: the power of a stream over that of the noise.
        a: independent integer rows, (streams, streams) or (..., streams, streams), in place of the
            scheme's own choice.
        log_plus: "per-block" or "once", in place of the scheme's own; see `Scheme`.

    Returns:
        Power ratios (..., blocks, streams). "am-sif-snc" gives one block, for the mean.

    >>> from ifphy import theory
    >>> theory.effective_noise("mmse", [[1, 0], [0, 3]], snr_db=0).round(6).tolist()  # 1 / (1 + h²)
    [[0.5, 0.1]]
    """
    batch, variances = _noise_of_rows(find_scheme(scheme, log_plus), h, snr_db, a)
    return variances.reshape(*batch, *variances.shape[1:])


def stream_rates(
    scheme: str | Scheme,
    h: ArrayLike,
    snr_db: float,
    a: ArrayLike | None = None,
    *,
    log_plus: str | None = None,
) -> Array:
    """Return the rate at which each row of A can be decoded.

    A "gm" scheme has the mean over the blocks of ½ log₂⁺(1 / noise), for the row's
    `effective_noise`, and an "am" scheme has ½ log₂⁺(1 / mean noise) (Venturelli 2017, eqs. 39 and
    35). Plain zero forcing has ½ log₂(1 + 1 / noise) (Zhan 2014, eq. 5).

    These are the papers' formulas as they stand. Eq. 64 of Venturelli 2017, for successive integer
    forcing, can exceed capacity when a block is weak; `rate` does not.

    Args:
        scheme: a name from the table of schemes, other than "ml", or a `Scheme`.
        h: one channel (rx, tx), or a batch (..., blocks, rx, tx). A complex channel stands for its
            real equivalent, with twice the streams.
        snr_db: the power of a stream over that of the noise.
        a: independent integer rows, (streams, streams) or (..., streams, streams), in place of the
            scheme's own choice.
        log_plus: "per-block" or "once", in place of the scheme's own; see `Scheme`.

    Returns:
        Bits per real dimension, (..., streams).

    This is example 1 of Ordentlich 2013:

    >>> from ifphy import theory
    >>> theory.stream_rates("sif", [[2**0.5, 1]], 15, [[1, 1], [3, 2]]).round(4).tolist()
    [1.8452, 1.4463]
    """
    scheme = find_scheme(scheme, log_plus)
    batch, variances = _noise_of_rows(scheme, h, snr_db, a)
    return row_rates.gaussian_rates(scheme, variances).reshape(*batch, variances.shape[2])


def rate_and_a(
    scheme: Scheme, realization: Realization, alphabet: int | None
) -> tuple[float, Array | None]:
    """Return the first frame's rate with the A that gives it; ml has none."""
    found = float(margin(scheme, realization, alphabet=alphabet)[0])
    if scheme.detection == "joint":
        return found, None
    return found, planned_rates(scheme, realization, alphabet)[0][0]


def margin(
    scheme: Scheme,
    realization: Realization,
    *,
    alphabet: int | None = None,
    demands: Array | None = None,
    dither: str = "discrete",
    length: float = math.inf,
    p: int | None = None,
) -> Array:
    """Return each frame's largest equal rate or, given the streams' rates, their least surplus.

    With q-PAM, a block of a codeword of this `length` that lacks under one bit counts as perfect.
    The code is over Z_p; by default over the prime that divides q.
    """
    realization = scheme.sees(realization)
    if scheme.detection == "joint":
        _, blocks, rx, streams = realization.h.shape
        scheme.check(streams, rx, blocks)
        return _joint_margin(realization, alphabet, demands, dither)
    p = p or prime_of(alphabet)
    a, rates = planned_rates(scheme, realization, alphabet, demands, dither, length, p)
    found = row_rates.worst_margin(rates, a, demands, p)
    if _may_exceed_capacity(scheme, realization, alphabet):
        mixed = np.flatnonzero(~row_rates.lone_rows(a).all(axis=(1, 2)))
        points, _ = _on_grid(realization[mixed], alphabet, dither)
        found[mixed] = np.minimum(found[mixed], _joint_margin(points, None, demands))
    return found


def least_rate(scheme: Scheme, realization: Realization) -> Array | None:
    """A bound from below on each frame's Gaussian `margin`, without a search for A; or None."""
    plain = type(scheme) is Scheme and scheme.detection != "joint" and not scheme.successive
    if not plain or scheme.equalizer != "mmse" or scheme.mean not in scheme.traits.beats_identity:
        return None
    if realization.estimate is not None or realization.h.shape[3] > EXACT_DIMENSION:
        return None
    kept = vars(realization).setdefault("_without_a", {})  # for all receivers on these channels
    if not kept:
        g = _generators(scheme, realization)
        kept["noise"] = np.einsum("fbij,fbij->fbi", g, g)
    if (formula := (scheme.mean, scheme.log_plus)) not in kept:
        kept[formula] = reduce(np.minimum, row_rates.gaussian_rates(scheme, kept["noise"]).T)
    return kept[formula]


def _may_exceed_capacity(scheme: Scheme, realization: Realization, alphabet: int | None) -> bool:
    """Two formulas overstate true combinations on weak channels, at times beyond capacity.

    Eq. 64 predicts noise even from a block in which an earlier row's noise wraps around. The
    q-PAM rates take the noise as Gaussian even where it is mostly the signal itself.
    """
    _, blocks, _, streams = realization.h.shape
    per_block = (scheme.mean, scheme.log_plus) == ("gm", "per-block") and blocks > 1
    doubtful = alphabet is not None or (scheme.successive and per_block)
    return doubtful and streams <= _MOST_CAPPED_STREAMS


def _joint_margin(
    realization: Realization, alphabet: int | None, demands: Array | None, dither: str = "discrete"
) -> Array:
    """No formula covers joint decoding with a wrong H, so this is the bound with the true one."""
    prime_of(alphabet)
    known, _ = _on_grid(replace(realization, estimate=None, leakage=0.0), alphabet, dither)
    demands = np.zeros(known.h.shape[3]) if demands is None else demands
    if alphabet is None:
        return joint.gaussian_margin(known.known_h, 1 / known.known_noise, demands)
    return joint.finite_margin(known.known_h, 1 / known.known_noise, demands, alphabet)


def planned_rates(
    scheme: Scheme,
    realization: Realization,
    alphabet: int | None,
    demands: Array | None = None,
    dither: str = "discrete",
    length: float = math.inf,
    p: int | None = None,
) -> tuple[Array, Array]:
    """Return the A that a linear scheme chooses from what it knows, and its rows' true rates."""
    realization, removed = _on_grid(scheme.sees(realization), alphabet, dither)
    g = _generators(scheme, realization)
    how = {"paired": realization.complex, "sampled": realization._sampled}
    a = planning.plan(scheme, g, p or prime_of(alphabet), alphabet, demands, **how)
    variances, feedback = mismatch.noise_and_feedback(scheme, realization, g, a, alphabet, removed)
    if alphabet is None:
        return a, row_rates.gaussian_rates(scheme, variances)
    bits = row_rates.block_information(scheme, a, variances, alphabet, feedback)
    return a, noise.block_mean(forgiven(bits, math.log2(alphabet), length / g.shape[1]), False)


def forgiven(bits: Array, full: Array | float, symbols: float) -> Array:
    """Round the information in blocks of so many symbols up to `full`, if under one bit is missing.

    A root code needs all of one block when the other is dead, which no q-PAM channel quite gives.
    """
    return np.where(bits > full - min(1 / symbols, _MOST_FORGIVEN), full + 1e-12, bits)


def block_information(scheme: Scheme, realization: Realization, alphabet: int) -> Array:
    """Return the mutual information (frames, blocks, streams) that a linear scheme's rows get."""
    realization = scheme.sees(realization)
    g = _generators(scheme, realization)
    a = planning.plan(scheme, g, prime_of(alphabet), alphabet, paired=realization.complex)
    variances, feedback = mismatch.true_noise(scheme, realization, g, a, alphabet)
    bits = row_rates.block_information(scheme, a, variances, alphabet, feedback)
    return np.broadcast_to(bits, g.shape[:3])


def _on_grid(
    realization: Realization, alphabet: int | None, dither: str
) -> tuple[Realization, float]:
    """The channel of the q points alone, and the power that a continuous dither adds to theirs."""
    if alphabet is None or dither == "discrete":
        return realization, 0.0
    gain = (1 - alphabet**-2) ** 0.5
    estimate = None if realization.estimate is None else gain * realization.estimate
    return replace(realization, h=gain * realization.h, estimate=estimate), gain**-2 - 1


def _realization(h: ArrayLike, snr_db: float) -> tuple[tuple[int, ...], Realization]:
    matrices = real_equivalent(channel_matrices(h))
    if not matrices.size:
        raise InputError(f"h has shape {matrices.shape}; give at least one channel")
    stack, snr = matrices.reshape(-1, *matrices.shape[-3:]), checks.decibels("snr_db", snr_db)
    return matrices.shape[:-3], Realization(stack, 1 / snr, complex=np.iscomplexobj(h))


def _generators(scheme: Scheme, realization: Realization) -> Array:
    _, blocks, rx, streams = realization.h.shape
    scheme.check(streams, rx, 1 if realization._sampled else blocks)
    return mismatch.known_generators(scheme, realization)


def _noise_of_rows(
    scheme: Scheme, h: ArrayLike, snr_db: float, a: ArrayLike | None
) -> tuple[tuple[int, ...], Array]:
    if scheme.detection == "joint":
        raise InputError("ml decodes all streams at once and has no rows; use a linear scheme")
    batch, realization = _realization(h, snr_db)
    g = _generators(scheme, realization)
    if a is None:
        return batch, row_rates.scheme_noise(scheme, g, scheme.select(g, None, realization.complex))
    rows, square = checks.integers("a", a), g.shape[2:]
    if rows.shape not in (square, (*batch, *square)):
        raise InputError(f"a has shape {rows.shape}; give {square}, or one such per channel")
    if (np.linalg.matrix_rank(rows.astype(float)) < square[0]).any():
        raise InputError("a is singular; give independent rows")
    rows = np.broadcast_to(rows, (*batch, *square)).reshape(-1, *square)
    return batch, row_rates.scheme_noise(scheme, g, rows)


def prime_of(alphabet: int | None) -> int | None:
    """The size of the field over which a code for so many points is linear."""
    if alphabet is None:
        return None
    size = checks.integer("alphabet", alphabet, 2, MAX_ALPHABET)
    if size & (size - 1) == 0:
        return 2
    if any(size % divisor == 0 for divisor in range(2, size)):
        raise InputError(f"alphabet = {size} has no linear code; use a prime or a power of 2")
    return size
