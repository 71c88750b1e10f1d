"""Decoding thresholds of long codes on channels without fading."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.errors import InputError
from ifphy._core.text import PathLike
from ifphy.codes import LinearCode
from ifphy.codes.capacity import point_power
from ifphy.design.thresholds.density import CAPACITIES, snr_for
from ifphy.design.thresholds.ensemble import Ensemble
from ifphy.design.thresholds.exit_analysis import ExitModel
from ifphy.design.thresholds.multi_edge import RESIDUAL, entries
from ifphy.design.thresholds.predictor import METHODS, Predictor, residual_of, warn_if_rough

_MANY_ENTRIES = 50
_SHARP_DB = 1.0


@dataclass(frozen=True)
class Threshold:
    """The worst channel on which long codes of an ensemble still decode."""

    sigma: float
    """The noise's standard deviation, for PAM of unit power."""
    snr_db: float
    ebn0_db: float
    gap_db: float
    """How far that lies from the capacity of the same constellation and channel."""
    information: float
    """The channel's mutual information there, in bits."""
    rate: float
    ensemble: Ensemble = field(repr=False)
    channel: str = "awgn"
    residual: float = RESIDUAL
    """The symbol error rate that counted as decoded."""

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the EXIT chart at the threshold, and the course of decoding around it."""
        from ifphy.design.thresholds.charts import exit_chart

        # The chart's own threshold: at that of density evolution, its tunnel could be shut.
        predictor = Predictor(self.ensemble, "exit", 1000, self.channel, self.residual)
        least = predictor.least_information(16)
        sigma = 10 ** (-snr_for(np.array(least), self.channel, self.ensemble.p) / 20)
        return exit_chart(self.ensemble, least, float(sigma), path)


def threshold(
    code: Ensemble | LinearCode,
    channel: str = "awgn",
    *,
    method: str = "de",
    iterations: int = 1000,
) -> Threshold:
    """Find the most noise under which very long codes still decode, on a channel without fading.

    The decoder is sum-product, and must bring the symbol error rate down to 2.5e-6; for a code, to
    0.1/k, held between that and 1e-4. The threshold never passes the stability bound that
    columns of weight 2 set (Richardson and Urbanke 2008). A code whose errors fall smoothly with
    the SNR, as those of a Hamming code do, has no threshold and is refused.

    Args:
        code: an `Ensemble`, or a `LinearCode`, which stands for its family, `Ensemble.of`.
        channel: "awgn" is p evenly spaced amplitudes (p-PAM) in Gaussian noise. "mod" is the mod-Λ
            channel that integer forcing leaves, on which the noise wraps around.
        method: "de" is density evolution (Chung, Forney, Richardson and Urbanke 2001). "exit" is
            extrinsic information transfer (EXIT) analysis, which takes messages as Gaussian. It
            is faster, and good to about 0.05 dB if p = 2.
        iterations: the most that decoding may take, under the flooding schedule.

    Returns:
        A record with these fields, and a method `plot(path=None)` that draws the EXIT chart.

        - `sigma`: the noise's standard deviation at the threshold, for PAM of unit power.
        - `snr_db`, `ebn0_db`: the same as SNR = 1/σ², and as Eb/N0 = SNR / (2·rate), in dB.
        - `gap_db`: the distance from the capacity of the same constellation and channel.
        - `information`: the channel's mutual information at the threshold, in bits.
        - `rate`, `ensemble`, `channel`: what was analysed, with the rate in bits per symbol. A
          code's is its true rate, also if some of its checks are dependent.
        - `residual`: the symbol error rate that counted as decoded.

    >>> from ifphy import design
    >>> found = design.threshold(design.Ensemble.ldpc(3, 6), method="exit")
    >>> round(found.sigma, 2), round(found.gap_db, 1)
    (0.88, 0.9)
    """
    checks.choice("channel", channel, CAPACITIES)
    checks.choice("method", method, METHODS)
    if isinstance(code, Ensemble):
        ensemble, residual = code, RESIDUAL
    else:
        ensemble, residual = Ensemble.of(code, 1), residual_of(code.k, fading=False)
    warn_if_rough(method, ensemble.p)
    predictor = Predictor(ensemble, method, iterations, channel, residual)
    # The last steps of density evolution are the dearest, and 10 already resolve 0.01 dB.
    steps = 16 if method == "exit" else 13 if entries(ensemble) < _MANY_ENTRIES else 10
    least, bits = predictor.least_information(steps), math.log2(ensemble.p)
    found = ensemble.rate / bits
    if not least < 1:
        raise InputError(
            "this ensemble never decodes; puncture less, or give every message symbol more checks"
        )
    if least < found:
        raise InputError(
            f'by the method "{method}" this ensemble would beat capacity, so the method does not '
            "fit it; simulate a code instead"
        )
    snr_db, limit_db = snr_for(np.array([least, found]), channel, ensemble.p).tolist()
    if isinstance(code, LinearCode):
        _check_is_sharp(ensemble, code.k, channel, snr_db)
    ebn0_db = snr_db - 10 * math.log10(2 * ensemble.rate)
    return Threshold(
        10 ** (-snr_db / 20),
        snr_db,
        ebn0_db,
        snr_db - limit_db,
        least * bits,
        ensemble.rate,
        ensemble,
        channel,
        residual,
    )


def _check_is_sharp(ensemble: Ensemble, k: int, channel: str, snr_db: float) -> None:
    """Refuse a code of which most frames decode well below the SNR that meets the residual."""
    variance = point_power(ensemble.p) * 10 ** ((_SHARP_DB - snr_db) / 10)
    information = CAPACITIES[channel](np.array([[variance]]), ensemble.p) / math.log2(ensemble.p)
    if ExitModel(ensemble, 1000, min(0.5 / k, 0.03)).decodes(information)[0]:
        raise InputError(
            "this code has no threshold: some message symbols have so few checks that its errors "
            "fall smoothly with the SNR; simulate it, or predict its floor"
        )
