"""Decoding thresholds of long codes on channels without fading."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.text import PathLike
from ifphy.codes import LinearCode
from ifphy.design.density import CAPACITIES, DensityModel, snr_for
from ifphy.design.ensemble import RESIDUAL, Ensemble
from ifphy.design.exit_analysis import ExitModel

METHODS = ("de", "exit")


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

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the EXIT chart at the threshold, and the course of decoding around it."""
        from ifphy.design.charts import exit_chart

        # The chart's own threshold: at that of density evolution, its tunnel could be shut.
        least = least_information(ExitModel(self.ensemble, 1000), self.ensemble, 16)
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

    The decoder is sum-product, and must bring the symbol error rate down to 2.5e-6.

    Args:
        code: an `Ensemble`, or a `LinearCode`, which stands for its family.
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
        - `rate`, `ensemble`, `channel`: what was analysed, with the rate in bits per symbol.

    >>> from ifphy import design
    >>> found = design.threshold(design.Ensemble.ldpc(3, 6), method="exit")
    >>> round(found.sigma, 2), round(found.gap_db, 1)
    (0.88, 0.9)
    """
    checks.choice("channel", channel, CAPACITIES)
    ensemble = code if isinstance(code, Ensemble) else Ensemble.of(code, 1)
    model, bits = decoding_model(ensemble, method, iterations, channel), math.log2(ensemble.p)
    least, found = (
        least_information(model, ensemble, 13 if method == "de" else 16),
        ensemble.rate / bits,
    )
    if not least < 1:
        raise InputError("this ensemble never decodes; give every message symbol more checks")
    snr_db, limit_db = snr_for(np.array([least, found]), channel, ensemble.p).tolist()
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
    )


def decoding_model(
    ensemble: Ensemble, method: str, iterations: int, family: str, residual: float = RESIDUAL
) -> ExitModel | DensityModel:
    """Return the predictor that `method` names."""
    checks.choice("method", method, METHODS)
    iterations = checks.integer("iterations", iterations, 1, 100_000)
    if not ensemble.rate > 0:
        raise InputError("this ensemble has no positive rate; use fewer checks")
    return (
        ExitModel(ensemble, iterations, residual)
        if method == "exit"
        else DensityModel(ensemble, iterations, family, residual)
    )


def least_information(model: ExitModel | DensityModel, ensemble: Ensemble, steps: int) -> float:
    """The least relative information, equal in all blocks, that decodes; 1 if there is none."""

    def decodes(information: Array) -> Array:
        return model.decodes(np.repeat(information[:, None], ensemble.blocks, axis=1))

    return float(
        bisect(
            decodes, np.array([0.98 * ensemble.rate / math.log2(ensemble.p)]), np.ones(1), steps
        )[0]
    )


def bisect(decodes: Callable[[Array], Array], low: Array, high: Array, steps: int) -> Array:
    """For several searches at once, the least value that decodes, or else `high`."""
    for _ in range(steps):
        middle = (low + high) / 2
        good = decodes(middle)
        low, high = np.where(good, low, middle), np.where(good, middle, high)
    return high
