"""The SNR that a code of finite length needs, without simulating it."""

import math

import numpy as np
from scipy import optimize, special

from ifphy.channels import Channel
from ifphy.codes import LinearCode
from ifphy.design.thresholds.density import log_likelihoods, noise_variance, snr_for
from ifphy.design.thresholds.ensemble import Ensemble
from ifphy.design.thresholds.fading import DecodingRegion, sample_information
from ifphy.design.thresholds.predictor import Predictor, residual_of
from ifphy.theory import Scheme

# In the scaling law of Amraoui, Montanari, Richardson and Urbanke 2009: the spread, over that of
# the channel's information alone, and the shift in bits. They are fitted to simulated codes.
_SPREAD, _SHIFT = 1.1, 2.0
_ITERATIONS = 100  # flooding, as good as the default decoder's layered ones


def predicted_snr(
    code: LinearCode, channel: str | Channel, receiver: str | Scheme, fer: float, limit_db: float
) -> float:
    """In the waterfall; NaN if the FER is not reached within 30 dB of `limit_db`."""
    if isinstance(channel, str):
        return _without_fading(code, channel, fer)
    ensemble, draws = Ensemble.of(code, channel.blocks), round(1000 / fer)
    residual = residual_of(code.k, fading=True)
    region = DecodingRegion(Predictor(ensemble, "exit", _ITERATIONS, "awgn", residual), 24)
    shift = _SHIFT * code.n_transmitted ** (-2 / 3) / math.log2(code.p)

    def excess(snr_db: float) -> float:
        information = sample_information(channel, receiver, code.p, snr_db, draws, 0)
        short = 4 * information * (1 - information) * shift  # none where a block is clean or dead
        failed = region.fails((information - short).clip(0, 1)).any(axis=1)
        return math.log((failed.sum() + 0.5) / draws / fer)

    if not excess(limit_db - 5) > 0 > excess(limit_db + 30):
        return math.nan
    return float(optimize.brentq(excess, limit_db - 5, limit_db + 30, xtol=0.03))


def _without_fading(code: LinearCode, channel: str, fer: float) -> float:
    n, bits = code.n_transmitted, math.log2(code.p)
    residual = residual_of(code.k, fading=True)
    least = Predictor(
        Ensemble.of(code, 1), "exit", _ITERATIONS, channel, residual
    ).least_information(13)
    spread = _SPREAD * math.sqrt(_dispersion(least, channel, code.p) / n)
    needed = least + (-special.ndtri(fer) * spread + _SHIFT * n ** (-2 / 3)) / bits
    return float(snr_for(np.array(needed), channel, code.p)) if needed < 1 else math.nan


def _dispersion(information: float, channel: str, p: int) -> float:
    """The variance of a symbol's information, in bits²."""
    variance = float(noise_variance(np.array(information), channel, p))
    noise = math.sqrt(variance) * special.ndtri((np.arange(400) + 0.5) / 400)
    sent = np.repeat(np.arange(p), len(noise))
    scores = log_likelihoods(channel, sent + np.tile(noise, p), variance, p)
    own = scores[np.arange(len(sent)), sent] - special.logsumexp(scores, axis=1)
    return float(own.var() / math.log(2) ** 2)
