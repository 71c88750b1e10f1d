"""The stages of a receiver. The simulator runs these, and so can a student or a plugin."""

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array, dense
from ifphy._core.errors import InputError
from ifphy._core.mixing import mix
from ifphy.lattice.wrapped import LARGEST_VARIANCE, unshifted_llrs, wrapped_llrs
from ifphy.receivers.observation import Observation
from ifphy.theory import noise


def equalize(
    observation: Observation, a: ArrayLike, *, zero_forcing: bool = False, keep_dither: bool = False
) -> tuple[Array, Array]:
    """Estimate the integer combinations A·c of the codewords c (Venturelli 2017, eqs. 82 to 84).

    Each block is filtered by B = A Hᵀ (I/SNR + H Hᵀ)⁻¹, which has the minimum mean square error
    (MMSE; eq. 31). The result is scaled so that the PAM points are integers, and the dither is
    taken out.

    Args:
        observation: what the receiver sees of the frames.
        a: integers (frames, rows, streams), with a row for each combination.
        zero_forcing: invert the channel instead.
        keep_dither: estimate A·((c + dither) mod q), whose range is known.

    Returns:
        r = A·c + noise mod q, not yet reduced, of shape (frames, rows, n); and the variance of
        that noise, (frames, rows, blocks).

    The symbols 1 and 2 of 3-PAM, sent without noise, have the sum 0 mod 3:

    >>> import numpy as np
    >>> from ifphy import phy, receivers
    >>> pam, h, dither = phy.PAM(3), np.array([[1, 1], [1, 2]]), [[[2], [1]]]
    >>> y = h @ pam.modulate([[[1], [2]]], dither)
    >>> seen = receivers.Observation(y, [[h]], 1e-6, dither, pam)
    >>> r, variance = receivers.equalize(seen, [[[1, 1], [0, 1]]])
    >>> (r.round() % 3).tolist(), variance.shape
    ([[[0.0], [2.0]]], (1, 2, 1))
    """
    checks.offers("observation", observation, "y", "the observation of the frames")
    frames, _, _, streams = observation.h.shape
    rows, pam = checks.integers("a", a), observation.pam
    if rows.ndim != 3 or rows.shape[::2] != (frames, streams) or not rows.size:
        raise InputError(f"a has shape {rows.shape}; give ({frames}, rows, {streams})")
    g = observation.generators(zero_forcing)
    b = noise.equalizers(observation.h, observation.snr / pam.spacing, g, rows)
    r = mix(b, observation.y, offset=pam.centre * np.einsum("frs->fr", rows))
    if not keep_dither:
        r -= mix(rows[:, None], observation.dither)
    return r, noise.row_noise(g, rows).swapaxes(1, 2) / pam.spacing**2


def mod_llrs(
    r: ArrayLike,
    variance: ArrayLike,
    p: int = 2,
    *,
    nearest: bool = False,
    known: ArrayLike | None = None,
    step: int = 1,
) -> Array:
    """Return the log-likelihood ratios (LLRs) of symbols v from r = v + Gaussian noise mod p.

    The likelihood is P(v) ∝ Σ_k exp(−(r − v − k·p)² / (2·variance)) over all integers k (Venturelli
    2017, eq. 87).

    Args:
        r: (..., n).
        variance: that of the noise; one number, or (..., blocks) for equal parts of the n.
        p: the number of values that v can take, a prime or a power of 2.
        nearest: keep only the largest term of each sum (eq. 88).
        known: (..., n), such as the dither and the levels below; see `step`.
        step: with `known`, r = known + step · v + noise mod step · p.

    Returns:
        For p = 2, log P(0)/P(1), of shape (..., n). Otherwise (..., n, p), with log P(0)/P(v) along
        the last axis.

    >>> from ifphy import receivers
    >>> receivers.mod_llrs([0.0, 0.5, 1.25], 0.125, nearest=True).tolist()
    [4.0, 0.0, -2.0]
    >>> receivers.mod_llrs([1.0, 3.0], 0.5, nearest=True, known=[1, 1], step=2).tolist()
    [4.0, -4.0]
    """
    values = checks.matrices("r", r, axes=1) if known is None else checks.numeric("r", r)
    variances = checks.finite("variance", variance)
    variances = np.full((*values.shape[:-1], 1), variances) if variances.ndim == 0 else variances
    blocks, p, step = variances.shape[-1], checks.modulus("p", p), checks.integer("step", step, 1)
    fit = values.ndim and values.shape[-1] and variances.shape[:-1] == values.shape[:-1]
    if not (fit and blocks) or values.shape[-1] % blocks:
        raise InputError(f"variance has shape {variances.shape}; give one value per block of r")
    if variances.min(initial=0) < 0:
        raise InputError("variance is negative; give the noise power")
    if known is None:
        llrs = unshifted_llrs(values / step, variances / step**2, p, bool(nearest))
    elif (shift := checks.numeric("known", known)).shape != values.shape:
        raise InputError(f"known has shape {shift.shape}; give {values.shape}, as r")
    else:
        bounded = as_rows(variances.clip(max=LARGEST_VARIANCE))
        llrs = wrapped_llrs(as_rows(values), as_rows(shift), bounded, step, p, bool(nearest))
    return llrs.reshape(*values.shape, *llrs.shape[2:])


def as_rows(values: Array) -> Array:
    """Return (..., n) as float32 (rows, n), the way that kernels take it."""
    return dense(values, np.float32).reshape(-1, values.shape[-1])
