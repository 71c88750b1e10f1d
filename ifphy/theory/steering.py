"""Scores that lead rare-event sampling to the channels on which frames really fail.

Any score gives unbiased estimates. But a failure that it takes for a good channel gets a large
weight, so a score should rather be too wary than too hopeful, and should never saturate.
"""

import math
from dataclasses import replace

import numpy as np

from ifphy._core.checks import Array
from ifphy.channels import Realization
from ifphy.codes.capacity import point_power
from ifphy.theory import mismatch, planning, rates, row_rates
from ifphy.theory.schemes import SCHEMES, Scheme

# One wrongly unwrapped symbol can lose a word, long before the mean error shows it.
_WRAPPING_CAUTION = 2.5


def outage_score(scheme: Scheme, channel: Realization, demands: Array | None = None) -> Array:
    """The scheme's margin, or that of its cheaper relative, which is never higher."""
    return rates.margin(_cheaper(scheme, channel), channel, demands=demands)


def failure_score(
    scheme: Scheme,
    channel: Realization,
    p: int | None,
    alphabet: int | None,
    diversity: int | None = None,
    demands: Array | None = None,
) -> Array:
    """The worst row's Gaussian rate over its `diversity` worst blocks, with a real code's A.

    That A must be invertible mod p, which fails on channels that the papers' formulas find good.
    """
    channel = scheme.sees(channel)
    if scheme.detection == "joint":  # it too fails where H nearly nulls a small integer vector
        scheme, p, alphabet = SCHEMES["gm-sif-4"], None, None
    g = mismatch.known_generators(scheme, channel)
    cheaper = _cheaper(scheme, channel)
    if channel._sampled:
        a = planning.plan(scheme, g, p, alphabet, demands, paired=True, sampled=True)
    elif cheaper is not scheme and scheme.successive and alphabet:  # all but the exact search
        a = planning.best_successive(scheme, g, [], p, alphabet, demands)
    else:
        a = planning.plan(cheaper, g, p, alphabet, demands, paired=channel.complex)
    variances = _wary_noise(scheme, channel, g, a, alphabet)
    if scheme.mean == "gm" and (diversity or math.inf) < variances.shape[1]:
        variances = np.sort(variances, axis=1)[:, ::-1][:, :diversity]
    return row_rates.worst_margin(row_rates.gaussian_rates(scheme, variances), a, demands, p)


def _cheaper(scheme: Scheme, channel: Realization) -> Scheme:
    if scheme.traits.cheaper is None or channel.h.shape[1] == 1:
        return scheme
    return replace(scheme, rule=SCHEMES[scheme.traits.cheaper].rule)


def _wary_noise(
    scheme: Scheme, channel: Realization, g: Array, a: Array, alphabet: int | None
) -> Array:
    """Each row's noise, with what is unknown of the earlier rows beyond their value mod q."""
    variances, feedback = mismatch.noise_and_feedback(scheme, channel, g, a, None)
    if feedback is None or alphabet is None or not (mixed := ~row_rates.lone_rows(a)).any():
        return variances
    power = point_power(alphabet)
    wary = row_rates.with_unwrapping(
        power * variances, feedback, mixed, alphabet, _WRAPPING_CAUTION
    )
    return wary / power
